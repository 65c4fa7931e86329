"""Writing the assignments, the centers or their changes to a file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from pathlib import PurePath
from typing import IO, Any

import sqlalchemy as sa

from ckm_store.api.base import ClusteringBase, FilePath
from ckm_store.errors import InputError, plain, shown
from ckm_store.store.dialects.database import Database
from ckm_store.store.outfiles import replacing
from ckm_store.store.queries import center_history
from ckm_store.store.record.catalog import Record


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


class Exporting(ClusteringBase):
    def export(
        self,
        out: FilePath | IO[bytes],
        what: str = "assignments",
        *,
        format: str | None = None,
        version: int | None = None,
    ) -> int:
        """Write to a path, whole or not at all, or to a binary file that is open. Returns how many rows."""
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

        with self._reading() as (connection, record):
            chunks = _chunks(self._database, connection, record, What(what), version)
            columns = _COLUMNS[What(what)]
            # Only where it can be true, so that a program that unpacks five columns goes on working.
            if what == What.assignments and (fence := record.settings.outlier_distance):
                columns = columns | {"outlier": bool}
                chunks = ([(*row, row[4] > fence) for row in chunk] for chunk in chunks)
            rows = Rows(columns, counting(chunks))
            if isinstance(out, str):
                with replacing(self._database, out, overwrite=True) as draft, draft.open("wb") as file:
                    write(rows, file)
            else:
                write(rows, out)
            if not count and not (record.progress.points_live and record.progress.version):
                self._listener.note(center_history.why_no_centers(record))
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
