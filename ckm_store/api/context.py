"""What every call works with: the database, and a listener for what the call has to say."""

import functools
import logging
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import IO, Any

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.history import OnProgress
from ckm_store.store import formats
from ckm_store.store.dialects.callers import Destination
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

FilePath = str | os.PathLike[str]
Out = FilePath | IO[bytes]
Frame = Any  # a DataFrame of pandas or Polars, neither of which need be installed


log = logging.getLogger("ckm")


_ALEMBIC_WARNING = (
    "This database uses Alembic, whose autogenerate will propose dropping ckm's tables. To prevent that,"
    " pass include_object=ckm_store.include_object to context.configure() in your env.py."
)


class Listener:
    """Sends notes and warnings to the logger `ckm`. Give a store a subclass to show them some other way."""

    _in_python = True  # whether remedies are worded as keywords and calls

    def note(self, text: str) -> None:
        log.info("%s", self.reword(text))

    def warn(self, text: str) -> None:
        log.warning("%s", self.reword(text))

    def progress(self, label: str, total: float | None) -> AbstractContextManager[Callable[[float], None]]:
        """Lasts as long as a stage of work, and yields a function that takes how much of it is done."""
        return nullcontext(lambda done: None)

    def confirm(self, question: str) -> None:
        """Called before what can't be undone. Raise to prevent it."""

    def reword(self, message: str) -> str:
        """Called with the message of each error, and by the `note` and `warn` above."""
        return message


@contextmanager
def stages(listener: Listener) -> Iterator[OnProgress]:
    """Shows the progress of whichever stage was last reported."""
    current: dict[str, Callable[[float], None]] = {}
    with ExitStack() as showing:

        def show(stage: str, share: float) -> None:
            if stage not in current:
                showing.close()
                current.clear()
                current[stage] = showing.enter_context(listener.progress(stage, 1.0))
            current[stage](share)

        yield show


class Context:
    """One for each store, which its clusterings and streams share."""

    def __init__(self, located: Database, prefix: str | None, listener: Listener) -> None:
        self.located = located  # which may have no tables of ckm's, or those of an older format
        self.prefix, self.listener = prefix, listener
        self.checked = self._warned_of_alembic = False

    def open(self, *, create: bool) -> Database:
        """The database, in the newest format. With `create`, its tables are made if there are none."""
        if not self.checked:
            if formats.require_current(
                self.located, create=create, prefix=self.prefix, note=self.listener.note
            ):
                with self.located.read() as connection:
                    self.warn_of_alembic(self.located.relation_names(connection))
            self.checked = True
        return self.located

    def warn_of_alembic(self, relations: Collection[str]) -> None:
        if "alembic_version" in relations and not self._warned_of_alembic:
            self.listener.warn(_ALEMBIC_WARNING)
            self._warned_of_alembic = True

    @property
    def database(self) -> Database:
        return self.open(create=False)

    @functools.cached_property
    def destination(self) -> Destination:
        return Destination(self.database)

    @contextmanager
    def reading(self, clustering: Record) -> Iterator[tuple[sa.Connection, Record]]:
        """One snapshot, and the clustering as it stands there."""
        with self.database.read() as connection:
            yield connection, current(connection, clustering)


def current(connection: sa.Connection, clustering: Record) -> Record:
    """Raises if it was dropped, since another may have taken its name."""
    if (record := catalog.by_id(connection, clustering.id)) is None:
        raise InputError(f"Clustering {shown(clustering.name)} has been dropped. Create it again.")
    return record
