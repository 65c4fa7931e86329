"""What attaching a user's table needs from a dialect.

Names here are the user's, so statements go to the driver with no parameters: then % and : mean nothing.
The same expressions serve the triggers and the scans, so both make the same point of a row.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from ckm_store.store.dialects.database import quoted

Result: TypeAlias = "sa.CursorResult[*tuple[Any, ...]]"
Row = Sequence[Any]
Names = dict[str, list[str]]  # of the columns, by role
Place = tuple[str, str]  # a schema and a table
Layout = dict[str, Any]  # of a table, as its dialect records it

TRIGGER = "ckm_attach_"  # and then the attachment's id
SINGLE_ROLES = ("weight", "ref", "time", "group")


@dataclass(frozen=True)
class Relation:
    schema: str
    name: str
    kind: str = "table"  # or what else it is
    visible: bool = True  # its name finds it without the schema

    @property
    def place(self) -> Place:
        return self.schema, self.name

    @property
    def sql(self) -> str:
        return f"{quoted(self.schema)}.{quoted(self.name)}"

    @property
    def label(self) -> str:
        return self.name if self.visible else f"{self.schema}.{self.name}"


@dataclass(frozen=True)
class Column:
    name: str
    holds: str = (
        ""  # array, boolean, geometry, integer, money, number, text, time or vector, if its type says
    )
    key_place: int = 0  # in the primary key, from 1
    formula: str = ""  # of a generated column that a trigger must treat apart
    declared: str = "text"  # its type
    type_schema: str = ""  # where its type's functions are
    number: int = 0  # which it keeps when it is renamed
    gone: bool = False  # the table no longer has it, so it reads as NULL
    cell: str = ""  # how to say it in SQL, if not as a column of the row `new`

    @property
    def sql(self) -> str:
        return self.cell or f"new.{quoted(self.name)}"


@dataclass(frozen=True)
class Source:
    """Which rows of a table make points, and from which cells."""

    table: Relation
    value: Sequence[Column]
    kind: str | None  # what the stream's metric makes of the cells, if that is known
    key: Sequence[Column]  # what tells rows apart; if empty, their content does
    weight: Column | None = None
    ref: Column | None = None
    time: Column | None = None
    group: Column | None = None
    condition: str | None = None
    former_place: Place | None = None  # if the table was renamed since it was attached

    @property
    def place(self) -> Place:
        return self.former_place or self.table.place

    @property
    def is_plain(self) -> bool:
        """Whether a trigger can tell by itself what point a row makes."""
        return self.table.kind in ("table", "gone") and not (self.condition or self.group)

    @property
    def roles(self) -> dict[str, list[Column]]:
        one = {role: [column] if (column := getattr(self, role)) else [] for role in SINGLE_ROLES}
        return {"value": list(self.value), **one, "key": list(self.key)}

    @property
    def names(self) -> Names:
        return {role: [column.name for column in columns] for role, columns in self.roles.items()}

    @property
    def used(self) -> list[Column]:
        return list({column.name: column for columns in self.roles.values() for column in columns}.values())

    def with_columns(self, change: Callable[[Column], Column]) -> "Source":
        one: dict[str, Any] = {role: (it := getattr(self, role)) and change(it) for role in SINGLE_ROLES}
        return replace(self, value=list(map(change, self.value)), key=list(map(change, self.key)), **one)

    def spelled(self, cell: Callable[[Column], str]) -> "Source":
        """With its cells taken from somewhere else than the row `new`."""
        return self.with_columns(lambda column: replace(column, cell=cell(column)))


@dataclass(frozen=True)
class Feed:
    """What an attachment's triggers and readers are made from."""

    id: int
    source: Source
    stream: str
    follows: bool  # updates and deletes too

    @property
    def sees_changes(self) -> bool:
        return self.follows or self.source.condition is not None  # an update may bring a row in


@dataclass(frozen=True)
class Expressions:
    value: str
    weight: str
    ref: str
    time: str  # NULL only if there is no time column
    group: str
    row_key: str  # short, and in ASCII
    plain_key: str  # as `ckm_attached_rows` spells it
    digest: str  # of the first four, or NULL where the dialect has no hash
    order: Sequence[str]  # oldest first, as far as one can tell

    def select(self, place: str | None = None) -> str:
        """The columns that `Feeds.rows` gives."""
        place = place or f"row_number() OVER ({'ORDER BY ' if self.order else ''}{', '.join(self.order)})"
        return (
            f"SELECT {self.row_key} AS row_key, {self.value} AS value, {self.weight} AS weight,"
            f" {self.ref} AS ref, {self.time} AS time_text, {self.digest} AS digest,"
            f" {self.group} AS group_name, {place} AS place"
        )


def row_order(source: Source, time: str) -> list[str]:
    """A window catches up slowly with rows in random order, but an integer key is likely to count the rows."""
    is_numbered = [column.holds for column in source.key if column.key_place] == ["integer"]
    return [time] * bool(source.time and not is_numbered) + [column.sql for column in source.key]


class Triggers(NamedTuple):
    """Those of one attachment."""

    place: Place  # of the table that they are on now
    inserts: bool  # are seen
    changes: bool  # updates and deletes are


class Notes(NamedTuple):
    """What an attachment's triggers have noted."""

    last: int  # 0 if there are none
    vague: bool  # one does not say which rows changed


class Feeds(ABC):
    """One subclass per dialect, for the length of a transaction."""

    notes_table: sa.Table
    joined_by_commas: str  # the name of that aggregate
    time_mark: str  # of a row, what equals the `stored_time` of its point if the time is unchanged
    stored_time: str  # of the point `p` and its entry `a`
    noted_at = "NULL"  # when some rows were noted, from their `place`
    prints_floats_alike = True  # whichever client wrote them

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection

    # The catalog

    @abstractmethod
    def relations(self, only: Place | None = None) -> list[Relation]:
        """The tables and views, but for the system's."""

    @abstractmethod
    def columns(self, table: Relation) -> list[Column]: ...

    def row_number(self, table: Relation) -> Column | None:
        """The hidden column that numbers the table's rows, if it has one."""
        return None

    def key(self, table: Relation) -> list[Column]:
        primary = sorted((c for c in self.columns(table) if c.key_place), key=lambda column: column.key_place)
        return primary or [column for column in [self.row_number(table)] if column]

    def layout(self, table: Relation) -> Layout:
        """When this changes, the triggers are due to be made again."""
        return {"types": {it.name: [it.declared, it.key_place] for it in self.columns(table)}}

    @abstractmethod
    def renames(self, attachment_id: int, source: Source, layout: Layout) -> dict[str, str]:
        """The names that the source's columns have now, as far as can be told. `layout` is from before."""

    def storage(self, table: Relation) -> str:
        """A text that changes when rows come or go past the triggers, as by TRUNCATE."""
        return table.kind

    def loses_rows_unseen(self, table: Relation) -> bool:
        """Whether only a count would show that a row has gone."""
        return False

    # Reading rows

    @abstractmethod
    def expressions(self, source: Source) -> Expressions:
        """None of them can fail. What is no number stays in its place, for the service to reject."""

    @abstractmethod
    def plain_key_of(self, text: str) -> str:
        """The `plain_key` of a row whose one key column has this text."""

    @abstractmethod
    def literal(self, text: str) -> str: ...

    @abstractmethod
    def scan(self, source: Source) -> str:
        """What to select from, for the rows that meet the condition. It runs with this session's rights."""

    def scanning(self) -> AbstractContextManager[None]:
        """Around the use of a `scan` that has a condition."""
        return nullcontext()

    def may_read(self, table: Relation, attachment_id: int | None = None) -> bool:
        """Whether this role sees all of the table's rows: by a `scan`, or by the attachment's `rows`."""
        return True

    @abstractmethod
    def rows(self, feed: Feed, *, noted: bool) -> str:
        """A query for the rows as they are now: all, or those that were noted. See `Expressions.select`."""

    @abstractmethod
    def entries(self, feed: Feed, *, noted: bool) -> str:
        """A query for what `ckm_attached_points` has of those same rows."""

    def others_had(self, feed: Feed) -> list[str]:
        """Queries for the keys of rows that have been fed, though they have no entry."""
        return []

    def lookup(self, table: str, alias: str, match: str) -> str:
        """A left join that finds at most one row, through an index."""
        return f"LEFT JOIN {table} {alias} ON {match}"

    def comparing(self) -> AbstractContextManager[None]:
        """Around a comparison. Raises `ConflictError` if the snapshot turns out not to show a table rightly."""
        return nullcontext()

    # Notes

    def carries(self, feed: Feed) -> bool:
        """Whether the notes hold whole rows, so that the table need not be read."""
        return False

    def writes_points(self, feed: Feed) -> bool:
        """Whether the triggers write the points themselves."""
        return False

    def ordered_notes(self, feed: Feed) -> str | None:
        """A query for the writes that a trigger of format 0002 has noted whole, if there are any."""
        return None

    @abstractmethod
    def notes(self, feed: Feed) -> Notes: ...

    @abstractmethod
    def noted_keys(self, feed: Feed, after: int = 0) -> str:
        """A query for the `row_key` of each row that was noted."""

    @abstractmethod
    def forget_notes(self, feed: Feed, notes: Notes, *, whole: bool) -> None:
        """Those that a look at the whole table, or at the noted rows, has dealt with."""

    # Writing points

    @abstractmethod
    def new_ids(self, count: int) -> Sequence[int]: ...

    @abstractmethod
    def point_time(self, time_text: str) -> str | None:
        """What `inserted_at` gets of a row's time."""

    @abstractmethod
    def add_removals(self, rows: Sequence[Row]) -> None:
        """Each is a point_id, after_id, stream and replacement_id. A point that is already gone is passed over."""

    # Triggers

    @abstractmethod
    def triggers(self) -> dict[int, Triggers]:
        """By attachment."""

    def other_schemas(self, table: Relation) -> list[str]:
        """Those of any other ckm that has a trigger on the table."""
        return []

    def role(self) -> str | None:
        return None

    def become_owner(self, feed: Feed) -> bool:
        """Go on in this transaction as the role that attached. False if that is not allowed."""
        return True

    @abstractmethod
    def create_triggers(self, feed: Feed, *, renewing: bool, still_fit: bool) -> bool:
        """Once this commits, no transaction can write unseen. False if the relation can have no triggers.

        Those that are as wanted are left alone. Those of an earlier release may be, if they `still_fit` the table.
        """

    @abstractmethod
    def drop_triggers(self, attachment_id: int) -> None: ...

    def drop_reader(self, attachment_id: int) -> None:  # noqa: B027
        """What `rows` needs in the database."""

    def run(self, statement: str, **options: Any) -> Result:
        return self.connection.exec_driver_sql(
            statement, execution_options={"no_parameters": True, **options}
        )

    def chunks(self, query: str, size: int) -> Iterator[Sequence[Row]]:
        with self.run(query, stream_results=True) as result:
            yield from result.partitions(size)
