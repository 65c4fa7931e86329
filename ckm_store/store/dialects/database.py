"""A connection to one ckm database: transactions, bulk statements, and errors that name a remedy."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import sqlalchemy as sa

from ckm_store.errors import CkmError, DamageError, DatabaseError
from ckm_store.remedies import Advice, call
from ckm_store.store.names import Names

if TYPE_CHECKING:
    from numpy.typing import NDArray

log = logging.getLogger("ckm")

# A clash of keys is one clustering's trouble, and no reason to stop the others.
CLASH = (DamageError, Advice("Run {} to see if the record was changed by hand.", call("audit")))
GONE = (
    DatabaseError,
    Advice("If ckm's tables were dropped, restore a backup, or clear the rest with {}.", call("db remove")),
)

SCHEMA_MARK = "Made by ckm, and dropped by `ckm db remove` if it holds nothing else."  # as typed

Note = Callable[[str], None]
Transaction = AbstractContextManager[sa.Connection]


@dataclass(frozen=True)
class Turn:
    """A worker's turn at one clustering: it reads, computes, then writes once."""

    read: Callable[[], Transaction]
    write: Callable[[], Transaction]
    # Give up the claim, before a long pass and outside `read` and `write`. They are then short
    # transactions of their own, and the step counter keeps the commit safe.
    release: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Parts:
    """What there is of ckm in a database."""

    tables: list[str]
    views: list[str]
    functions: list[str]
    triggers: list[tuple[str, str]]  # with their tables


class Database(ABC):
    """One subclass per dialect. `connect.open_database` makes them."""

    engine: sa.Engine
    names: Names
    label: str  # for messages; never holds a password
    driver_error: ClassVar[type[Exception]]
    is_server: ClassVar[bool] = False  # whether statements run in another process
    holds_any_time: ClassVar[bool] = False  # a time is stored as a client spelled it, and Python reads it
    alternative: ClassVar[object]  # where else ckm could be installed, for messages
    schema_query: ClassVar[str]  # lists all that is defined: its kind, name, table and text
    points_triggers: ClassVar[Collection[str]]

    def exists(self) -> bool:
        """False if connecting would create the database."""
        return True

    def own_files(self) -> list[Path]:
        """Those on this machine, which nothing may overwrite."""
        return []

    @abstractmethod
    def read(self) -> Transaction:
        """A read-only transaction that sees one snapshot and blocks no writer."""

    @abstractmethod
    def write(self) -> Transaction:
        """A transaction that commits on success. On SQLite it holds the one write lock: keep it brief."""

    @abstractmethod
    def turn(self, clustering_id: int, patience: float) -> AbstractContextManager[Turn | None]:
        """None if another worker has the clustering. A holder silent for `patience` seconds loses it."""

    def steady_turn(self) -> AbstractContextManager[Turn]:
        """One snapshot to read, and then writes. On a server they are all one transaction."""
        return nullcontext(Turn(self.read, self.write))

    @abstractmethod
    def lock(self, connection: sa.Connection, purpose: str) -> None:
        """Wait for other write transactions that locked the same purpose."""

    def freeze(self, connection: sa.Connection) -> None:  # noqa: B027
        """First in a write transaction: let it see one snapshot. It may then fail with a `ConflictError`."""

    def limit_waits(self, connection: sa.Connection) -> None:  # noqa: B027
        """For the rest of this transaction, give up on a lock that somebody holds for long."""

    def storable(self, message: str) -> str:
        """One of ckm's own messages, in characters that the database can hold."""
        return message

    def prepare(self, connection: sa.Connection) -> None:  # noqa: B027
        """Make a database ready for its first migration."""

    @abstractmethod
    def relation_names(self, connection: sa.Connection) -> set[str]:
        """The names that a new table or view would clash with."""

    @abstractmethod
    def now(self) -> sa.ColumnElement[Any]:
        """The database's clock, the one that all workers share."""

    @abstractmethod
    def size_of(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
        """About how many bytes a text takes."""

    @abstractmethod
    def among(self, column: sa.ColumnElement[Any], numbers: Sequence[int]) -> sa.ColumnElement[bool]:
        """`column IN numbers`, as one parameter however many there are."""

    @abstractmethod
    def insert_rows(
        self,
        connection: sa.Connection,
        table: sa.Table,
        columns: Sequence[str],
        rows: Iterable[Sequence[Any]],
    ) -> None:
        """Insert by the dialect's fastest way."""

    def fetch(self, connection: sa.Connection, query: sa.Executable) -> list[Sequence[Any]]:
        """Many rows, as the driver's own tuples, which are far cheaper than SQLAlchemy's."""
        with connection.execute(query) as result:
            return list(result.cursor.fetchall())

    def fetch_integers(self, connection: sa.Connection, query: sa.Select[Any]) -> "NDArray[Any]":
        """Many rows of whole numbers, sorted. They come as one text a column, and so cost Python next to nothing."""
        import numpy as np
        import orjson

        columns = [sa.func.aggregate_strings(sa.cast(it, sa.Text), ",") for it in query.subquery().c]
        texts = connection.execute(sa.select(*columns)).one()
        found = np.array([orjson.loads(f"[{text or ''}]") for text in texts], np.int64)
        return found.T[np.lexsort(found[::-1])]

    def fetch_points(
        self, connection: sa.Connection, query: sa.Select[Any], ids: Sequence[int], most_bytes: int
    ) -> list[Sequence[Any]] | None:
        """The rows (id, value, weight, ref) with these ids, if the dialect has a quick way for them."""
        return None

    def between_reads(self) -> None:  # noqa: B027
        """Do the upkeep that an open read would hinder, since reads may now follow each other with no gap."""

    def insert_arrays(
        self, connection: sa.Connection, table: sa.Table, arrays: Sequence["NDArray[Any]"]
    ) -> None:
        """Insert numbers, given as an array for each of the table's first columns."""
        rows = zip(*(array.tolist() for array in arrays), strict=True)
        self.insert_rows(connection, table, table.c.keys()[: len(arrays)], rows)

    @abstractmethod
    def reassign(
        self,
        connection: sa.Connection,
        clustering_id: int,
        seqs: "NDArray[Any]",
        cluster_ids: "NDArray[Any]",
        distances: "NDArray[Any]",
    ) -> None:
        """Store these, in seq order, over the assignments that were there."""

    @abstractmethod
    def insert_new(
        self, table: sa.Table, columns: Sequence[str], rows: "sa.Select[*tuple[Any, ...]]"
    ) -> sa.Insert:
        """An insert that passes over the rows whose keys are taken."""

    @abstractmethod
    def stamp_of(self, time: sa.ColumnElement[Any]) -> tuple[sa.ColumnElement[Any], sa.ColumnElement[Any]]:
        """A stored time in microseconds since 1970, and what is stored wherever that is NULL."""

    @abstractmethod
    def allow_erasing(
        self, connection: sa.Connection, unmarked: sa.ColumnElement[bool] | None = None
    ) -> None:
        """Let this transaction erase the points that a purge has marked, and those that `unmarked` picks."""

    @abstractmethod
    def reclaim(self) -> str:
        """Get erased rows out of the database's files. Returns what stood in the way, if anything did."""

    @abstractmethod
    def copier(self) -> Callable[[Path], None]:
        """What backs the database up into an empty file. Raises where that is another tool's job."""

    @abstractmethod
    def write_beat(self, worker_id: str, text: str) -> None: ...

    @abstractmethod
    def drop_beats(self, worker_id: str, kept: timedelta) -> None:
        """This worker's heartbeat, and those that are older than `kept`."""

    @abstractmethod
    def read_beats(self, connection: sa.Connection) -> list[tuple[str | bytes, datetime, datetime]]:
        """Each one's text and time, and the time now on the same clock."""

    @abstractmethod
    def firing_triggers(self, connection: sa.Connection, table: str) -> set[str]: ...

    @abstractmethod
    def trigger_repairs(self, install: Callable[["Database", str], object]) -> dict[str, list[str]]:
        """The statements that put back each of `points_triggers`. `install` makes ckm's tables, with a prefix."""

    def keep_ids_above(self, connection: sa.Connection, point_id: int) -> None:  # noqa: B027
        """Have later points numbered after this one, which came past the trigger that sees to it."""

    def keeping_rights(self, connection: sa.Connection) -> AbstractContextManager[None]:
        """Around an upgrade, so that every role can still do what it could."""
        return nullcontext()

    def upgrade_a_copy(self, migrate: Callable[["Database"], object]) -> bool:
        """If the database is on read-only media, read an upgraded copy from here on, and return True."""
        return False

    @abstractmethod
    def drop_parts(self, connection: sa.Connection, parts: Parts) -> str:
        """Returns what of the application's depends on them, if anything does. The caller then rolls back."""

    @abstractmethod
    def explain(self, error: Exception) -> tuple[type[CkmError], str]:
        """What kind of error the driver's is, and its cause and remedy on one line."""

    def where_else(self, connection: sa.Connection, table: str) -> str:
        """Advice, if a table that is missing here is somewhere else in the database."""
        return ""

    def settle(self, note: Note = log.info) -> None:  # noqa: B027
        """Finish setting up, once the database is known to be ours. `note` is told what others will notice."""

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turn the driver's errors into ours."""
        try:
            yield
        except (sa.exc.DBAPIError, self.driver_error) as error:
            cause = getattr(error, "orig", error)
            kind, explanation = self.explain(cause)
            raise kind(f"Can't use {self.label}: {explanation}") from error


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def run(connection: sa.Connection, statement: str) -> None:
    """With no parameters, so that % and : in it mean nothing."""
    connection.exec_driver_sql(statement, execution_options={"no_parameters": True}).close()


def mentions(statement: str, relations: Collection[str]) -> bool:
    return any(word in relations for word in re.findall(r"\w+", statement.lower()))
