"""`Store`: one database, and the calls that create, fill, run and look after its clusterings."""

import os
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, Self, Unpack, overload

from ckm_store.api import attachments, creation, erasure, keywords, sources, suggestions, workers
from ckm_store.api.clustering import Clustering, Family
from ckm_store.api.context import Context, FilePath, Frame, Listener, Out
from ckm_store.api.keywords import plan_for, public, read_options
from ckm_store.api.stream import Stream
from ckm_store.errors import InputError, shown
from ckm_store.remedies import option
from ckm_store.service import DEFAULT_BATCH_SIZE, DEFAULT_INTERVAL
from ckm_store.store import families, formats, maintenance, missed_rows, tables
from ckm_store.store.attached import mirror
from ckm_store.store.connect import locate
from ckm_store.store.maintenance import back_up
from ckm_store.store.queries.status import DEFAULT_MAX_SILENCE, Overview, overview
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import DEFAULT

if TYPE_CHECKING:
    from ckm_store.algorithm.suggestion import Suggestion


@dataclass(frozen=True)
class Upgrade:
    before: str | None  # the format that was there; None if there were no tables
    after: str


@dataclass(frozen=True)
class Repair:
    triggers: list[str]  # those on `points` that were put back
    rows: int  # that had been missed, and now wait for a worker


@public
class Store:
    """A ckm database: a SQLite path or a PostgreSQL URL, else $CKM_DB, else ckm.db.

    Its tables are made if there are none, unless `create` is false. Threads may share a store.
    """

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
            with keywords.rewording(self._context.listener):
                self._context.open(create=create)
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

    def _locate(
        self, target: FilePath | None, schema: str | None, prefix: str | None, listener: Listener | None
    ) -> None:
        listener = listener or Listener()
        with keywords.rewording(listener):
            self._context = Context(locate(target, schema), prefix, listener)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    @property
    def location(self) -> str:
        """The path or the URL, without its password."""
        return self._context.located.label

    def close(self) -> None:
        """Close the idle connections."""
        self._context.located.close()

    def clustering(self, name: str | None = None) -> Clustering:
        """The named clustering. With no name, the one called `default`, else the only one."""
        with self._context.database.read() as connection:
            return Clustering(self._context, catalog.find(connection, name))

    def clusterings(self) -> list[Clustering]:
        """One whose settings are damaged is left out, with a warning."""
        with self._context.database.read() as connection:
            found = catalog.records_or_damage(connection).values()
        for each in found:
            if isinstance(each, Exception):
                self._context.listener.warn(str(each))
        return [Clustering(self._context, each) for each in found if not isinstance(each, Exception)]

    def family(self, name: str = DEFAULT) -> Family:
        """The clusterings named NAME/VALUE, as `group_by` makes them."""
        with self._context.database.read() as connection:
            if not families.members(connection, name):
                raise InputError(f"There is no family {shown(name)}. {option('group_by')} makes one.")
            found = catalog.records(connection, families.is_member(tables.clusterings.c.name, name))
        return Family(self._context, name, [Clustering(self._context, each) for each in found])

    def stream(self, name: str = DEFAULT) -> Stream:
        """For writing rows, whether or not a clustering reads them yet."""
        catalog.check_name("stream", name)
        return Stream(self._context, name)

    def create_clustering(
        self,
        name: str = DEFAULT,
        *,
        stream: str = DEFAULT,
        standardize: FilePath | Frame | None = None,
        **options: Unpack[keywords.SetupAndReading],
    ) -> Clustering:
        """As `ckm init`. With the same settings again, it returns the clustering that is there.

        `standardize` is a file, a table or a DataFrame to take the scales or ranges from.
        """
        return creation.create_clustering(self._context, name, stream, standardize, options)

    @overload
    def cluster(self, file: FilePath | Frame, *, group_by: None = None, **options: Any) -> Clustering: ...
    @overload
    def cluster(self, file: FilePath | Frame, *, group_by: str | int, **options: Any) -> Family: ...
    def cluster(  # type: ignore[misc]
        self,
        file: FilePath | Frame,
        *,
        name: str = DEFAULT,
        stream: str = DEFAULT,
        standardize: bool = False,
        start_over: bool = False,
        sync: bool = False,
        out: Out | None = None,
        group_by: str | int | None = None,
        **options: Unpack[keywords.SetupAndReading],
    ) -> Clustering | Family:
        """As `ckm cluster`: create the clustering, load a file or a DataFrame, and take its rows.

        `out` is as in `label`. With `group_by`, each value of that column gets a clustering of its own.
        """
        how, plan = read_options(options, group_by), plan_for(self._context.listener, name, stream, options)
        made = creation.cluster(
            self._context,
            file,
            plan,
            how,
            standardize=standardize,
            start_over=start_over,
            sync=sync,
            out=out,
            sites=options.get("sites"),
        )
        return made[0] if group_by is None else Family(self._context, name, made)

    def demo(self) -> Clustering:
        """Cluster a generated stream of 20,000 customers around 8 towns."""
        return creation.demo(self._context)

    def load(
        self,
        file: FilePath | Frame,
        *,
        stream: str | None = None,
        name: str | None = None,
        sync: bool = False,
        **reading: Unpack[keywords.Reading],
    ) -> sources.Loaded:
        """Append the rows of a file or a DataFrame to a stream, or to the named clustering's, all or none.

        With `sync`, make the stream equal the file instead, by `ref_column`.
        """
        return sources.load(self._context, file, stream, name, sync, read_options(reading))

    def attach(
        self,
        table: str,
        *,
        stream: str | None = None,
        name: str | None = None,
        follow: bool = False,
        inserts_only: bool = False,
        prefix: str | None = None,
        standardize: bool = False,
        where: str | None = None,
        group_by: str | None = None,
        every: float | str | timedelta | None = None,
        **options: Unpack[keywords.SetupAndColumns],
    ) -> attachments.Attached:
        """Feed a stream from a table or a view in the same database. Repeating it repairs whatever was missed.

        With `k`, and any other settings, it creates the clustering too, or with `group_by` one for each value.
        """
        return attachments.attach(
            self._context,
            table,
            options,
            stream=stream,
            name=name,
            follow=follow,
            inserts_only=inserts_only,
            prefix=prefix,
            standardize=standardize,
            where=where,
            group_by=group_by,
            every=every,
        )

    def detach(
        self, table: str, *, stream: str | None = None, name: str | None = None
    ) -> attachments.Detached:
        """Stop feeding one stream, or all, and leave the table as it was. The points that it gave stay.

        It frees the table even if ckm's own tables are gone.
        """
        return attachments.detach(self._context, table, stream, name)

    def suggest_k(
        self,
        data: Any = None,
        *,
        up_to: int = suggestions.UP_TO,
        name: str | None = None,
        stream: str | None = None,
        weights: Iterable[Any] | None = None,
        standardize: bool = False,
        **options: Unpack[keywords.ObjectiveAndReading],
    ) -> "Suggestion":
        """As `ckm suggest-k`. `data` is a file's path or the points; without it, the stored rows are used."""
        if data is None:
            settings = suggestions.settings_among(options, data, weights)
            return suggestions.for_stream(self._context, stream, name, up_to, settings, standardize)
        if name is not None or stream is not None:
            raise InputError(
                f"{option('name')} and {option('stream')} pick stored rows. Leave them out, or leave out the data."
            )
        return suggestions.for_data(self._context.listener, data, up_to, weights, standardize, options)

    def run(
        self,
        name: str | None = None,
        *,
        once: bool = False,
        interval: float = DEFAULT_INTERVAL,
        batch_size: int = DEFAULT_BATCH_SIZE,
        metrics_port: int | None = None,
        metrics_host: str | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        """Be the service, for one clustering or all, until `stop` is set. With `once`, until all is taken."""
        workers.run(self._context, name, once, interval, batch_size, metrics_port, metrics_host, stop)

    def status(self, name: str | None = None, *, max_silence: float = DEFAULT_MAX_SILENCE) -> Overview:
        """How each clustering and worker is doing, or one clustering or family and the workers that serve it."""
        if not 0 < max_silence <= 3600:
            raise InputError(
                f"{option('max_silence')} is {max_silence:g}. Give above 0 and at most 3,600 seconds."
            )
        return overview(self._context.database, name, max_silence)

    def check(
        self,
        name: str | None = None,
        *,
        max_backlog: int | None = None,
        max_silence: float = DEFAULT_MAX_SILENCE,
    ) -> workers.Health:
        """A health probe: the status, and also a search for lost triggers and the rows that they missed."""
        return workers.check(self._context, self.status(name, max_silence=max_silence), name, max_backlog)

    def purge(
        self,
        *,
        before: datetime | timedelta | str | None = None,
        expired: bool = False,
        stream: str | None = None,
        name: str | None = None,
        vacuum: bool = True,
    ) -> erasure.Purged:
        """Erase the rows that were deleted before a time, and with `expired` those that no window holds.

        It covers every stream, unless one is given or is that of the named clustering.
        """
        return erasure.purge(self._context, before, expired, stream, name, vacuum)

    def drop(self, name: str) -> list[str]:
        """Remove a clustering, even one that is unfinished or damaged, or a whole family. Returns their names."""
        return erasure.drop(self._context, name)

    def upgrade(self) -> Upgrade:
        """Bring the database to this release's format. Only `Store.locate` gives a store of an older one."""
        before = formats.upgrade(self._context.located, self._context.prefix, self._context.listener.note)
        self._context.open(create=False)
        mirror.renew_all(self._context.database)
        return Upgrade(before, formats.NEWEST)

    def repair(self) -> Repair:
        """Put back the triggers of `points`, and queue the rows that got in while they were off."""
        return Repair(
            missed_rows.restore_triggers(self._context.database),
            missed_rows.queue_missed(self._context.database),
        )

    def uninstall(self) -> None:
        """Take ckm out of the database: its points, clusterings and history, and its triggers on your tables."""
        maintenance.find(self._context.located)
        self._context.listener.confirm(f"Remove ckm from {self.location}, with all its points and history?")
        maintenance.remove(self._context.located)
        self._context.checked = False

    def backup(self, file: FilePath) -> int:
        """Copy a SQLite database to a new file, even while it is in use. Returns the size in bytes."""
        return back_up(self._context.located, os.fspath(file))
