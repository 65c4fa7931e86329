"""Removing a clustering."""

from contextlib import suppress

from ckm_store.api.base import ClusteringBase, StoreBase
from ckm_store.api.listener import Listener, stages
from ckm_store.errors import InputError, shown
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import catalog


class StoreDropping(StoreBase):
    def drop(self, name: str) -> None:
        """As a clustering's own `drop`, and also for one that is unfinished or too damaged to open."""
        _drop(self._database, self._listener, name)


class ClusteringDropping(ClusteringBase):
    def drop(self) -> None:
        """Remove this clustering and its history. Its points and its forks stay."""
        _drop(self._database, self._listener, self._live_name())


def _drop(database: Database, listener: Listener, name: str) -> None:
    from ckm_store.history.alter import drop

    found = None
    # `drop` refuses an unknown name itself, after it has cleared what an interrupted one left.
    with suppress(InputError), database.read() as connection:
        found = catalog.id_of(connection, name)
    if found is not None:
        listener.confirm(f"Drop {shown(name)} and all its history?")
    with stages(listener) as show:
        drop(database, name, on_progress=show)
