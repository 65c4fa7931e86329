"""What the jobs of a store, and those of a clustering, have in common."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Self, TypeVar

import sqlalchemy as sa

from ckm_store.api.listener import Listener
from ckm_store.errors import CkmError, DatabaseError, InputError, shown
from ckm_store.store import formats
from ckm_store.store.connect import locate
from ckm_store.store.dialects.callers import Destination
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.service.nearest import Assigner
    from ckm_store.service.worker import Worker

FilePath = str | os.PathLike[str]
Kept = TypeVar("Kept")

_ALEMBIC_WARNING = (
    "This database uses Alembic, whose autogenerate will propose dropping ckm's tables. To prevent that,"
    " pass include_object=ckm_store.include_object to context.configure() in your env.py."
)


class _Public:
    """An error that leaves a public method of any subclass is put in the listener's words."""

    _listener: Listener

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, _with_reworded_errors(member))

    @contextmanager
    def _rewording(self) -> Iterator[None]:
        try:
            yield
        except CkmError as error:
            error.args = (self._listener.reword(str(error)),)
            raise


def _with_reworded_errors(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(self: _Public, /, *arguments: Any, **keywords: Any) -> Any:
        with self._rewording():
            return method(self, *arguments, **keywords)

    def generate(self: _Public, /, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        with self._rewording():
            yield from method(self, *arguments, **keywords)

    return functools.wraps(method)(generate if inspect.isgeneratorfunction(method) else call)


class StoreBase(_Public):
    _located: Database  # which may have no tables of ckm's, or those of an older format
    _checked = False
    _warned_of_alembic = False

    def __init__(
        self,
        target: FilePath | None = None,
        *,
        schema: str | None = None,
        create: bool = True,
        prefix: str | None = None,
        listener: Listener | None = None,
    ) -> None:
        self._locate(target, schema, prefix, listener)
        try:
            with self._rewording():
                self._open(create=create)
        except BaseException:
            self.close()
            raise

    @classmethod
    def locate(
        cls,
        target: FilePath | None = None,
        *,
        schema: str | None = None,
        prefix: str | None = None,
        listener: Listener | None = None,
    ) -> Self:
        """A store whose database is left untouched until a call needs it. Only calls that add to it create it."""
        store = cls.__new__(cls)
        store._locate(target, schema, prefix, listener)
        return store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    @property
    def location(self) -> str:
        """The path or the URL, without its password."""
        return self._located.label

    def close(self) -> None:
        """Close the idle connections."""
        self._located.close()

    def _locate(
        self, target: FilePath | None, schema: str | None, prefix: str | None, listener: Listener | None
    ) -> None:
        self._listener, self._prefix = listener or Listener(), prefix
        with self._rewording():
            self._located = locate(target, schema)

    def _open(self, *, create: bool) -> Database:
        """The database, in the newest format. With `create`, its tables are made if there are none."""
        if not self._checked:
            database, note = self._located, self._listener.note
            if formats.require_current(database, create=create, prefix=self._prefix, note=note):
                with database.read() as connection:
                    self._warn_of_alembic(database.relation_names(connection))
            self._checked = True
        return self._located

    def _warn_of_alembic(self, relations: Collection[str]) -> None:
        if "alembic_version" in relations and not self._warned_of_alembic:
            self._listener.warn(_ALEMBIC_WARNING)
            self._warned_of_alembic = True

    @property
    def _database(self) -> Database:
        return self._open(create=False)

    @functools.cached_property
    def _destination(self) -> Destination:
        return Destination(self._database)


class ClusteringBase(_Public):
    def __init__(self, store: StoreBase, record: Record, is_new: bool = False) -> None:
        self._store, self._database, self._listener = store, store._database, store._listener
        self._record = record
        self.is_new = is_new  # the call that returned it also created it
        self._idle_workers: list[Worker] = []  # each keeps its engine, and serves one thread at a time
        self._assigners: list[Assigner] = []  # likewise

    def __repr__(self) -> str:
        return f"Clustering({self.name!r}, stream={self.stream!r})"

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def stream(self) -> str:
        return self._record.stream

    def _live_name(self) -> str:
        """Raises if this clustering was dropped, since another may have taken its name."""
        with self._reading() as (_, record):
            return record.name

    def _kind(self) -> str:
        from ckm_store.inputs.objects import python_kind

        return python_kind(self._record.settings.metric)

    def _in_stream_order(self, points: Any) -> Any:
        """A DataFrame's columns are matched by name to those that the stream remembers."""
        from ckm_store.inputs.objects import in_stream_order

        names = None
        if hasattr(points, "columns"):
            with suppress(DatabaseError), self._database.read() as connection:  # the role may not read them
                names = point_rows.names(connection, self.stream)
        return in_stream_order(points, self._kind(), names)

    @contextmanager
    def _reading(self) -> Iterator[tuple[sa.Connection, Record]]:
        """One snapshot, and the clustering as it stands there."""
        with self._database.read() as connection:
            record = catalog.by_id(connection, self._record.id)
            if record is None:
                raise InputError(f"Clustering {shown(self.name)} has been dropped. Create it again.")
            yield connection, record


def take(pool: list[Kept]) -> Kept | None:
    try:
        return pool.pop()
    except IndexError:
        return None
