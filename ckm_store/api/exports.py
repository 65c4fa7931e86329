"""Results as files or DataFrames: the assignments, centers or changes, a user's own rows labelled, and the page."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from itertools import chain
from pathlib import Path, PurePath
from typing import IO, TYPE_CHECKING, Any

import sqlalchemy as sa

from ckm_store.api.context import Context, FilePath, Frame, Listener, Out, current
from ckm_store.api.sources import Expected, staged_file
from ckm_store.errors import InputError, counted, plain, shown
from ckm_store.inputs.options import ReadOptions, is_frame
from ckm_store.remedies import option
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.outfiles import replacing
from ckm_store.store.queries import center_history, live_rows, row_history
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.outputs.export import Rows
    from ckm_store.outputs.labels import AssignerOf, Labelling, Output


class What(StrEnum):
    centers = "centers"
    assignments = "assignments"
    history = "history"
    summaries = "summaries"


class Format(StrEnum):
    csv = "csv"
    jsonl = "jsonl"
    parquet = "parquet"


_SUFFIXES = {
    ".csv": Format.csv,
    ".jsonl": Format.jsonl,
    ".ndjson": Format.jsonl,
    ".parquet": Format.parquet,
    ".pq": Format.parquet,
    "": Format.csv,
}

_COLUMNS: dict[What, dict[str, type]] = {
    What.centers: {"cluster_id": int, "point_id": int, "value": str, "ref": str, "since_version": int},
    What.assignments: {"seq": int, "point_id": int, "ref": str, "cluster_id": int, "distance": float},
    What.history: {
        "version": int,
        "seq": int,
        "created_at": datetime,
        "cluster_id": int,
        "kind": str,
        "old_point_id": int,
        "new_point_id": int,
        "distance": float,
        "value": str,
        "reason": str,
    },
}
_COLUMNS[What.summaries] = {
    **_COLUMNS[What.centers],
    "size": int,
    **dict.fromkeys(("weight", "share", "cost", "mean_distance", "radius"), float),
    "outliers": int,
}
Subject = Record | Sequence[Record]  # a clustering, or the members of a family


@dataclass(frozen=True)
class Labelled:
    rows: int
    rejected: int
    version: int  # of the centers


def export(
    context: Context,
    subject: Subject,
    out: Out,
    what: str,
    format: str | None,
    version: int | None,
    at: datetime | None,
) -> int:
    from ckm_store.outputs.export import WRITERS

    out = os.fspath(out) if isinstance(out, os.PathLike) else out
    format = format or _SUFFIXES.get(PurePath(out).suffix.lower() if isinstance(out, str) else "")
    if format is None:
        raise InputError(
            f"The format of {shown(out)} is unknown. End it in .csv, .jsonl or .parquet, or give {option('format')}."
        )
    if format not in WRITERS:
        raise InputError(f"{option('format')} {shown(format)} is unknown. Use one of: {', '.join(WRITERS)}.")
    on_terminal = not isinstance(out, str) and out.isatty()
    if on_terminal and format == Format.parquet:
        raise InputError(f"Parquet is not text. Give {option('out')} FILE, or redirect the output.")
    write, count = WRITERS[format], 0

    def counting(chunks: Iterable[Sequence[Sequence[Any]]]) -> Iterator[Sequence[Sequence[Any]]]:
        nonlocal count
        for chunk in chunks:
            count += len(chunk)
            yield (
                [[plain(c) if isinstance(c, str) else c for c in row] for row in chunk]
                if on_terminal
                else chunk
            )

    with _table(context, subject, what, version, at) as rows:
        rows = replace(rows, chunks=counting(rows.chunks))
        if isinstance(out, str):
            with replacing(context.database, out, overwrite=True) as draft, draft.open("wb") as file:
                write(rows, file)
        else:
            write(rows, out)
    return count


def to_frame(
    context: Context, subject: Subject, what: str, version: int | None, at: datetime | None, library: str
) -> Frame:
    from ckm_store.outputs import export
    from ckm_store.outputs.copies import free_names

    with _table(context, subject, what, version, at) as rows:
        if "value" not in rows.columns:
            return export.to_frame(rows, library)
        found, place = list(chain.from_iterable(rows.chunks)), list(rows.columns).index("value")
    named = cells(
        context, subject if isinstance(subject, Record) else subject[0], (row[place] for row in found)
    )
    names = list(next(filter(None, named), ()))
    ours = dict(zip(free_names(rows.columns, names, "ckm_{}"), rows.columns.values(), strict=True))
    found = [[*row, *map((its or {}).get, names)] for row, its in zip(found, named, strict=True)]
    return export.to_frame(export.Rows(ours | dict.fromkeys(names, object), [found]), library)


def cells(context: Context, clustering: Record, values: Iterable[str | None]) -> list[dict[str, Any] | None]:
    with context.reading(clustering) as (connection, record):
        names = point_rows.names(connection, record.stream)
    if not names or len(set(names)) < len(names):
        return [None for _ in values]
    from ckm_store.spaces.registry import cells_of

    def named(value: str | None) -> dict[str, Any] | None:
        cells = cells_of(record.settings.metric, value)
        if len(names) == 1 and (cells is None or len(cells) > 1):
            return None if value is None else {names[0]: value}
        return dict(zip(names, cells, strict=True)) if cells and len(cells) == len(names) else None

    return list(map(named, values))


@contextmanager
def _table(
    context: Context, subject: Subject, what: str, version: int | None, at: datetime | None
) -> Iterator["Rows"]:
    """From one snapshot. A family's rows begin with the name of their clustering."""
    from ckm_store.outputs.export import Rows

    if what not in list(What):
        raise InputError(f"{shown(what)} can't be exported. Choose from {', '.join(What)}.")
    is_family = not isinstance(subject, Record)
    if version is not None and is_family:
        raise InputError(
            f"Each clustering of a family has its own versions. Name one, or leave out {option('version')}."
        )
    if (version is not None or at) and what == What.summaries:
        raise InputError(
            f"Only the clusters in force have summaries. Leave out {option('version')} and {option('at')}."
        )
    with context.database.read() as connection:
        records = [current(connection, it) for it in ([subject] if isinstance(subject, Record) else subject)]
        # These come only where they can say something, so that a program that unpacks five goes on working.
        is_fenced = what == What.assignments and any(it.settings.outlier_distance for it in records)
        names = {it.id: catalog.cluster_names(connection, it) for it in records}
        is_named, place = any(names.values()), list(_COLUMNS[What(what)]).index("cluster_id")
        totals = live_rows.totals_of(connection, records) if what == What.summaries else None

        def chunks(record: Record) -> Iterable[Sequence[Sequence[Any]]]:
            found = _chunks(context.database, connection, record, What(what), version, at, totals)
            if is_fenced:
                fence = record.settings.outlier_distance or math.inf
                found = ([(*row, (row[4] or 0) > fence) for row in chunk] for chunk in found)
            if is_named:
                found = ([(*row, names[record.id].get(row[place])) for row in chunk] for chunk in found)
            return ([(record.name, *row) for row in chunk] for chunk in found) if is_family else found

        columns = ({"clustering": str} if is_family else {}) | _COLUMNS[What(what)]
        for caveat in row_history.caveats(connection, records[0], at) if what == What.assignments else ():
            context.listener.note(caveat)
        first = chunks(records[0])  # so that a wrong version is refused before anything is written
        yield Rows(
            columns | ({"outlier": bool} if is_fenced else {}) | ({"cluster_name": str} if is_named else {}),
            chain(first, chain.from_iterable(map(chunks, records[1:]))),
        )
    progress = records[0].progress
    if what == What.assignments and version and version < progress.version:
        context.listener.note(
            f"These are today's rows under version {version}. For the rows of a past time, give {option('at')}."
        )
    if not (is_family or at or (progress.version and (progress.points_live or what == What.history))):
        context.listener.note(center_history.why_no_centers(records[0]))


def _chunks(
    database: Database,
    connection: sa.Connection,
    record: Record,
    what: What,
    version: int | None,
    at: datetime | None,
    totals: live_rows.Totals | None,
) -> Iterable[Sequence[Sequence[Any]]]:
    found = center_history.find_version(
        connection, record, version, at=None if what is What.assignments else at
    )
    if found is None:  # during a warm-up, rows have no cluster yet
        return []
    if what is What.assignments:
        from ckm_store.service.nearest import assignments_under

        return assignments_under(database, connection, record, version, at)
    items: Sequence[object]
    if what is What.centers:
        items = center_history.centers(connection, record, found.version)
    elif what is What.summaries:
        items = live_rows.summaries(connection, record, 0, totals)
    else:
        items = [
            change for change in center_history.changes(connection, record) if change.version <= found.version
        ]
    return [[[getattr(item, column) for column in _COLUMNS[what]] for item in items]]


def label(
    context: Context,
    clustering: Record,
    file: FilePath | Frame,
    out: Out | None,
    version: int | None,
    options: ReadOptions,
) -> Labelled | Frame:
    from ckm_store.inputs.samples import file_kind
    from ckm_store.outputs.export import Rows, with_columns
    from ckm_store.outputs.labels import Labelling
    from ckm_store.service.nearest import Assigner

    if out is None and not is_frame(file):
        raise InputError(f"Only a DataFrame is given back with its labels. For a file, give {option('out')}.")
    listener, output = context.listener, None if out is None else choose_output(file, out)
    with context.reading(clustering) as (connection, record):
        assigner = Assigner.load(connection, record, version).with_stored(
            context.database, connection, record
        )
        target = Expected.of(connection, record).target
    with staged_file(listener, file, file_kind(record.settings.metric), options, target) as (staged, _):
        job = Labelling(staged, output, bool(record.settings.outlier_distance), bool(assigner.names))
        if out is None:
            labels = list(job.labels(lambda group: assigner, lambda done: None))
            _warn_of_names(listener, job)
            result = with_columns(file, Rows(job.added, [labels]))
        else:
            with labelling(context.database, listener, job, staged, out) as write:
                write(lambda group: assigner)
            result = Labelled(staged.count, job.rejected, assigner.version)
    if job.rejected:
        listener.warn(f"{counted(job.rejected, 'row')} got no cluster. The first: {job.first_reason}.")
    return result


def choose_output(file: FilePath | Frame, out: Out) -> "Output":
    """Refuses what it can before the file is read."""
    from ckm_store.outputs.labels import Output

    if not isinstance(out, str | os.PathLike):
        return Output.named("")
    path = os.path.expanduser(out)
    is_file = isinstance(file, str | os.PathLike) and os.path.exists(file)
    if is_file and os.path.exists(path) and os.path.samefile(file, path):
        raise InputError(
            f"{shown(path, 200)} is the file that is being read. Give {option('out')} another name."
        )
    return Output.named(path)


@contextmanager
def labelling(
    database: Database, listener: Listener, job: "Labelling", staged: "Staged", out: Out
) -> Iterator[Callable[["AssignerOf"], None]]:
    """Checks that `out` can be written, and yields what writes it. A path is written whole or not at all."""
    with ExitStack() as cleanup:
        if isinstance(out, str | os.PathLike):
            draft = cleanup.enter_context(replacing(database, os.fspath(out), overwrite=True))
            file: IO[bytes] = cleanup.enter_context(draft.open("wb"))
        else:
            file = out

        def write(assigner_of: "AssignerOf") -> None:
            with listener.progress("Labelling", staged.count) as show:
                job.write(file, assigner_of, show)
            _warn_of_names(listener, job)

        yield write


def _warn_of_names(listener: Listener, job: "Labelling") -> None:
    for usual, name in job.renamed.items():
        listener.warn(f"The file has a column {shown(usual)} of its own, so ckm's is called {shown(name)}.")


def report(context: Context, name: str, out: FilePath) -> int:
    from ckm_store.report.page import gather, render

    out, path = os.fspath(out), Path(out)
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(f"{shown(out, 200)} exists and is not a page. Choose a name that ends in .html.")
    with replacing(context.database, out, overwrite=True) as draft:
        return draft.write_bytes(render(gather(context.database, name)).encode())
