"""What an earlier try has left in the way of `cluster`: how to go round it, and removing it."""

from dataclasses import dataclass
from itertools import count, islice
from typing import TYPE_CHECKING, Self

import sqlalchemy as sa

from ckm_store.api.listener import Listener, stages
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs.cells import folded
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order, point_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.service.creation import Plan

_COMPARED_ROWS = 100


@dataclass(frozen=True)
class Earlier:
    stream: str
    namesake: Record | None  # the clustering that has the plan's name
    neighbours: list[str]  # the stream's other clusterings
    rows: int
    has_file: bool  # the stream has had these very rows
    only_a_file: bool  # it holds one file's rows, and as many as this file has: this one, however it was read
    attached: bool
    free_name: str  # of no clustering and no stream

    @classmethod
    def of(cls, connection: sa.Connection, plan: "Plan", staged: "Staged") -> Self:
        stream, rows = plan.stream, order.stream_length(connection, plan.stream)
        return cls(
            stream,
            catalog.by_name(connection, plan.name),
            [record.name for record in catalog.on_stream(connection, stream) if record.name != plan.name],
            rows,
            point_rows.loaded_at(connection, stream, staged.digest) is not None,
            rows == staged.count and erasure.load_count(connection, stream) == 1,
            erasure.was_attached(connection, stream),
            next(name for name in (f"trial-{n}" for n in count(2)) if _is_free(connection, name)),
        )

    @property
    def erases_rows(self) -> bool:
        return self.rows > 0 and not (self.has_file and self.only_a_file)

    @property
    def dropped(self) -> list[str]:
        """The clusterings that starting over removes."""
        return ([self.namesake.name] if self.namesake else []) + (self.neighbours if self.erases_rows else [])

    @property
    def is_cheap(self) -> bool:
        """Starting over removes nothing but the same clustering of the same file."""
        elsewhere = self.namesake is not None and self.namesake.stream != self.stream
        return not (
            elsewhere or (self.erases_rows and (self.neighbours or self.attached or not self.only_a_file))
        )

    def remedy(self) -> str:
        """Each option that it names works when it is added to the same command."""
        flags = ["--name"] * bool(self.namesake) + ["--stream"] * (self.rows > 0 and not self.has_file)
        apart = " ".join(f"{flag} {self.free_name}" for flag in flags)
        if self.is_cheap:
            return f"Add --start-over to replace the earlier try, or `{apart}` to keep both."
        erasing = "" if self.attached else " With `--start-over --yes` instead, what is there is erased."
        return f"Add `{apart}` to keep the two apart.{erasing}"


def other_reading(connection: sa.Connection, earlier: Earlier, staged: "Staged") -> str | None:
    """How the stream's rows were read, if this is evidently a second try with other options."""
    source, names = staged.source, point_rows.names(connection, earlier.stream)
    if source is None or earlier.has_file:
        return None
    if names and list(map(folded, names)) != list(map(folded, source.columns)):
        is_choice = set(map(folded, names)) <= set(map(folded, source.table.names))
        return f"from the columns {shown(','.join(names), 100)}" if is_choice else None
    if not earlier.only_a_file:
        return None
    old = point_rows.first_rows(connection, earlier.stream, _COMPARED_ROWS)
    new = list(islice(staged.rows(), _COMPARED_ROWS))
    if [row[0] for row in old] == [row[0] for row in new]:
        for place, absent, option in ((1, 1.0, "--weight-column"), (2, None, "--ref-column")):
            had, has = (any(row[place] != absent for row in rows) for rows in (old, new))
            if had != has:
                return f"from this file {'with' if had else 'without'} {option}"
    return None


def start_over(database: Database, listener: Listener, plan: "Plan", staged: "Staged") -> bool:
    """Leave the plan's name free, and its stream empty. True if it holds just the file's rows, which then stay."""
    from ckm_store.history.alter import drop

    with database.read() as connection:
        earlier = Earlier.of(connection, plan, staged)
    if earlier.erases_rows and earlier.attached:
        raise InputError(
            f"Stream {shown(plan.stream)} has had rows from an attached table, so it can't start over."
            f" Put `--name {earlier.free_name} --stream {earlier.free_name}` in the place of --start-over."
        )
    if not earlier.is_cheap:
        losses = [f"drop {', '.join(map(shown, earlier.dropped))}"] * bool(earlier.dropped)
        losses += [
            f"erase the {counted(earlier.rows, 'row')} of stream {shown(plan.stream)}"
        ] * earlier.erases_rows
        listener.confirm(f"Start over, and {' and '.join(losses)}?")
    with stages(listener) as show:
        for name in earlier.dropped:
            drop(database, name, on_progress=show)
    if earlier.erases_rows:
        erasure.clear(database, plan.stream)
    return earlier.rows > 0 and not earlier.erases_rows


def _is_free(connection: sa.Connection, name: str) -> bool:
    return not (
        catalog.by_name(connection, name)
        or catalog.on_stream(connection, name)
        or order.stream_length(connection, name)
    )
