"""The groups of keywords that several calls share, and what checks and resolves them.

A new setting is one line in a group here. That gives each call its keyword, and each command its option.
"""

import csv
import difflib
import functools
import inspect
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict, TypeVar, cast, get_args

from ckm_store.api.context import Listener
from ckm_store.errors import CkmError, InputError, KeywordError, shown
from ckm_store.inputs.options import ReadOptions, is_frame
from ckm_store.remedies import call, in_python_terms, option

if TYPE_CHECKING:
    from ckm_store.inputs.samples import Chunks
    from ckm_store.service.creation import Plan
    from ckm_store.spaces.mixed import Orders

Public = TypeVar("Public", bound=Callable[..., Any])


class Flag:
    """A keyword as an option. It is named after the keyword, unless `names` are given.

    A number or a switch is typed as such. All else is text, which `read` may turn into the keyword's value.
    """

    def __init__(
        self,
        metavar: str | None,
        help: str,
        *names: str,
        read: Callable[[Any], object] = lambda typed: typed,
        repeated: bool = False,
    ) -> None:
        self.metavar, self.help, self.names, self.read, self.repeated = metavar, help, names, read, repeated


def listed(text: str) -> list[str]:
    """A comma-separated option. An item that holds a comma goes in double quotes."""
    return [item.strip() for item in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])]


def numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in listed(text)]
    except ValueError:
        raise ValueError("Write it like 1,2.5,100.") from None


def _parameters(entries: list[str]) -> dict[str, float]:
    pairs = (entry.partition("=") for entry in entries)
    try:
        return {key.strip().replace("-", "_"): float(number) for key, _, number in pairs}
    except ValueError:
        raise ValueError("Write it as KEY=NUMBER.") from None


def _warmup(text: str) -> int | str:
    try:
        return "all" if text.strip().lower() == "all" else int(text)
    except ValueError:
        raise ValueError("Give a number of rows, or `all`.") from None


def _distance(text: str) -> float | str:
    try:
        return "none" if text.strip().lower() == "none" else float(text)
    except ValueError:
        raise ValueError("Give a number, or `none`.") from None


_METRICS = (
    "euclidean, manhattan, chebyshev, haversine, cosine, angular, hamming, bits, gower, jaccard,"
    " levenshtein, graph, or an installed one. Default: the clustering's, or euclidean."
)
Names = str | Sequence[object] | None
Column = str | int | None


class Objective(TypedDict, total=False):
    """The settings that define the cost. `suggest_k` takes these too."""

    metric: Annotated[str | None, Flag("M", _METRICS)]
    power: Annotated[float | None, Flag("P", "Sum distance^P. 2 gives the k-means objective. Default: 1.")]
    seed: Annotated[int | None, Flag("N", "The same seed and rows give the same result. Default: 0.")]
    scales: Annotated[Sequence[float] | None, Flag("A,B", "Divide each column by its scale.", read=numbers)]
    ranges: Annotated[
        Any,
        Flag(
            "A,B",
            "For gower: each column's range, `category`, an order such as 'low<high', or `auto`.",
            read=listed,
        ),
    ]
    column_weights: Annotated[
        Sequence[float] | None, Flag("A,B", "For gower: how much each column counts.", read=numbers)
    ]
    edges: Annotated[
        Any,
        Flag("FILE", "For --metric graph: rows of source, target and length, or a square matrix.", "--graph"),
    ]
    outlier_distance: Annotated[
        float | None, Flag("D", "A row further than D from every center is an outlier, and costs D.")
    ]


class Alterable(TypedDict, total=False):
    """The settings that `alter` and `fork` take too."""

    k: Annotated[int | None, Flag("K", "How many centers. `ckm suggest-k` helps to choose.", "--k", "-k")]
    radius: Annotated[
        float | None,
        Flag("R", "In place of --k: as many clusters as it takes to have a center within R of each row."),
    ]
    min_size: Annotated[
        float | None,
        Flag("W", "With --radius: a cluster opens once it would hold this weight. Other rows are outliers."),
    ]
    slack: Annotated[
        float | None, Flag("X", "Keep centers that cost at most 1+X times the policy's proposal.")
    ]
    policy: Annotated[
        str | None,
        Flag("P", "local-search, the default, or guarded. For study: paper, paper-tuned, resolve."),
    ]
    parameters: Annotated[
        Mapping[str, float] | None,
        Flag("KEY=VALUE", "A parameter of the policy.", "--set", read=_parameters, repeated=True),
    ]
    publish: Annotated[
        str | None,
        Flag(
            "WHEN",
            "Revise the centers after any `update`, at the end of a `commit`, or only when told: `manual`.",
        ),
    ]
    margin: Annotated[
        float | None,
        Flag("M", "A row keeps its cluster until another center is nearer by M mean distances, or M radii."),
    ]
    max_drift: Annotated[
        float | None, Flag("D", "Close a cluster whose center would move further than D from where it began.")
    ]
    sites: Annotated[Any, Flag("FILE", "Centers stand only on this file's rows, read with the same columns.")]
    capacity: Annotated[
        float | str | None,
        Flag("W|P%", "The most weight in one cluster: outright, or as 110% of an even share."),
    ]


class Changes(Alterable, total=False):
    """All that `alter` and `fork` take."""

    pins: Annotated[
        Iterable[object] | None, Flag("REF", "Keep this row as a center too.", "--pin", repeated=True)
    ]
    unpin: Annotated[Iterable[object] | None, Flag("REF", "Take this pin away.", repeated=True)]
    window: Annotated[
        int | str | timedelta | None,
        Flag("N|TIME|none", "Count the last N rows, the last 30d or 12h, or all."),
    ]
    outlier_distance: Annotated[
        float | Literal["none"] | None,
        Flag("D|none", "A row further than D from every center is an outlier.", read=_distance),
    ]


class Setup(Alterable, Objective, total=False):
    """Every setting of a new clustering."""

    window: Annotated[
        int | str | timedelta | None,
        Flag("N|TIME", "Only the last N rows count, or those of the last 30d, 12h, 15m."),
    ]
    warmup: Annotated[
        int | Literal["all"] | None,
        Flag(
            "N|all",
            "Wait for N rows, or all that are there, and start from their best centers.",
            read=_warmup,
        ),
    ]
    pins: Annotated[
        Iterable[object] | None, Flag("REF", "Keep this row as a center.", "--pin", repeated=True)
    ]


class Columns(TypedDict, total=False):
    """Which columns of a table or a file to read."""

    columns: Annotated[Names, Flag("A,B", "The columns that make the value, in order.", read=listed)]
    weight_column: Annotated[Column, Flag("W", "The column of weights.")]
    ref_column: Annotated[
        Column, Flag("R", "The column of your own identifiers. For a table, its key by default.")
    ]
    time_column: Annotated[Column, Flag("T", "The column for `inserted_at`, which a window of time goes by.")]
    categories: Annotated[Names, Flag("A,B", "For gower: columns whose numbers are categories.", read=listed)]


class Reading(Columns, total=False):
    """How to read a file: the fields of `ReadOptions`."""

    format: Annotated[
        str | None, Flag("F", "csv, tsv, json, jsonl, geojson, text, parquet, xlsx, npy or arff.")
    ]
    encoding: Annotated[str | None, Flag("E", "Such as cp1252, if the file does not say.")]
    delimiter: Annotated[str | None, Flag("C", "What separates the cells.")]
    decimal: Annotated[str | None, Flag("C", "The decimal mark, . or ,")]
    quotes: Annotated[bool | None, Flag(None, "Whether double quotes enclose cells.", "--quotes/--no-quotes")]
    day_first: Annotated[bool | None, Flag(None, "How to read 03/04/2026.", "--day-first/--month-first")]
    lon_first: Annotated[
        bool | None, Flag(None, "Which of a place's two numbers comes first.", "--lon-first/--lat-first")
    ]
    header: Annotated[bool | None, Flag(None, "Whether the first row names columns.", "--header/--no-header")]
    skip_rows: Annotated[int | None, Flag("N", "Lines to pass over at the top.")]
    sheet: Annotated[Column, Flag("NAME", "The worksheet of an xlsx file.")]
    records: Annotated[str | None, Flag("KEY", "The key that a JSON or npz file has its rows under.")]


class Spread(TypedDict, total=False):
    """Where the epochs are recomputed."""

    jobs: Annotated[int, Flag("N", "Split the epochs among N local processes. Default: 1.")]
    scheduler: Annotated[str | None, Flag("ADDRESS", "Split the epochs among this Dask scheduler's workers.")]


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

    def relay(listener: Listener, items: Generator[Any, Any, Any]) -> Iterator[Any]:
        with rewording(listener):
            first = list(islice(items, 1))
        with closing(items), rewording(listener, terms=False):  # the caller's own code runs at each yield
            yield from chain(first, items)

    @functools.wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        if "pin" in keywords and "pins" in taken - keywords.keys():  # the option's name, beside `unpin`
            keywords["pins"] = keywords.pop("pin")
        if unknown := [keyword for keyword in keywords if keyword not in taken]:
            raise KeywordError(f"{name}() takes no keyword {shown(unknown[0])}. {_hint(unknown[0], taken)}")
        listener = arguments[0]._context.listener if "self" in signature.parameters else Listener()
        with rewording(listener):
            result = function(*arguments, **keywords)
        return relay(listener, result) if isinstance(result, Generator) else result

    guarded.__signature__ = signature  # type: ignore[attr-defined]
    return guarded


def _spelled_out(function: Callable[..., Any]) -> inspect.Signature:
    """With one parameter for each member of a `**keywords: Unpack[Group]`, as `help` then shows it."""
    signature = inspect.signature(function)
    *named, last = signature.parameters.values()
    if last.kind != last.VAR_KEYWORD:
        return signature
    group = get_args(last.annotation)[0].__annotations__
    defaults = DEFAULTS if group.keys() >= Setup.__annotations__.keys() else {}
    members = [
        inspect.Parameter(name, last.KEYWORD_ONLY, default=defaults.get(name), annotation=get_args(kind)[0])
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
def rewording(listener: Listener, *, terms: bool = True) -> Iterator[None]:
    try:
        with in_python_terms() if terms and listener._in_python else nullcontext():
            yield
    except CkmError as error:
        error.args = (listener.reword(str(error)),)
        raise


def given(keywords: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Those of one group. A keyword that is None counts as left out."""
    return {key: it for key, it in keywords.items() if it is not None and key in group.__annotations__}


def read_options(keywords: Mapping[str, Any], group_by: Column = None) -> ReadOptions:
    options = given(keywords, Reading)
    for key in options.keys() & {"columns", "categories"}:
        options[key] = column_names(options[key])
    for key in options.keys() & {"weight_column", "ref_column", "time_column", "sheet"}:  # may be numbers
        options[key] = str(options[key])
    return ReadOptions(**options, group_by=None if group_by is None else str(group_by))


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
    if not settings.keys() & {"k", "radius"}:
        raise InputError(
            f"A new clustering needs {option('k')}, its number of centers, or a {option('radius')}."
            f" {call('suggest-k')} helps to choose."
        )
    edges, _ = settings.pop("edges", None), settings.pop("sites", None)  # `sites.sited` reads those
    is_table = isinstance(edges, str | os.PathLike) or (is_frame(edges) and len(edges.columns) > 3)
    graph = read_edges(edges) if is_table else to_edges(edges)
    plan = Plan.of(name, stream, edges=graph, **settings)
    _warn_of_edges(listener, plan.edges)
    return plan


def standardized(plan: "Plan", values: "Chunks", orders: "Orders | None" = None) -> "Plan":
    """The plan, with each column's standard deviation among these values as its scale, or gower's ranges."""
    from ckm_store.inputs.samples import measure_scales
    from ckm_store.service.engines import space_for

    if plan.settings.metric == "gower":
        if not plan.needs_measuring:
            raise InputError("Give only one of --ranges and --standardize.")
        return plan.measured(values, orders)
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
