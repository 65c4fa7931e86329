"""Reading history rows back as events, a page at a time.

Rows up to a `Head` never change, so each page has a short transaction of its own. Rows are given as
stored: it is for the digests to say if they are right.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import orjson
import sqlalchemy as sa

from ckm_store.algorithm.events import Change, EpochEnded, EpochStarted, PhaseStarted, VersionPublished
from ckm_store.algorithm.rows import NO_LIMIT
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.state import Center, SketchRows, Snapshot
from ckm_store.errors import DamageError
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import snapshots
from ckm_store.store.record.catalog import Record
from ckm_store.store.record.interventions import pending
from ckm_store.store.tables import epochs, phases, versions

_EPOCHS_PER_PAGE = 64
_CENTERS_PER_PAGE = 4096
_SAMPLED_EPOCHS = 4096
_ROWS_PER_PAGE = 10_000
_UNREADABLE = (ValueError, TypeError, LookupError, OverflowError, DamageError)
_MARKS = {
    "any": '"intervention":{',
    "settings": '"settings":{',
    "rebuild": '"rebuild":true',
    "seal": '"seal":{',
    "former": '"former":{',
}

_BY_VERSION = (versions, tables.centers, tables.changes)

Row = dict[str, Any]


@dataclass(frozen=True)
class Seal:
    """What a purge left in place of the epochs after `intact_epoch` and up to `epoch`. See `history.seals`."""

    purge: int
    intact_epoch: int
    intact_seq: int
    # Where things stood at the end of the last sealed epoch.
    epoch: int
    phase: int
    version: int
    seq: int
    position: int
    total_changes: int
    digest: str


@dataclass(frozen=True)
class Head:
    """All that a worker may still change, as it stood at one moment."""

    record: Record
    epoch: int  # the newest, or 0
    epoch_row: Row | None
    state: Snapshot | None  # None if it is missing or unreadable
    altered_epoch: int  # the last that ended with a change of settings, or 0
    seal: Seal | None  # None if there was no purge, or the seal is missing or unreadable

    @classmethod
    def read(cls, connection: sa.Connection, record: Record) -> "Head":
        newest = _of(epochs, record).where(epochs.c.epoch.between(1, 2**62)).order_by(epochs.c.epoch.desc())
        row = connection.execute(newest.limit(1)).mappings().first()
        state, altered, seal = None, 0, None
        with suppress(*_UNREADABLE):
            state = snapshots.read_newest(connection, record.id)
        with suppress(*_UNREADABLE):
            altered = max(interventions(connection, record, "settings", newest=True), default=0)
        with suppress(*_UNREADABLE):
            seal = _seal(connection, record)
        epoch, epoch_row = (int(row["epoch"]), dict(row)) if row else (0, None)
        return cls(record, epoch, epoch_row, state, altered, seal)


@dataclass(frozen=True)
class Epoch:
    number: int
    phase_started: PhaseStarted | None
    started: EpochStarted
    ended: EpochEnded  # of an open epoch, what it has done up to the head
    digest: str  # of an open epoch, the head's
    is_open: bool
    environment: str

    @property
    def intervention(self) -> Row | None:
        """The one that ended it, with the seq after which it came."""
        found: Row | None = self.ended.details.get("intervention")
        return found


class Reader:
    """Goes forward through one clustering's epochs and versions."""

    def __init__(self, database: Database, head: Head) -> None:
        self._database, self._head, self._record = database, head, head.record
        self._epochs: dict[int, Row] = {}
        self._phases: dict[int, Row] = {}
        self._base: int | None = None
        self._sketch_rows: Sequence[Sequence[Any]] = ()
        self._state = (-1, "")  # the last epoch that was read, with its state
        self._versions: deque[VersionPublished] = deque()
        self._base_version: int | None = None
        self._centers: dict[int, Center] = {}  # of `_version_read`
        self._version_read: int | None = None

    def epoch(self, number: int) -> Epoch:
        row, progress = self._row(number), self._record.progress
        state, seq = orjson.loads(self._state_of(number, row["state"])), row["first_seq"] - 1
        if (seq, number - 1) != (state["seq"], state["epoch"]):
            raise DamageError(f"Epoch {number} does not start where its stored state says.")
        is_open = number == self._head.epoch and row["last_seq"] is None and row["digest"] is None
        last_seq, digest = (progress.seq, progress.digest) if is_open else (row["last_seq"], row["digest"])
        if not (isinstance(last_seq, int) and seq <= last_seq <= progress.seq and digest):
            raise DamageError(f"Epoch {number} has no digest, or no last_seq among the points taken.")
        if self._version_read is None:
            self._version_read = state["version"]
        return Epoch(
            number,
            None if row["phase"] == state["phase"] else self._phase_started(row["phase"]),
            EpochStarted(seq, number, row["phase"], Snapshot(state, self._sketch(row))),
            EpochEnded(last_seq, number, row["removed"], orjson.loads(row["details"])),
            digest,
            is_open,
            row["environment"],
        )

    def digest_before(self, number: int) -> bytes:
        return bytes.fromhex(self._row(number - 1)["digest"]) if number > 1 else b""

    def versions(self, epoch: Epoch) -> Iterator[VersionPublished]:
        """Those of the epoch just read."""
        while self._versions or self._read_versions():
            # One changed column must not draw a version into an earlier epoch, which would get the blame.
            claims = (self._versions[0].seq, epoch.ended.seq), (self._versions[0].epoch, epoch.number)
            if any(isinstance(claim, int) and claim > most for claim, most in claims):
                return
            yield self._versions.popleft()

    def _row(self, number: int) -> Row:
        if number not in self._epochs:
            page = _of(epochs, self._record).where(epochs.c.epoch.between(number, number + _EPOCHS_PER_PAGE))
            begun = _of(phases, self._record).where(
                phases.c.phase.in_(page.with_only_columns(epochs.c.phase))
            )
            with self._database.read() as connection:
                self._epochs = {row["epoch"]: dict(row) for row in connection.execute(page).mappings()}
                self._phases = {row["phase"]: dict(row) for row in connection.execute(begun).mappings()}
        row = self._head.epoch_row if number == self._head.epoch else self._epochs.get(number)
        if row is None:
            raise DamageError(f"The row of epoch {number} is missing.")
        return row

    def _state_of(self, number: int, stored: str) -> str:
        if number == self._state[0] + 1 or not stored.startswith("["):
            self._state = number, snapshots.patched(self._state[1], stored)
        elif number != self._state[0]:
            with self._database.read() as connection:
                self._state = number, snapshots.read_state(connection, self._record.id, number)[0]
        return self._state[1]

    def _phase_started(self, phase: int) -> PhaseStarted:
        if (row := self._phases.get(phase)) is None:
            raise DamageError(f"The row of phase {phase!r} is missing.")
        return PhaseStarted(row["first_seq"] - 1, phase, row["reason"], row["opt_estimate"])

    def _sketch(self, epoch: Row) -> SketchRows:
        if epoch["base_epoch"] != self._base:
            self._base = base = int(epoch["base_epoch"])
            with self._database.read() as connection:
                self._sketch_rows = snapshots.stored_rows(connection, self._record.id, base, self._head.epoch)
        newest = {row[1]: row for row in self._sketch_rows if row[0] <= epoch["epoch"]}
        if gaps := set(range(len(newest))) - newest.keys():
            raise DamageError(f"The sketch's row for slot {min(gaps)} is missing.")
        return snapshots.assemble(newest.values())

    def _read_versions(self) -> bool:
        record, after = self._record, self._version_read or 0
        wanted = [versions.c[name] for name in VersionPublished.__dataclass_fields__ if name in versions.c]
        page = _of(versions, record).with_only_columns(*wanted, versions.c.base_version)
        page = page.where(versions.c.version > after, versions.c.version <= record.progress.version)
        size = 1 + _CENTERS_PER_PAGE // (record.settings.k or len(self._centers) or _CENTERS_PER_PAGE)
        with self._database.read() as connection:
            rows = connection.execute(page.order_by(versions.c.version).limit(size)).mappings().all()
            if not rows:
                return False
            if self._base_version is None:
                self._base_version = connection.scalar(snapshots.base_of(record.id, after)) or 0
                self._centers = {it.cluster_id: it for it in centers(connection, record, after)}
            self._version_read = last = rows[-1]["version"]
            stored = _by_version(connection, tables.centers, Center, record, after, last)
            changes = _by_version(connection, tables.changes, Change, record, after, last)
        for row in map(dict, rows):
            version, base = row["version"], row.pop("base_version") or row["version"]
            if base != self._base_version:
                self._base_version, self._centers = base, {}
            if base == version or self._centers:  # else its base is wrong, which the digest will show
                self._centers |= {center.cluster_id: center for center in stored[version]}
            in_force = tuple(it for _, it in sorted(self._centers.items()) if it.since_version)
            self._versions.append(VersionPublished(**row, centers=in_force, changes=tuple(changes[version])))
        return True


def centers(connection: sa.Connection, record: Record, version: int) -> list[Center]:
    rows = snapshots.centers_of(record.id, version)
    return [Center(*row) for row in connection.execute(sa.select(rows).order_by(rows.c.cluster_id))]


def version_in_force(connection: sa.Connection, record: Record, seq: int) -> tuple[int, int]:
    """Its number and total changes just after a seq. Both are 0 before the first."""
    c = versions.c
    query = sa.select(c.version, c.total_changes).where(c.clustering_id == record.id, c.seq <= seq)
    version, changes = connection.execute(query.order_by(c.seq.desc()).limit(1)).first() or (0, 0)
    return version, changes


def epoch_of(connection: sa.Connection, record: Record, seq: int) -> int | None:
    c = epochs.c
    query = sa.select(sa.func.max(c.epoch)).where(c.clustering_id == record.id, c.first_seq <= seq)
    epoch: int | None = connection.scalar(query)
    return epoch


def interventions(
    connection: sa.Connection, record: Record, kind: str, *, newest: bool = False
) -> dict[int, Row]:
    """By the epoch that each ended, those that have a key of `_MARKS`."""
    c = epochs.c
    query = sa.select(c.epoch, c.details).where(
        c.clustering_id == record.id, c.details.contains(_MARKS[kind])
    )
    query = query.order_by(c.epoch.desc()).limit(1) if newest else query.order_by(c.epoch)
    return {epoch: orjson.loads(details)["intervention"] for epoch, details in connection.execute(query)}


def was_just_altered(connection: sa.Connection, record: Record) -> bool:
    """Whether an intervention came after the newest update."""
    c = epochs.c
    query = sa.select(c.details).where(c.clustering_id == record.id, c.last_seq.is_not(None))
    row = connection.execute(query.add_columns(c.last_seq).order_by(c.epoch.desc()).limit(1)).first()
    return bool(row and row.last_seq == record.progress.seq and "intervention" in orjson.loads(row.details))


@dataclass(frozen=True)
class Era:
    """A run of epochs in which stored rows came to the engine alike. See `Settings.reads_as`."""

    last_epoch: int
    last_seq: int
    record: Record  # with the settings and the stamps of then
    next_width: int = 0  # if it ended with a change of dimension


def eras(connection: sa.Connection, record: Record) -> list[Era]:
    """Oldest first. The last is the present."""
    found = [Era(NO_LIMIT, NO_LIMIT, record)]
    for epoch, ended in reversed(interventions(connection, record, "former").items()):
        then = replace(found[-1].record, settings=Settings.from_json(ended["former"]))
        if then.settings.stamps != Settings.from_json(ended["settings"] or ended["former"]).stamps:
            then = replace(then, stamps_epoch=epoch)
        found.append(Era(epoch, ended["after_seq"], then, ended.get("width", 0)))
    return found[::-1]


def as_in_epoch(database: Database, record: Record, epoch: int) -> Record:
    with database.read() as connection:
        return next(era.record for era in eras(connection, record) if epoch <= era.last_epoch)


def intervened_at(connection: sa.Connection, record: Record, seq: int) -> bool:
    """Whether an intervention took this seq, for the version that it published."""
    c, v = epochs.c, versions.c
    published = sa.select(v.epoch).where(v.clustering_id == record.id, v.seq == seq).scalar_subquery()
    details = connection.scalar(
        sa.select(c.details).where(c.clustering_id == record.id, c.epoch == published)
    )
    return bool(orjson.loads(details or "{}").get("intervention", {}).get("after_seq") == seq - 1)


def lasting_rows(database: Database, record: Record, seal: Seal) -> Iterator[tuple[Any, ...]]:
    """The history up to a seal, without the columns that a purge blanks or that no digest covers."""
    for table, key in ((epochs, "epoch"), (phases, "phase"), *((it, "version") for it in _BY_VERSION)):
        left_out = ("clustering_id", "base_epoch", "environment", "state", "created_at")
        _, *order = table.primary_key.columns
        columns = [*order, *(it for it in table.c if it.name not in left_out and not it.primary_key)]
        query = _of(table, record).with_only_columns(*columns).where(table.c[key] <= getattr(seal, key))
        later = query = query.order_by(*order).limit(_ROWS_PER_PAGE)
        while True:
            with database.read() as connection:
                rows = database.fetch(connection, later)
            # The versions of earlier formats were sealed without a base.
            yield from (tuple(row)[: -1 if table is versions and row[-1] is None else None] for row in rows)
            if len(rows) < _ROWS_PER_PAGE:
                break
            later = query.where(sa.tuple_(*order) > tuple(rows[-1][: len(order)]))


def last_seq(connection: sa.Connection, head: Head, epoch: int) -> int:
    """The head's, if the epoch is the newest or the next one's row can't tell."""
    starts = epoch_starts(connection, head.record, epoch + 1, epoch + 1) if epoch < head.epoch else {}
    return starts.get(epoch + 1, head.record.progress.seq + 1) - 1


def epoch_starts(connection: sa.Connection, record: Record, first: int, last: int) -> dict[int, int]:
    """By epoch, the first seq of some that are evenly spread from `first` to `last`."""
    c = epochs.c
    query = sa.select(c.epoch, c.first_seq).where(c.clustering_id == record.id, c.epoch.between(first, last))
    query = query.where((c.epoch - first) % (1 + (last - first) // _SAMPLED_EPOCHS) == 0).order_by(c.epoch)
    return {row[0]: row[1] for row in connection.execute(query) if all(isinstance(n, int) for n in row)}


def _seal(connection: sa.Connection, record: Record) -> Seal | None:
    """A young fork has still to record its parent's."""
    if not record.progress.sealed_epoch:
        return None
    found = [it["seal"] for it in interventions(connection, record, "seal", newest=True).values()]
    found += [it.request.seal for it in pending(connection, record.id)]
    return next((Seal(**it) for it in found if it and it["epoch"] == record.progress.sealed_epoch), None)


def _of(table: sa.Table, record: Record) -> "sa.Select[*tuple[Any, ...]]":
    return sa.select(table).where(table.c.clustering_id == record.id)


def _by_version(
    connection: sa.Connection, table: sa.Table, kind: Any, record: Record, after: int, last: int
) -> dict[int, list[Any]]:
    c = table.c
    query = _of(table, record).with_only_columns(c.version, *(c[name] for name in kind._fields))
    found = defaultdict(list)
    for version, *rest in connection.execute(
        query.where(c.version > after, c.version <= last).order_by(c.version, c.cluster_id)
    ):
        found[version].append(kind(*rest))
    return found
