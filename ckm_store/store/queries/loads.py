"""The weight in each cluster, against the capacity."""

import math
from dataclasses import dataclass

import sqlalchemy as sa

from ckm_store.errors import counted, shown
from ckm_store.remedies import call
from ckm_store.store.record import assignments
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import assignments as table
from ckm_store.store.tables import points

_ROWS = table.join(points, points.c.id == table.c.point_id)
_SUMMING_ERROR = 1e-9  # a database adds the weights in any order


@dataclass(frozen=True)
class Loads:
    limit: float
    weights: dict[int, float]  # by cluster id

    @classmethod
    def of(cls, connection: sa.Connection, record: Record) -> "Loads":
        query = sa.select(table.c.cluster_id, sa.func.sum(points.c.weight)).select_from(_ROWS)
        query = query.where(assignments.is_live(record), table.c.cluster_id != 0).group_by(table.c.cluster_id)
        weights = {cluster_id: float(weight) for cluster_id, weight in connection.execute(query)}
        return cls(record.settings.limit(math.fsum(weights.values())), weights)

    def has_room(self, cluster_id: int, weight: float = 0.0) -> bool:
        return self.weights.get(cluster_id, 0.0) + weight <= self.limit * (1 + _SUMMING_ERROR)


def overload(connection: sa.Connection, record: Record) -> str | None:
    """Why a clustering's rows don't fit its capacity, and what to do, if they don't."""
    settings, progress = record.settings, record.progress
    if not settings.capacity or progress.unsettled or progress.uncommitted:
        return None
    loads = Loads.of(connection, record)
    if not (over := [it for it in loads.weights if not loads.has_room(it)]):
        return None
    query = sa.select(points.c.weight, points.c.ref, points.c.id).select_from(_ROWS)
    query = query.where(assignments.is_live(record)).order_by(points.c.weight.desc(), points.c.id)
    weight, ref, point_id = connection.execute(query.limit(1)).one()
    total, most, name = math.fsum(loads.weights.values()), max(loads.weights.values()), record.name
    is_share = isinstance(settings.capacity, str)
    enough = f"{math.ceil(100 * most * settings.k / total)}%" if is_share else math.ceil(most * 1000) / 1000
    remedy = f"Raise the limit with {call('alter', capacity=enough, **({} if name == 'default' else {'name': name}))}"
    if weight > loads.limit:
        row = f"Point {point_id}" if ref is None else f"Row {shown(ref)}"
        cause = f"{row} alone is heavier than that: it weighs {weight:,.10g}. {remedy}, or split that row."
    elif total > settings.k * loads.limit:
        cause = f"The rows weigh {total:,.10g} in all, more than {settings.k} clusters hold. {remedy}, or raise k."
    else:
        cause = f"The total would fit, but no way was found to pack whole rows. {remedy}."
    return (
        f"Clustering {shown(name)} has {counted(len(over), 'cluster')} over the capacity of {loads.limit:,.10g},"
        f" with up to {most:,.10g}. {cause}"
    )
