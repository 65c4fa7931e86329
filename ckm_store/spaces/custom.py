"""Metrics that users write."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_store.errors import AlgorithmError, shown
from ckm_store.spaces.base import Floats, Parsed, Points, Space, ValueKind, longest_distance
from ckm_store.spaces.values import other_dimension, parse_each, read_set, read_vector


@dataclass(frozen=True)
class CustomMetric:
    name: str
    distance: Callable[[Any, Any], float]
    parse: Callable[[str], Any] | None
    kind: ValueKind


@dataclass(frozen=True, slots=True)
class _Point:
    text: str
    value: Any


def _read_array(text: str) -> Floats:
    vector = np.array(read_vector(text))
    vector.flags.writeable = False  # a distance function must not change a point
    return vector


_READERS: dict[str, Callable[[str], Any]] = {"vector": _read_array, "set": read_set, "text": str}


class CustomSpace(Space):
    """Asks for each pair in the order of their texts, so that even rounding can't break symmetry."""

    def __init__(self, metric: CustomMetric, power: float) -> None:
        self._metric = metric
        self._longest = longest_distance(power)

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        one_dimension = self._metric.kind == "vector" and self._metric.parse is None
        dimension = len(like[0].value) if one_dimension and like is not None and len(like) else 0

        def read(text: str) -> _Point:
            nonlocal dimension
            value = self._read(text)
            if one_dimension:
                dimension = dimension or len(value)
                if len(value) != dimension:
                    raise ValueError(other_dimension(len(value), dimension))
            return _Point(text, value)

        return parse_each(values, read)

    @staticmethod
    def points_of(pairs: Sequence[tuple[str, Any]]) -> Points:
        """From values that need no parsing, each after the text that stands for it."""
        return np.fromiter((_Point(*pair) for pair in pairs), object, len(pairs))

    def width(self, points: Points) -> int:
        return len(points[0].value) if self._metric.kind == "vector" and self._metric.parse is None else 0

    def like(self, width: int) -> Points | None:
        points = np.empty(1, object)
        points[0] = _Point("", np.zeros(width))
        return points if width else None

    def distances(self, a: Points, b: Points) -> Floats:
        matrix = np.empty((len(a), len(b)))
        columns = b.tolist()
        for row, x in enumerate(a):
            matrix[row] = [
                0.0 if x.text == y.text else self.ask(x, y) if x.text < y.text else self.ask(y, x)
                for y in columns
            ]
        return matrix

    def ask(self, x: _Point, y: _Point) -> float:
        """What the user's function says of two points, in this order."""
        try:
            answer = self._metric.distance(x.value, y.value)
            is_number = type(answer) is float or isinstance(answer, numbers.Number | np.bool_)
            distance = float(answer) if is_number else np.nan
        except Exception as error:
            raise self._failure(
                f"raised {type(error).__name__}: {error}", x, y, "Fix its function."
            ) from error
        if not 0 <= distance <= self._longest:
            remedy = f"Make it give a number from 0 to {self._longest:g}, never negative or NaN."
            raise self._failure(f"gave {shown(answer)}", x, y, remedy)
        return distance + 0.0

    def _failure(self, what: str, x: _Point, y: _Point, remedy: str) -> AlgorithmError:
        return AlgorithmError(
            f"Between {shown(x.text)} and {shown(y.text)}, metric {self._metric.name!r} {what}. {remedy}"
        )

    def _read(self, text: str) -> Any:
        if self._metric.parse is None:
            return _READERS[self._metric.kind](text)
        try:
            return self._metric.parse(text)
        except ValueError as error:
            reason = repr(str(error)[:300])[1:-1] or "no reason given"  # it may quote control characters
            raise ValueError(f"metric {self._metric.name!r} rejects {shown(text)}: {reason}") from error
        except Exception as error:
            # A rejection is for ever, and this may be a bug or a passing fault: stop, and lose nothing.
            raise AlgorithmError(
                f"Reading {shown(text)}, metric {self._metric.name!r} raised {type(error).__name__}: {error}."
                " Fix its parse function, which must raise ValueError to reject a row."
            ) from error
