"""Requests that a worker is still to carry out on a clustering."""

import json
from collections.abc import Callable
from typing import NamedTuple

import sqlalchemy as sa

from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.settings import Settings
from ckm_store.errors import DamageError, InputError
from ckm_store.store.record import catalog
from ckm_store.store.tables import clusterings, interventions, rejections

_C = interventions.c


class Pending(NamedTuple):
    number: int
    position: int  # it is due once the clustering has taken this position
    request: Intervention


def pending(connection: sa.Connection, clustering_id: int) -> list[Pending]:
    """In the order in which they are to be done."""
    query = sa.select(_C.number, _C.position, _C.request).where(_C.clustering_id == clustering_id)
    try:
        return [
            Pending(*row[:2], Intervention.from_json(json.loads(row[2])))
            for row in connection.execute(query.order_by(_C.number))
        ]
    except (ValueError, TypeError, KeyError) as error:
        raise DamageError(
            "A stored request to alter the clustering can't be read. Restore a backup."
        ) from error


def add(
    connection: sa.Connection, clustering_id: int, number: int, position: int, request: Intervention
) -> None:
    row = {"number": number, "position": position, "request": json.dumps(request.to_json())}
    connection.execute(interventions.insert().values(clustering_id=clustering_id, **row))


def add_last(
    connection: sa.Connection, clustering_id: int, make: Callable[[Settings], Intervention | None]
) -> bool:
    """Ask for it as soon as earlier requests allow. `make` gets the settings that will then be in force."""
    # This locks the row, and voids a step that a worker has begun and that might run past the position.
    update = clusterings.update().where(clusterings.c.id == clustering_id)
    connection.execute(update.values(step=clusterings.c.step + 1))
    if (record := catalog.by_id(connection, clustering_id)) is None:
        raise InputError("The clustering was dropped meanwhile. Choose another.")
    earlier = pending(connection, clustering_id)
    planned = [it.request.settings for it in earlier if it.request.settings]
    if (request := make([record.settings, *planned][-1])) is None:
        return False
    if record.progress.seq == 0 and request.settings and not earlier:  # there is no history to go on from
        catalog.store_settings(connection, record, request.settings)
        if record.progress.rejected and request.settings.stamps != record.settings.stamps:
            connection.execute(rejections.delete().where(rejections.c.clustering_id == record.id))
            connection.execute(update.values(position=0, rejected=0))  # they may have lacked only a time
    else:
        number, position = earlier[-1][:2] if earlier else (0, record.progress.position)
        add(connection, clustering_id, number + 1, position, request)
        if request.settings and request.settings.publish:
            catalog.announce_publishing(connection, record, request.settings)
    return True


def remove(connection: sa.Connection, clustering_id: int, number: int) -> None:
    connection.execute(interventions.delete().where(_C.clustering_id == clustering_id, _C.number == number))
