"""Metrics by name. A metric's module is imported only when it is asked for, to keep start-up quick."""

import math
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, Literal

from ckm_store.errors import AlgorithmError, InputError, shown
from ckm_store.limits import MAX_DIMENSION, MAX_NAME_CHARS, MAX_POWER
from ckm_store.remedies import option
from ckm_store.spaces.base import Space, ValueKind
from ckm_store.spaces.custom import CustomMetric, CustomSpace
from ckm_store.spaces.mixed import Cell, checked_ranges, read_cells
from ckm_store.spaces.values import READING, read_any_vector, read_place

ENTRY_POINT_GROUP = "ckm.metrics"
# What each reads, and the module with the class of its name.
_BUILT_IN: dict[str, tuple[ValueKind, str]] = {
    **dict.fromkeys(("euclidean", "manhattan", "chebyshev"), ("vector", "vectors")),
    **dict.fromkeys(("haversine", "cosine", "angular"), ("vector", "spheres")),
    "hamming": ("vector_or_text", "vectors"),
    "bits": ("text", "discrete"),
    "gower": ("mixed", "gower"),
    "jaccard": ("set", "discrete"),
    "levenshtein": ("text", "discrete"),
    "graph": ("text", "graph"),
}
METRIC_NAMES = tuple(_BUILT_IN)
SCALABLE_METRICS = ("euclidean", "manhattan", "chebyshev", "cosine", "angular")

_custom: dict[str, CustomMetric] = {}


def register_metric(
    name: str,
    distance: Callable[[Any, Any], float],
    *,
    parse: Callable[[str], Any] | None = None,
    kind: Literal["vector", "set", "text"] = "text",
) -> None:
    """Make a metric of your own known to this process. Registering a name again replaces it.

    `distance` takes two parsed values. `parse` takes the stored text, and raises ValueError to reject a row.
    Without it, a value is a str, a NumPy array or a frozenset, according to `kind`.
    """
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_CHARS and name.isprintable()):
        raise InputError(
            f"{shown(name)} can't name a metric. Use 1 to {MAX_NAME_CHARS} printable characters."
        )
    if name.strip().lower() in _BUILT_IN:
        raise InputError(f"Metric {name!r} is built in and can't be replaced. Choose another name.")
    if not callable(distance) or not (parse is None or callable(parse)):
        raise InputError(f"Metric {name!r} has a distance or parse that can't be called. Give functions.")
    if kind not in ("vector", "set", "text"):
        raise InputError(f"Metric {name!r} has kind {shown(kind)}. Choose 'vector', 'set' or 'text'.")
    _custom[name] = CustomMetric(name, distance, parse, kind)


def is_known(metric: str) -> bool:
    """Whether it is built in, registered or installed."""
    return metric in _BUILT_IN or metric in _custom or metric in _installed()


def value_kind(metric: str) -> ValueKind:
    """How a file's columns, or Python objects, become a value under this metric."""
    return _BUILT_IN[metric][0] if metric in _BUILT_IN else _custom_metric(metric).kind


def make_space(
    metric: str,
    *,
    power: float = 1.0,
    scales: Sequence[float] | None = None,
    edges: Sequence[tuple[str, str, float]] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Space:
    """The space of a metric. `power` only sets how large a value may be. `options` are as stored."""
    options = options or {}
    reading, ranges = options.get("reading", 1), options.get("ranges")
    if reading not in range(1, READING + 1):
        raise AlgorithmError(f"This ckm does not have reading {shown(reading)} of values. Upgrade ckm.")
    custom = None if metric in _BUILT_IN else _custom_metric(metric)
    if not 1 <= power <= MAX_POWER:
        raise InputError(f"The power is {shown(power)}. Give a number from 1 to {MAX_POWER:g}.")
    if scales is not None:
        _check_scales(metric, scales)
    for name, its_metric in (("edges", "graph"), ("ranges", "gower"), ("column_weights", "gower")):
        if (edges if name == "edges" else options.get(name)) is not None and metric != its_metric:
            raise InputError(
                f"Metric {metric!r} takes no {name.replace('_', ' ')}. Use {option('metric', its_metric)}, or leave"
                f" out {option(name)}."
            )
    if metric == "graph" and (edges is None or not len(edges)):
        raise InputError(
            f"Metric 'graph' needs edges. Give {option('edges')} EDGES.csv, with header source,target,length."
        )
    if custom:
        return CustomSpace(custom, power)
    module, ranges = _BUILT_IN[metric][1], None if ranges is None else checked_ranges(ranges)
    taken = {
        "discrete": (),
        "gower": (ranges, options.get("column_weights"), reading),
        "graph": (edges, power),
    }
    make: Callable[..., Space] = getattr(import_module(f"ckm_store.spaces.{module}"), metric.title())
    return make(*taken.get(module, (power, scales, reading)))


def _check_scales(metric: str, scales: Sequence[float]) -> None:
    if metric not in SCALABLE_METRICS:
        raise InputError(
            f"Metric {metric!r} takes no column scales. Leave out {option('scales')} and {option('standardize')}, or"
            f" use one of {', '.join(SCALABLE_METRICS)}."
        )
    if not 0 < len(scales) <= MAX_DIMENSION:
        raise InputError(f"There are {len(scales):,} scales. Give one per column, {MAX_DIMENSION:,} at most.")
    for column, scale in enumerate(scales, 1):
        try:
            usable = math.isfinite(scale) and scale > 0
        except (TypeError, OverflowError):
            usable = False
        if not usable:
            raise InputError(f"Scale {column} is {shown(scale)}. Give a positive, finite number.")


def _custom_metric(name: str) -> CustomMetric:
    if name not in _custom:
        _load_entry_point(name)
    return _custom[name]


def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _load_entry_point(name: str) -> None:
    """The name may come from a database. It only picks among what is installed, and is never imported."""
    installed = _installed()
    if name not in installed:
        raise InputError(
            f"Unknown metric {shown(name)}. Choose from {', '.join([*_BUILT_IN, *_custom | installed])}. For a"
            " metric of your own, call ckm_store.register_metric(name, distance) in this process, or install"
            f" a package with an entry point of that name in the group {ENTRY_POINT_GROUP}."
        )
    try:
        distance = installed[name].load()
    except Exception as error:
        raise InputError(
            f"Metric {name!r} can't be loaded from {installed[name].value}: {type(error).__name__}: {error}."
            " Repair or reinstall its package."
        ) from error
    if name not in _custom:  # its module may have registered it
        register_metric(
            name, distance, parse=getattr(distance, "parse", None), kind=getattr(distance, "kind", "text")
        )


def cells_of(metric: str, value: object) -> Sequence[Cell] | None:
    """Unscaled, and latitude then longitude for a place. None for a value that has no columns."""
    if not isinstance(value, str):
        return None
    try:
        if metric == "haversine":
            return read_place(value) or read_any_vector(value)
        if metric in SCALABLE_METRICS:
            return read_any_vector(value)
        if metric == "gower" or (metric == "hamming" and ("," in value or value.lstrip()[:1] == "[")):
            return read_cells(value)
    except ValueError:
        pass
    return None
