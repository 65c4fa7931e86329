"""Going on under other settings, with the same name, history and cluster ids, or not at all."""

from functools import partial

from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policies import Alteration
from ckm_store.algorithm.settings import Settings
from ckm_store.errors import InputError
from ckm_store.history import OnProgress
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.erasure import require_no_purge
from ckm_store.store.record import catalog, erasure, interventions
from ckm_store.store.record.catalog import Record


def request(database: Database, record: Record, alteration: Alteration) -> bool:
    """A worker does it before the clustering's next update. False if the settings are already these."""

    def wanted(settings: Settings) -> Intervention | None:
        altered = alteration.applied(settings, newest=True)
        if (altered.window_rows, altered.window_seconds, altered.engine_revision) != (
            settings.window_rows, settings.window_seconds, settings.engine_revision
        ):  # fmt: skip
            require_no_purge(connection, record.stream)  # rows that it is erasing might come back
        return None if altered == settings else Intervention(reasons.ALTERED, altered)

    with database.write() as connection:
        database.lock(connection, "catalog")
        return interventions.add_last(connection, record.id, wanted)


def drop(database: Database, name: str, *, on_progress: OnProgress = lambda stage, share: None) -> None:
    """Remove a clustering and its history. Its points and its forks stay."""
    try:
        with database.read() as connection:
            clustering_id = catalog.id_of(connection, name)
        erasure.unlist(database, clustering_id)
    except InputError:
        erasure.clear(database, partial(on_progress, "Dropping"))  # this may repeat an interrupted drop
        raise
    erasure.clear(database, partial(on_progress, "Dropping"))
