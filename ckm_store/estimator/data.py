"""The arguments of the estimator's calls, checked."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from numbers import Number
from typing import Any

import numpy as np
import orjson
from sklearn.utils.validation import check_array

from ckm_store.errors import InputError, shown
from ckm_store.inputs.objects import longitude_comes_first, to_times, to_values
from ckm_store.spaces.base import Floats, Ints, Points
from ckm_store.spaces.registry import cells_of
from ckm_store.spaces.values import read_place
from ckm_store.store.ledger.times import stamp_of


def is_table(X: Any) -> bool:
    return len(getattr(X, "shape", ())) == 2


def flat(items: Iterable[object]) -> Points:
    """An array with an entry for each item, whatever is inside it."""
    values = np.fromiter(items, object)
    if not len(values):
        raise InputError("There are no rows. Give at least one.")
    return values


def weights_of(sample_weight: Any, count: int) -> Floats:
    if sample_weight is None:
        return np.ones(count)
    if np.isscalar(sample_weight):
        sample_weight = np.full(count, sample_weight)
    weights: Floats = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", copy=True, input_name="sample_weight"
    )
    if weights.shape != (count,) or (weights < 0).any():
        raise InputError(
            f"The sample_weight is negative or of the wrong shape. Give {count:,} numbers, each 0 or more."
        )
    return weights


def stamps_of(times: Any, count: int) -> Ints:
    """In microseconds since 1970."""
    if times is None:
        raise InputError(
            "The window is a span of time. Give each row's time, as in fit(X, times=frame.date)."
        )
    if getattr(getattr(times, "dtype", None), "kind", "") == "M":
        moments = np.asarray(times, "M8[us]")
        stamps, is_missing = moments.view(np.int64), np.isnat(moments)
    else:
        found = list(map(stamp_of, to_times(times)))
        stamps, is_missing = np.array([it or 0 for it in found], np.int64), np.equal(found, None)  # type: ignore[call-overload]
    if stamps.shape != (count,):
        raise InputError(f"There are {stamps.size:,} times for {count:,} rows. Give one for each.")
    if is_missing.any():
        raise InputError(f"Row {is_missing.argmax()} has no time. Fill it in, or leave the row out.")
    return stamps


def kind_under_hamming(X: Any) -> str:
    """Judged by the first row."""
    first = _first_row(X)
    if not any(isinstance(cell, str) for cell in first):
        return "vector"
    return "text" if len(first) == 1 else "mixed"


def _first_row(X: Any) -> list[Any]:
    if hasattr(X, "toarray") or isinstance(X, Mapping) or not hasattr(X, "__getitem__"):
        return []
    return list(np.asarray(getattr(X, "iloc", X)[:1], object).flat)


def places_in(X: Any) -> Any:
    """Geometries as rows of latitude and longitude. Anything else is returned as it is."""
    if longitude_comes_first(X):
        raise InputError(f"The columns are {shown(list(X.columns))}. Give latitude first, then longitude.")
    if len(first := _first_row(X)) != 1 or isinstance(first[0], Number):
        return X
    places = []
    for row, text in enumerate(to_values(X, "place")):
        try:
            place = read_place(text or "") or cells_of("haversine", text)
        except ValueError as problem:
            raise InputError(f"Row {row} can't be used: {problem}.") from None
        if place is None or len(place) != 2:
            raise InputError(f"Row {row} is {shown(text)}. Give a point, or its latitude and longitude.")
        places.append(place)
    return places


def rows_in(X: Any) -> Any:
    """A column of vectors as a list of them. Refuses the rows of which NumPy could make no table."""
    if getattr(X, "ndim", 0) == 1 and X.dtype == object:
        X = list(X)
    if isinstance(X, list | tuple) and X and isinstance(X[0], Sized) and not isinstance(X[0], str):
        if isinstance(X[0], Mapping | Set):
            raise InputError(
                f"Row 0 is a {type(X[0]).__name__}, but this metric reads vectors. Make a table of dicts with"
                ' scikit-learn\'s DictVectorizer, or give sets with metric="jaccard".'
            )
        for row, item in enumerate(X):
            if not isinstance(item, Sized) or len(item) != len(X[0]):
                raise InputError(
                    f"Row {row} is {shown(item)}, but row 0 has length {len(X[0]):,}. Give every row the same"
                    ' length, or metric="jaccard" if they are sets, or a function as the metric.'
                )
    return X


def warn_of_radians(places: Any) -> None:
    if isinstance(places, np.ndarray) and places.shape[1] == 2 and len(places) > 1:
        latitude, longitude = np.abs(places).max(axis=0)
        if latitude <= np.pi / 2 and longitude <= 2 * np.pi:
            warnings.warn(
                "These places look like radians, which scikit-learn's haversine takes. This one takes degrees"
                " and answers in km, so pass np.degrees(X).",
                stacklevel=2,
            )


def objects_in(X: Any) -> Iterator[Any]:
    """What a function is given: rows and lists of numbers as arrays of their own, and all else as it is."""
    if hasattr(X, "toarray"):
        return (_own_array(row.toarray().ravel()) for row in X.tocsr())
    if isinstance(X, str | bytes | Mapping) or not isinstance(X, Iterable):
        raise InputError(f"The data is a single {type(X).__name__}. Give a list of points.")
    return map(_own_array, np.asarray(X) if is_table(X) else X)


def _own_array(item: Any) -> Any:
    if not isinstance(item, np.ndarray | list | tuple):
        return item
    try:
        array = np.array(item)
    except ValueError:  # ragged inside
        return item
    array.flags.writeable = False  # a distance function must not change a point
    return array if isinstance(item, np.ndarray) or array.dtype.kind in "biuf" else item


def as_given(values: Points, kind: str) -> Any:
    """Kept values, in the form in which rows are given."""
    if values.ndim == 2:
        return values.copy()
    if kind == "objects":
        items = [item for _, item in values]
        shapes = {item.shape if isinstance(item, np.ndarray) else None for item in items}
        return np.array(items) if len(shapes) == 1 and None not in shapes else items
    if kind in ("text", "bits"):
        return values.tolist()
    rows = list(map(orjson.loads, values))
    return rows if kind == "set" else np.array(rows, np.float64 if kind in ("vector", "place") else object)
