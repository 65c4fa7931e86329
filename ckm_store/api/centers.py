"""Looking at the centers, now and in the past, and at what their clusters hold."""

from collections.abc import Iterable
from datetime import datetime
from numbers import Integral
from typing import Any

import sqlalchemy as sa

from ckm_store.api.base import ClusteringBase
from ckm_store.errors import InputError, shown
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history, live_rows
from ckm_store.store.queries.center_history import Center as Center
from ckm_store.store.queries.center_history import Difference
from ckm_store.store.queries.center_history import Version as Version
from ckm_store.store.queries.live_rows import Example as Example
from ckm_store.store.queries.live_rows import Summary as Summary
from ckm_store.store.record.catalog import Record

_MOST_EXAMPLES = 1_000


class Centers(ClusteringBase):
    def version(
        self, version: int | None = None, *, at_seq: int | None = None, at: datetime | None = None
    ) -> Version | None:
        """When and why a version was published: by default the newest, or None if there is none yet."""
        with self._reading() as (connection, record):
            return _find_version(connection, record, version, at_seq, at)

    def centers(
        self, *, version: int | None = None, at_seq: int | None = None, at: datetime | None = None
    ) -> list[Center]:
        """By cluster id: now, in a version, just after the `at_seq`th update, or at a time."""
        with self._reading() as (connection, record):
            found = _find_version(connection, record, version, at_seq, at)
            centers = center_history.centers(connection, record, found.version) if found else []
        if not centers:
            in_force = (version, at_seq, at) == (None, None, None)
            self._listener.note(
                center_history.why_no_centers(record) if in_force else "There were no centers then."
            )
        return centers

    def summaries(self, *, examples: int = 0) -> list[Summary]:
        """The centers in force, each with its cluster's totals and the `examples` other rows nearest to it."""
        if not (isinstance(examples, Integral) and 0 <= examples <= _MOST_EXAMPLES):
            raise InputError(f"--examples is {shown(examples)}. Give from 0 to {_MOST_EXAMPLES:,}.")
        with self._reading() as (connection, record):
            found = live_rows.summaries(connection, record, int(examples))
        if not found:
            self._listener.note(center_history.why_no_centers(record))
        elif record.progress.assigned_version < record.progress.version:
            self._listener.note(
                "Some rows still count for their earlier centers. `ckm run --once` renews them."
            )
        return found

    def cells(self, values: Iterable[str | None]) -> list[dict[str, Any] | None]:
        """Each stored value by the names of the columns that the stream was loaded from, or None if it has none."""
        with self._reading() as (connection, record):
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

    def diff(self, first: int, second: int) -> list[Difference]:
        """By cluster id, what turns version `first` into version `second`."""
        with self._reading() as (connection, record):
            return center_history.diff(connection, record, first, second)

    def consistency(self) -> list[dict[str, Any]]:
        """The rows of the view `consistency`: how the changes added up, version by version."""
        with self._reading() as (connection, record):
            if not record.progress.version:
                self._listener.note(center_history.why_no_centers(record))
            return center_history.consistency(connection, record)


def _find_version(
    connection: sa.Connection, record: Record, version: int | None, at_seq: int | None, at: datetime | None
) -> Version | None:
    if not isinstance(at, datetime | None):
        raise InputError(f"`at` is {shown(at)}. Pass a datetime.")
    return center_history.find_version(connection, record, version, at_seq, at and at.astimezone())
