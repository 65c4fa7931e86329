"""Options that several commands share, and the decorator that registers a command."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import starmap
from typing import Annotated, Any, get_args, is_typeddict

from typer import Argument, Option, Typer

from ckm_store import Clustering, Family, Store
from ckm_store.api import DEFAULT
from ckm_store.api.keywords import Flag
from ckm_store.errors import InputError, shown
from ckm_store.remedies import option

from .terminal import Terminal

Command = Callable[..., None]

Name = Annotated[
    str | None, Option("--name", metavar="NAME", help="The clustering. Default: `default`, or the only one.")
]
NameOrFamily = Annotated[
    str | None,
    Option(
        "--name", metavar="NAME", help="The clustering or the family. Default: `default`, or the only one."
    ),
]
Only = Annotated[str | None, Option("--name", metavar="NAME", help="Only for this clustering. Default: all.")]
GroupBy = Annotated[
    str | None,
    Option(metavar="COLUMN", help="One clustering for each value of this column, named NAME/VALUE."),
]
Stream = Annotated[
    str | None,
    Option("--stream", metavar="S", help="The stream, which is the rows of `points` with this name."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Yes = Annotated[bool, Option("--yes", help="Don't ask for confirmation.")]
Prefix = Annotated[
    str | None,
    Option(metavar="P", help="Put P before the names of `points` and the views. It is remembered."),
]
AtVersion = Annotated[
    int | None, Option(metavar="V", help="Use this version's centers. Default: the newest.")
]
File = Annotated[
    str,
    Argument(metavar="FILE", help="CSV, TSV, JSON, GeoJSON, text, Parquet, xlsx, npy or ARFF; - is stdin."),
]
Sync = Annotated[
    bool, Option("--sync", help="Make the stream equal the file, by --ref-column: insert, change and delete.")
]

OUT_FORMATS = "End it in .csv, .tsv, .parquet, .xlsx, .geojson, .json or .jsonl."


@dataclass(frozen=True)
class Where:
    db: Annotated[
        str | None, Flag("PATH|URL", "A SQLite file or a database URL. Default: $CKM_DB, or ckm.db.")
    ] = None
    schema: Annotated[str | None, Flag("NAME", "A PostgreSQL schema. Default: $CKM_SCHEMA.")] = None

    def open(self, *, yes: bool = False, prefix: str | None = None) -> Store:
        return Store.locate(self.db, schema=self.schema, prefix=prefix, listener=Terminal(yes))

    @contextmanager
    def clustering(self, name: str | None) -> Iterator[Clustering]:
        with self.open() as store:
            yield store.clustering(name)

    @contextmanager
    def clustering_or_family(self, name: str | None) -> Iterator[Clustering | Family]:
        with self.open() as store:
            family = None
            with suppress(InputError):
                family = store.family(DEFAULT if name is None else name)
            yield family or store.clustering(name)


def command(app: Typer, name: str | None = None, **settings: Any) -> Callable[[Command], Command]:
    """Register a command. A parameter that is `Where`, or a group of keywords, stands for one option a member."""

    def register(function: Command) -> Command:
        parameters = inspect.signature(function).parameters
        groups = {
            key: p.annotation
            for key, p in parameters.items()
            if p.annotation is Where or is_typeddict(p.annotation)
        }
        flat = [
            q.replace(kind=q.KEYWORD_ONLY)
            for key, p in parameters.items()
            for q in (starmap(_option, groups[key].__annotations__.items()) if key in groups else [p])
        ]

        @functools.wraps(function)
        def run(**typed: Any) -> None:
            for key, group in groups.items():
                members = [(name, kind, typed.pop(name)) for name, kind in group.__annotations__.items()]
                typed[key] = group(
                    **{name: _read(name, kind, it) for name, kind, it in members if it is not None}
                )
            function(**typed)

        run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in flat}
        app.command(name, context_settings=settings)(run)
        return function

    return register


def _option(keyword: str, annotation: Any) -> inspect.Parameter:
    kind, flag = get_args(annotation)
    typed = next(
        (it for it in (int, float, bool) if kind in (it, it | None)), list[str] if flag.repeated else str
    )
    described = Option(
        *flag.names, metavar=flag.metavar, help=flag.help + " May be repeated." * flag.repeated
    )
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[typed | None, described]
    )


def _read(keyword: str, annotation: Any, typed: Any) -> object:
    flag = get_args(annotation)[1]
    try:
        return flag.read(typed)
    except ValueError as error:
        raise InputError(
            f"{option(keyword)} {shown(' '.join(typed) if flag.repeated else typed)} can't be read. {error}"
        ) from None
