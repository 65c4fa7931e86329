"""The groups of keywords that several calls share, and what checks and resolves them.

A new setting is one line in a group here, and one field in the group of the same name in `cli/options.py`.
"""

import difflib
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, cast, get_args

from ckm_store.api.context import FilePath, Listener
from ckm_store.errors import CkmError, InputError, KeywordError, shown
from ckm_store.inputs.options import ReadOptions

if TYPE_CHECKING:
    from ckm_store.inputs.samples import Chunks
    from ckm_store.service.creation import Plan

Public = TypeVar("Public", bound=Callable[..., Any])


class Objective(TypedDict, total=False):
    """The settings that define the cost. `suggest_k` takes these too."""

    metric: str | None
    power: float | None
    seed: int | None
    scales: Sequence[float] | None
    ranges: Any
    edges: Iterable[Any] | FilePath | None
    outlier_distance: float | None


class Alterable(TypedDict, total=False):
    """The settings that `alter` and `fork` take too."""

    k: int | None
    slack: float | None
    policy: str | None
    parameters: Mapping[str, float] | None


class Setup(Alterable, Objective, total=False):
    """Every setting of a new clustering."""

    window: int | str | timedelta | None
    warmup: int | Literal["all"] | None
    pins: Iterable[object] | None


class Columns(TypedDict, total=False):
    """Which columns of a table or a file to read."""

    columns: str | Sequence[object] | None
    weight_column: str | int | None
    ref_column: str | int | None
    time_column: str | int | None
    categories: str | Sequence[object] | None


class Reading(Columns, total=False):
    """How to read a file: the fields of `ReadOptions`."""

    format: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    skip_rows: int | None
    sheet: str | int | None
    records: str | None
    quotes: bool | None
    day_first: bool | None


class SetupAndReading(Setup, Reading):
    pass


class SetupAndColumns(Setup, Columns):
    pass


class ObjectiveAndReading(Objective, Reading):
    pass


DEFAULTS = {"metric": "euclidean", "policy": "local-search", "power": 1.0, "seed": 0}  # of a new clustering
_OPTIONS = {"db": "target", "graph": "edges", "n_clusters": "k", "pin": "pins", "set": "parameters"}
_TAKERS: dict[str, list[str]] = {}  # by keyword, the public calls that take it


def public(owner: Public) -> Public:
    """For a function, or each public method of a class: spell out its groups of keywords, and guard its edge.

    There an unknown keyword is refused, and an error that leaves is put in the listener's words.
    """
    if not inspect.isclass(owner):
        return cast(Public, _guarded(owner))
    for name, member in list(vars(owner).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(owner, name, _guarded(member))
    return owner


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    signature, name = _spelled_out(function), function.__qualname__
    taken = signature.parameters.keys() - {"self"}
    for keyword in taken:
        _TAKERS.setdefault(keyword, []).append(name)

    def relay(listener: Listener, items: Iterator[Any]) -> Iterator[Any]:
        with rewording(listener):
            yield from items

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if unknown := [keyword for keyword in keywords if keyword not in taken]:
            raise KeywordError(f"{name}() takes no keyword {shown(unknown[0])}. {_hint(unknown[0], taken)}")
        listener = arguments[0]._context.listener if "self" in signature.parameters else Listener()
        with rewording(listener):
            result = function(*arguments, **keywords)
        return relay(listener, result) if inspect.isgenerator(result) else result

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


def _spelled_out(function: Callable[..., Any]) -> inspect.Signature:
    """With one parameter for each member of a `**keywords: Unpack[Group]`, as `help` then shows it."""
    signature = inspect.signature(function)
    *named, last = signature.parameters.values()
    if last.kind != last.VAR_KEYWORD:
        return signature
    group = get_args(last.annotation)[0].__annotations__
    defaults = DEFAULTS if group.keys() >= Setup.__annotations__.keys() else {}
    members = [
        inspect.Parameter(name, last.KEYWORD_ONLY, default=defaults.get(name), annotation=kind)
        for name, kind in group.items()
    ]
    return signature.replace(parameters=[*named, *members])


def _hint(keyword: str, taken: set[str]) -> str:
    close = difflib.get_close_matches(_OPTIONS.get(keyword, keyword), taken, 1, 0.75)
    if close:
        return f"Did you mean `{close[0]}`?"
    if keyword in _TAKERS:
        return f"It belongs to {', '.join(f'{name}()' for name in _TAKERS[keyword])}."
    return f"It takes {', '.join(sorted(taken)) or 'none'}."


@contextmanager
def rewording(listener: Listener) -> Iterator[None]:
    try:
        yield
    except CkmError as error:
        error.args = (listener.reword(str(error)),)
        raise


def given(keywords: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Those of one group. A keyword that is None counts as left out."""
    return {key: it for key, it in keywords.items() if it is not None and key in group.__annotations__}


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    options = given(keywords, Reading)
    for key in options.keys() & {"columns", "categories"}:
        options[key] = column_names(options[key])
    for key in options.keys() & {"weight_column", "ref_column", "time_column", "sheet"}:  # may be numbers
        options[key] = str(options[key])
    return ReadOptions(**options)


def column_names(columns: str | Sequence[object] | None) -> tuple[str, ...] | None:
    """A text alone is one column's name."""
    if columns is None:
        return None
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns))


def plan_for(listener: Listener, name: str, stream: str, keywords: Mapping[str, Any]) -> "Plan":
    """From the settings among a call's keywords. It touches no database."""
    from ckm_store.inputs.files import read_edges
    from ckm_store.inputs.objects import to_edges
    from ckm_store.service.creation import Plan

    settings = given(keywords, Setup)
    if "k" not in settings:
        raise InputError(
            "A new clustering needs --k, its number of centers. `ckm suggest-k` helps to choose."
        )
    edges = settings.pop("edges", None)
    graph = read_edges(os.fspath(edges)) if isinstance(edges, str | os.PathLike) else to_edges(edges)
    plan = Plan.of(name, stream, edges=graph, **settings)
    _warn_of_edges(listener, plan.edges)
    return plan


def standardized(plan: "Plan", values: "Chunks") -> "Plan":
    """The plan, with each column's standard deviation among these values as its scale, or gower's ranges."""
    from ckm_store.inputs.samples import measure_scales
    from ckm_store.service.engines import space_for

    if plan.settings.metric == "gower":
        if not plan.needs_measuring:
            raise InputError("Give only one of --ranges and --standardize.")
        return plan.measured(values)
    if plan.settings.scales is not None:
        raise InputError("Give only one of --scales and --standardize.")
    settings = replace(plan.settings, scales=measure_scales(values))
    space = space_for(settings, plan.edges)
    return replace(plan, settings=settings, space=space, from_data=plan.from_data | {"scales"})


def _warn_of_edges(listener: Listener, edges: Sequence[tuple[str, str, float]] | None) -> None:
    """Of the first edge that has two lengths, as in a list of one-way roads."""
    lengths: dict[tuple[str, str], float] = {}
    for source, target, length in edges or ():
        earlier = lengths.setdefault((min(source, target), max(source, target)), length)
        if earlier != length and source != target:
            listener.warn(
                f"The edge between {shown(source)} and {shown(target)} has the lengths {earlier:.15g} and"
                f" {length:.15g}. Edges go both ways, so only the last length given for a pair counts."
            )
            return
