"""Writing files: the assignments, the centers or their changes, a user's own file with its clusters, and the page."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path, PurePath
from typing import IO, TYPE_CHECKING, Any

import sqlalchemy as sa

from ckm_store.api.context import Context, FilePath, Listener, Out
from ckm_store.api.sources import Expected, staged_file
from ckm_store.errors import InputError, counted, plain, shown
from ckm_store.inputs.options import ReadOptions
from ckm_store.store.dialects.database import Database
from ckm_store.store.outfiles import replacing
from ckm_store.store.queries import center_history
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.outputs.labels import Output
    from ckm_store.service.nearest import Assigner


class What(StrEnum):
    centers = "centers"
    assignments = "assignments"
    history = "history"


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


@dataclass(frozen=True)
class Labelled:
    rows: int
    rejected: int
    version: int  # of the centers


def export(
    context: Context, clustering: Record, out: Out, what: str, format: str | None, version: int | None
) -> int:
    from ckm_store.outputs.export import WRITERS, Rows

    if what not in list(What):
        raise InputError(f"{shown(what)} can't be exported. Choose from {', '.join(What)}.")
    out = os.fspath(out) if isinstance(out, os.PathLike) else out
    format = format or _SUFFIXES.get(PurePath(out).suffix.lower() if isinstance(out, str) else "")
    if format is None:
        raise InputError(
            f"The format of {shown(out)} is unknown. End it in .csv, .jsonl or .parquet, or give --format."
        )
    if format not in WRITERS:
        raise InputError(f"--format {shown(format)} is unknown. Use one of: {', '.join(WRITERS)}.")
    on_terminal = not isinstance(out, str) and out.isatty()
    if on_terminal and format == Format.parquet:
        raise InputError("Parquet is not text. Give --out FILE, or redirect the output.")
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

    with context.reading(clustering) as (connection, record):
        chunks = _chunks(context.database, connection, record, What(what), version)
        columns = _COLUMNS[What(what)]
        # Only where it can be true, so that a program that unpacks five columns goes on working.
        if what == What.assignments and (fence := record.settings.outlier_distance):
            columns = columns | {"outlier": bool}
            chunks = ([(*row, row[4] > fence) for row in chunk] for chunk in chunks)
        rows = Rows(columns, counting(chunks))
        if isinstance(out, str):
            with replacing(context.database, out, overwrite=True) as draft, draft.open("wb") as file:
                write(rows, file)
        else:
            write(rows, out)
        if not count and not (record.progress.points_live and record.progress.version):
            context.listener.note(center_history.why_no_centers(record))
    return count


def _chunks(
    database: Database, connection: sa.Connection, record: Record, what: What, version: int | None
) -> Iterable[Sequence[Sequence[Any]]]:
    found = center_history.find_version(connection, record, version)
    if found is None:  # during a warm-up, rows have no cluster yet
        return []
    if what is What.assignments:
        from ckm_store.service.nearest import assignments_under

        return assignments_under(database, connection, record, version)
    items: Sequence[object]
    if what is What.centers:
        items = center_history.centers(connection, record, found.version)
    else:
        items = [
            change for change in center_history.changes(connection, record) if change.version <= found.version
        ]
    return [[[getattr(item, column) for column in _COLUMNS[what]] for item in items]]


def label(
    context: Context, clustering: Record, file: FilePath, out: Out, version: int | None, options: ReadOptions
) -> Labelled:
    from ckm_store.inputs.samples import file_kind
    from ckm_store.service.nearest import Assigner

    listener, output = context.listener, choose_output(file, out)
    with context.reading(clustering) as (connection, record):
        assigner, target = (
            Assigner.load(connection, record, version),
            Expected.of(connection, record).target,
        )
    settings = record.settings
    with (
        staged_file(listener, file, file_kind(settings.metric), options, target) as (staged, _),
        labelling(context.database, listener, staged, out, output, settings.outlier_distance) as write,
    ):
        return write(assigner, warn=True)


def choose_output(file: FilePath, out: Out) -> "Output":
    """Refuses what it can before the file is read."""
    from ckm_store.outputs.labels import Output

    if not isinstance(out, str | os.PathLike):
        return Output.named("")
    path = os.path.expanduser(out)
    if os.path.exists(path) and os.path.exists(file) and os.path.samefile(file, path):
        raise InputError(f"{shown(path, 200)} is the file that is being read. Give --out another name.")
    return Output.named(path)


@contextmanager
def labelling(
    database: Database,
    listener: Listener,
    staged: "Staged",
    out: Out,
    output: "Output",
    outlier_distance: float | None,
) -> Iterator[Callable[..., Labelled]]:
    """Checks that `out` can be written, and yields what writes it. A path is written whole or not at all."""
    from ckm_store.outputs import labels

    job = labels.Labelling(staged, output, outlier_distance)
    with ExitStack() as cleanup:
        if isinstance(out, str | os.PathLike):
            draft = cleanup.enter_context(replacing(database, os.fspath(out), overwrite=True))
            file: IO[bytes] = cleanup.enter_context(draft.open("wb"))
        else:
            file = out

        def write(assigner: "Assigner", *, warn: bool) -> Labelled:
            with listener.progress("Labelling", staged.count) as show:
                job.write(file, assigner.centers, show)
            for usual, name in job.renamed.items():
                listener.warn(
                    f"The file has a column {shown(usual)} of its own, so ckm's is called {shown(name)}."
                )
            if warn and job.rejected:
                listener.warn(
                    f"{counted(job.rejected, 'row')} got no cluster. The first: {job.first_reason}."
                )
            return Labelled(staged.count, job.rejected, assigner.version)

        yield write


def report(context: Context, name: str, out: FilePath) -> int:
    from ckm_store.report.content import gather
    from ckm_store.report.page import render

    out, path = os.fspath(out), Path(out)
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(f"{shown(out, 200)} exists and is not a page. Choose a name that ends in .html.")
    with replacing(context.database, out, overwrite=True) as draft:
        return draft.write_bytes(render(gather(context.database, name)).encode())
