"""Options that several commands share, and the decorator that registers a command."""

import csv
import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import Field, dataclass, field, fields, is_dataclass
from typing import Annotated, Any

from typer import Argument, Option, Typer

from ckm_store import Clustering, Store
from ckm_store.errors import InputError, shown

from .terminal import Terminal

Command = Callable[..., None]

Name = Annotated[
    str | None, Option("--name", metavar="NAME", help="The clustering. Default: `default`, or the only one.")
]
Stream = Annotated[
    str | None, Option("--stream", metavar="S", help="The stream: the rows of `points` with this `stream`.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Yes = Annotated[bool, Option("--yes", help="Don't ask for confirmation.")]
Prefix = Annotated[
    str | None,
    Option(metavar="P", help="Put P before the names of `points` and the views. It is remembered."),
]
AtVersion = Annotated[int | None, Option(metavar="V", help="This version. Default: the newest.")]
File = Annotated[
    str,
    Argument(metavar="FILE", help="CSV, TSV, JSON, GeoJSON, text, Parquet, xlsx, npy or ARFF; - is stdin."),
]
Sync = Annotated[
    bool, Option("--sync", help="Make the stream equal the file, by --ref-column: insert, change and delete.")
]

OUT_FORMATS = "End it in .csv, .tsv, .parquet, .xlsx, .geojson, .json or .jsonl."


def flag(metavar: str | None, help: str, *names: str, read: Callable[[Any], object] | None = None) -> Any:
    """A field of a group of options, named as its Python keyword is. `read` turns what was typed into its value."""
    return field(default=None, metadata={"option": Option(*names, metavar=metavar, help=help), "read": read})


def given(*groups: Any) -> dict[str, Any]:
    """The keywords for the options that were given."""
    return {
        it.name: it.metadata["read"](typed) if it.metadata["read"] else typed
        for group in groups
        for it in fields(group)
        if (typed := getattr(group, it.name)) is not None
    }


def _split(text: str) -> tuple[str, ...]:
    """A comma-separated option. An item that holds a comma goes in double quotes."""
    return tuple(
        item.strip() for item in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    )


def _scales(text: str) -> list[float]:
    try:
        return [float(scale) for scale in _split(text)]
    except ValueError:
        raise InputError(f"--scales {shown(text)} can't be read. Write it like 1,2.5,100.") from None


def _parameters(sets: list[str]) -> dict[str, float]:
    parameters = {}
    for entry in sets:
        key, _, number = entry.partition("=")
        try:
            parameters[key.strip().replace("-", "_")] = float(number)
        except ValueError:
            raise InputError(f"--set {shown(entry)} can't be read. Write it as KEY=NUMBER.") from None
    return parameters


def _warmup(text: str) -> int | str:
    if text.strip().lower() == "all":
        return "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--warmup {shown(text)} can't be read. Give a number of rows, or `all`.") from None


@dataclass(frozen=True)
class Objective:
    metric: str | None = flag(
        "M",
        "euclidean, manhattan, chebyshev, haversine, cosine, angular, hamming, bits, gower, jaccard,"
        " levenshtein, graph, or an installed one. Default: the clustering's, or euclidean.",
    )
    power: float | None = flag("P", "Sum distance^P. 2 gives the k-means objective. Default: 1.")
    seed: int | None = flag("N", "The same seed and rows give the same result. Default: 0.")
    scales: str | None = flag("A,B", "Divide each column by its scale.", read=_scales)
    ranges: str | None = flag("A,B", "For gower: each column's range, or `category`. Default: measured.")
    edges: str | None = flag("EDGES.csv", "For --metric graph: columns source, target, length.", "--graph")
    outlier_distance: float | None = flag(
        "D", "A row further than D from every center is an outlier, and costs D."
    )


@dataclass(frozen=True)
class Alterable:
    k: int | None = flag("K", "How many centers. `ckm suggest-k` helps to choose.", "--k", "-k")
    slack: float | None = flag(
        "X", "Keep the centers while they cost at most 1+X times the policy's proposal."
    )
    policy: str | None = flag("P", "local-search, which is the default, paper, paper-tuned or resolve.")
    parameters: list[str] | None = flag(
        "KEY=VALUE", "A parameter of the policy. May be repeated.", "--set", read=_parameters
    )


@dataclass(frozen=True)
class Setup(Objective, Alterable):
    window: str | None = flag("N|TIME", "Only the last N rows count, or those of the last 30d, 12h, 15m.")
    warmup: str | None = flag(
        "N|all", "Wait for N rows, or all that are there, and start from their best centers.", read=_warmup
    )
    pins: list[str] | None = flag("REF", "Keep this row as a center. May be repeated.", "--pin")


@dataclass(frozen=True)
class Columns:
    columns: str | None = flag("A,B", "The columns that make the value, in order.", read=_split)
    weight_column: str | None = flag("W", "The column of weights.")
    ref_column: str | None = flag("R", "The column of your own identifiers. For a table, its key by default.")
    time_column: str | None = flag("T", "The column for `inserted_at`, which a window of time goes by.")
    categories: str | None = flag(
        "A,B", "For gower: columns whose numbers are codes for categories.", read=_split
    )


@dataclass(frozen=True)
class Reading(Columns):
    format: str | None = flag("F", "csv, tsv, json, jsonl, geojson, text, parquet, xlsx, npy or arff.")
    encoding: str | None = flag("E", "Such as cp1252, if the file does not say.")
    delimiter: str | None = flag("C", "What separates the cells.")
    decimal: str | None = flag("C", "The decimal mark, . or ,")
    quotes: bool | None = flag(None, "Whether double quotes enclose cells.", "--quotes/--no-quotes")
    day_first: bool | None = flag(None, "How to read a date such as 03/04/2026.", "--day-first/--month-first")
    header: bool | None = flag(None, "Whether the first row names columns.", "--header/--no-header")
    skip_rows: int | None = flag("N", "Lines to pass over at the top.")
    sheet: str | None = flag("NAME", "The worksheet of an xlsx file.")
    records: str | None = flag("KEY", "The key that a JSON file has its rows under.")


@dataclass(frozen=True)
class Where:
    db: str | None = flag("PATH|URL", "A SQLite file or a database URL. Default: $CKM_DB, or ckm.db.")
    schema: str | None = flag("NAME", "A PostgreSQL schema. Default: $CKM_SCHEMA.")

    def open(self, *, yes: bool = False, prefix: str | None = None) -> Store:
        return Store.locate(self.db, schema=self.schema, prefix=prefix, listener=Terminal(yes))

    @contextmanager
    def clustering(self, name: str | None) -> Iterator[Clustering]:
        with self.open() as store:
            yield store.clustering(name)


@dataclass(frozen=True)
class Spread:
    jobs: int | None = flag("N", "Split the epochs among N local processes. Default: 1.")
    scheduler: str | None = flag("ADDRESS", "Split the epochs among this Dask scheduler's workers.")


def command(app: Typer, name: str | None = None, **settings: Any) -> Callable[[Command], Command]:
    """Register a command. A parameter whose type is one of the groups above stands for one option per field."""

    def register(function: Command) -> Command:
        parameters = inspect.signature(function).parameters
        groups: dict[str, Any] = {
            key: p.annotation for key, p in parameters.items() if is_dataclass(p.annotation)
        }
        flat = [
            q
            for key, p in parameters.items()
            for q in (map(_option, fields(groups[key])) if key in groups else [p])
        ]

        @functools.wraps(function)
        def run(**typed: Any) -> None:
            for key, group in groups.items():
                typed[key] = group(**{it.name: typed.pop(it.name) for it in fields(group)})
            function(**typed)

        run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in flat}
        app.command(name, context_settings=settings)(run)
        return function

    return register


def _option(member: Field[Any]) -> inspect.Parameter:
    kind = Annotated[member.type, member.metadata["option"]]  # type: ignore[name-defined]
    return inspect.Parameter(member.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
