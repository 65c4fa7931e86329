"""The tables, as today's code sees them. The migrations create them, with their views and triggers.

Only `points` is public. There are no foreign keys: they would slow the bulk writes, and every
write of a clustering goes through its row in `ckm_clusterings` first.
"""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column, Double, Index, Integer, Text

VERSION_TABLE = "ckm_format"
FORMATS = ("0001", "0002", "0003")  # every Alembic revision, oldest first
# Each view that came after the first format, with the format that brought it.
LATER_VIEWS = {
    "live_points": "0002",
    "cluster_summaries": "0002",
    "guard_phases": "0003",
    "assignment_changes": "0003",
    "cluster_flows": "0003",
}
VIEWS = (
    "clusterings",
    "current_centers",
    "assignments",
    "center_versions",
    "center_history",
    "center_changes",
    "consistency",
    "phases",
    "epochs",
    "sketch_weights",
    "rejected_points",
    "epoch_steps",
    "center_robustness",
    *LATER_VIEWS,
)

metadata = sa.MetaData()


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite holds it as text that sorts, and that its date functions read."""

    impl = sa.DateTime(timezone=True).with_variant(Text(), "sqlite")
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> Any:
        if value is None or dialect.name != "sqlite":
            return value
        return value.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "milliseconds")

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> datetime | None:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
        return moment and (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC))


RowId = BigInteger().with_variant(Integer(), "sqlite")  # only INTEGER numbers itself there


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _counters(*names: str) -> list[Column[Any]]:
    return [Column(name, BigInteger, nullable=False, server_default="0") for name in names]


def _index_where(condition: str, name: str, *keys: str) -> Index:
    return Index(name, *keys, sqlite_where=sa.text(condition), postgresql_where=sa.text(condition))


def _per_clustering(name: str, key: tuple[str, ...], *parts: Column[Any] | Index) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        *_required(Integer, "clustering_id"),
        *parts,
        sa.PrimaryKeyConstraint("clustering_id", *key),
    )


points = sa.Table(
    "points",
    metadata,
    Column("id", RowId, sa.Identity(), primary_key=True),
    *_required(Text, "stream"),
    Column("value", Text),
    Column("weight", Double),
    Column("ref", Text),
    Column("inserted_at", Moment),
    Index("ckm_points_by_ref", "ref"),
)

# Runs of consecutive ids that a trigger has seen commit, and that have no place in their stream yet.
inbox = sa.Table(
    "ckm_inbox",
    metadata,
    Column("first_id", RowId, primary_key=True, autoincrement=False),
    *_required(BigInteger, "last_id"),
    *_required(Text, "stream"),
)

# Each stream's order, as runs. All of a stream's clusterings, and their forks, read the same order.
arrivals = sa.Table(
    "ckm_arrivals",
    metadata,
    Column("first_id", RowId, primary_key=True, autoincrement=False),
    *_required(BigInteger, "last_id", "last_position"),
    *_required(Text, "stream"),
    Index("ckm_arrivals_in_order", "stream", "last_position", unique=True),
)

# A row for each point that was deleted or replaced. The triggers of `live_points` write them.
removals = sa.Table(
    "ckm_removals",
    metadata,
    Column("id", RowId, sa.Identity(), primary_key=True),
    *_required(BigInteger, "point_id", "after_id"),  # it comes after the points with ids up to `after_id`
    *_required(Text, "stream"),
    Column("replacement_id", BigInteger),  # 0 if one was looked for in vain
    Column("position", BigInteger),  # NULL while it waits; 0 if it is a purge's own, and has no place
    Column("purge", Integer),  # the purge that is erasing the point; 0 once only a blank row is left
    *_required(Moment, "removed_at"),
    Index("ckm_removals_by_point", "point_id", unique=True),
    _index_where("position IS NULL", "ckm_removals_waiting", "after_id", "id"),
    _index_where("position IS NOT NULL", "ckm_removals_in_order", "stream", "position"),
)

# Of `length` positions, `deletions` brought no point, and `erased` brought one that is gone. The last
# `unfinished` are of a commit whose end has no place yet.
streams = sa.Table(
    "ckm_streams",
    metadata,
    Column("name", Text, primary_key=True),
    *_required(BigInteger, "length"),
    *_counters("deletions", "erased", "purges", "purge_stage", "unfinished"),
)

# The positions at which a stream's commits end.
commits = sa.Table(
    "ckm_commits",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("position", BigInteger, primary_key=True),
)

# What the parts of a stream's values were called in the file or table that they came from.
columns = sa.Table(
    "ckm_columns",
    metadata,
    Column("stream", Text, primary_key=True),
    *_required(Text, "names"),
    Column("source", Text),  # the newest file's name
    Column("weight", Text),  # its column of weights
)

# See `names`.
renamed = sa.Table("ckm_names", metadata, Column("name", Text, primary_key=True), *_required(Text, "actual"))

clusterings = sa.Table(
    "ckm_clusterings",
    metadata,
    Column("id", Integer, primary_key=True),  # never reused: a worker may still hold a dropped one
    Column("name", Text, nullable=False, unique=True),
    *_required(Text, "stream", "settings", "digest"),
    Column("parent", Text),
    Column("fork_epoch", BigInteger),
    Column("copying_from", Integer),  # the parent's id, until a fork has copied its past
    *_required(BigInteger, "step", "position", "points_seen", "rejected", "version", "assigned_version"),
    *_required(BigInteger, "stale_seq", "sweep_seq", "sweep_end", "sweep_version"),
    Column("error", Text),
    *_required(Moment, "created_at"),
    *_counters("seq", "points_live", "horizon", "sealed_epoch"),
    Column("outlier_distance", Double),  # as in the settings, where a view would parse it for every row
    *_counters("uncommitted", "unsettled", "floor_seq"),
    Column("margin", Double, nullable=False, server_default="0"),
    Column("publish", Text),  # likewise, for putting a stream in order
    *_counters("changes_from", "feed_seq"),  # see `feed.Start`
    Column("feed_since", Moment),
)

states = sa.Table(
    "ckm_states",
    metadata,
    Column("clustering_id", Integer, primary_key=True, autoincrement=False),
    *_required(Text, "snapshot"),
)

edges = _per_clustering(
    "ckm_edges",
    ("position",),
    *_required(Integer, "position"),
    *_required(Text, "source", "target"),
    *_required(Double, "length"),
)

phases = _per_clustering(
    "ckm_phases",
    ("phase",),
    *_required(BigInteger, "phase", "first_seq"),
    *_required(Text, "reason"),
    *_required(Double, "opt_estimate"),
)

epochs = _per_clustering(
    "ckm_epochs",
    ("epoch",),
    *_required(BigInteger, "epoch", "phase", "first_seq", "base_epoch"),
    Column("last_seq", BigInteger),
    *_required(Integer, "removed"),
    Column("digest", Text),
    *_required(Text, "details", "environment", "state"),  # the state may be a patch: see `snapshots.patched`
)

# The sketch at each epoch's start: whole at a base epoch, and after that only the slots that changed.
sketch = _per_clustering(
    "ckm_sketch",
    ("base_epoch", "slot", "epoch"),
    *_required(BigInteger, "base_epoch", "slot", "epoch", "point_id"),
    *_required(Double, "weight"),
    Column("notes", Text),
)

versions = _per_clustering(
    "ckm_versions",
    ("version",),
    *_required(BigInteger, "version", "seq", "epoch", "total_changes"),
    *_required(Text, "reason"),
    *_required(Integer, "opened", "closed"),
    *_required(Double, "sketch_cost"),
    *_required(Moment, "created_at"),
    Column("base_version", BigInteger),  # NULL in earlier formats, where every version is a base
    Index("ckm_versions_by_seq", "clustering_id", "seq", unique=True),
)

# All centers at a base version, and after that those that changed. One that closed has since_version 0.
centers = _per_clustering(
    "ckm_centers",
    ("version", "cluster_id"),
    *_required(BigInteger, "version", "cluster_id", "point_id", "since_version"),
    Index("ckm_centers_by_cluster", "clustering_id", "cluster_id", "version", "point_id", "since_version"),
)

changes = _per_clustering(
    "ckm_changes",
    ("version", "cluster_id"),
    *_required(BigInteger, "version", "cluster_id"),
    *_required(Text, "kind"),
    Column("old_point_id", BigInteger),
    Column("new_point_id", BigInteger),
    Column("distance", Double),
)

cluster_names = _per_clustering(
    "ckm_cluster_names", ("cluster_id",), *_required(BigInteger, "cluster_id"), *_required(Text, "name")
)

# The accepted points that have not been deleted. Those whose stamp is below the horizon have expired.
assignments = _per_clustering(
    "ckm_assignments",
    ("seq",),
    *_required(BigInteger, "seq", "point_id", "cluster_id"),
    *_required(Double, "distance"),
    Column("stamp", BigInteger),  # NULL if there is no window
    Index("ckm_assignments_by_point", "point_id", "clustering_id", unique=True),
    _index_where("stamp IS NOT NULL", "ckm_assignments_by_stamp", "clustering_id", "stamp", "seq"),
)

# The accepted points that were deleted at `seq`. With the assignments, this is the log of updates.
departures = _per_clustering(
    "ckm_departures",
    ("seq",),
    *_required(BigInteger, "seq", "point_id", "arrival_seq"),
    Column("stamp", BigInteger),
    Index("ckm_departures_by_arrival", "clustering_id", "arrival_seq"),
    Index("ckm_departures_by_point", "point_id", "clustering_id"),
    _index_where("stamp IS NOT NULL", "ckm_departures_by_stamp", "clustering_id", "stamp", "arrival_seq"),
)

# The stamps that rows had until the alteration that ended `epoch` changed what the window goes by.
# Under a negative epoch are those that such an alteration is about to give them.
former_stamps = _per_clustering(
    "ckm_former_stamps",
    ("epoch", "seq"),
    *_required(BigInteger, "epoch", "seq", "point_id", "stamp"),
    Index("ckm_former_stamps_by_stamp", "clustering_id", "epoch", "stamp", "seq"),
    Index("ckm_former_stamps_by_point", "point_id"),
)

# See `record.feed`.
feed = _per_clustering(
    "ckm_feed",
    ("cursor",),
    *_required(BigInteger, "cursor", "seq", "first_seq", "last_seq", "version"),
    *_required(Moment, "created_at"),
)

row_changes = _per_clustering(
    "ckm_row_changes",
    ("cursor", "seq"),
    *_required(Integer, "cause"),
    *_required(BigInteger, "cursor", "seq", "point_id"),
    *_required(Integer, "old_cluster_id", "new_cluster_id"),
    Index("ckm_row_changes_by_row", "clustering_id", "seq", "cursor"),
)

# The rows that each step reassigned.
flows = _per_clustering(
    "ckm_flows",
    ("version", "cursor", "old_cluster_id", "new_cluster_id"),
    *_required(BigInteger, "version", "cursor", "old_cluster_id", "new_cluster_id", "size"),
    *_required(Double, "weight"),
)

# Requests such as `ckm alter`, to be done once the clustering has taken `position`. Epochs record those done.
interventions = _per_clustering(
    "ckm_interventions",
    ("number",),
    *_required(BigInteger, "number", "position"),
    *_required(Text, "request"),
)

# The chain's earlier heads, so that one is still known when a purge has erased the rows that led to it.
heads = _per_clustering("ckm_heads", ("step",), *_required(BigInteger, "step", "seq", "fingerprint"))

rejections = _per_clustering(
    "ckm_rejections",
    ("position",),
    *_required(BigInteger, "position", "point_id"),
    *_required(Text, "reason"),
)

loads = sa.Table(
    "ckm_loads",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("digest", Text, primary_key=True),
    *_required(Moment, "loaded_at"),
)

# Heartbeats. Empty on SQLite, where they go beside the file so as to take no write lock.
workers = sa.Table(
    "ckm_workers",
    metadata,
    Column("id", Text, primary_key=True),
    *_required(Text, "beat"),
    *_required(Moment, "beat_at"),
)

# A user's table that feeds a stream, or once did.
attachments = sa.Table(
    "ckm_attachments",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    *_required(Text, "table_schema", "table_name", "stream", "columns"),
    *_required(BigInteger, "step"),
    *_required(sa.Boolean, "copied", "active", "follows"),
    *(Column(name, Text) for name in ("kind", "condition", "author")),
    Column("every", Double),
    *(Column(name, Text) for name in ("family", "layout")),
    Column("watched", sa.Boolean, nullable=False, server_default=sa.true()),
)

# What a worker keeps of an attachment: a count of its looks, the table's storage at the last one, and its groups.
attached_looks = sa.Table(
    "ckm_attached_looks",
    metadata,
    Column("attachment_id", Integer, primary_key=True, autoincrement=False),
    *_counters("step"),
    *(Column(name, Text) for name in ("storage", "groups")),
)

# On SQLite, the keys of the rows that a worker is to compare with their points.
KEY_PARTS = 6
attached_keys = sa.Table(
    "ckm_attached_keys",
    metadata,
    *_required(Integer, "attachment_id"),
    *(Column(name, Text) for name in ("stream", "row_key")),
    *(Column(f"part_{place + 1}", sa.LargeBinary) for place in range(KEY_PARTS)),
)

# The point that each row of an attached table has.
attached_points = sa.Table(
    "ckm_attached_points",
    metadata,
    Column("point_id", RowId, primary_key=True, autoincrement=False),
    *_required(Integer, "attachment_id"),
    *_required(Text, "row_key"),
    Column("digest", BigInteger),
    Index("ckm_attached_points_by_key", "attachment_id", "row_key", "point_id"),
)

# Writes to attached tables. They wait for a worker on PostgreSQL, while SQLite applies them and stores none.
attached_changes = sa.Table(
    "ckm_attached_changes",
    metadata,
    *_required(Integer, "attachment_id"),
    *_required(Text, "stream", "kind"),
    Column("noted_at", Moment),
    Column("nested", sa.Boolean),
    *(Column(name, BigInteger) for name in ("transaction_id", "old_digest", "digest")),
    Column("weight", Double),
    *(Column(name, Text) for name in ("old_key", "row_key", "value", "ref", "time_text")),
    Index("ckm_attached_changes_in_order", "noted_at"),
)

# Written by the triggers of format 0002 on SQLite, until they are renewed.
attached_rivals = sa.Table(
    "ckm_attached_rivals",
    metadata,
    *_required(Integer, "attachment_id"),
    *_required(Text, "row_key"),
    *(Column(f"part_{place}", sa.LargeBinary) for place in (1, 2, 3)),
)

# The key of each row that an attachment of format 0001 has fed, with no note of its point.
attached_rows = sa.Table(
    "ckm_attached_rows", metadata, *_required(Integer, "attachment_id"), *_required(Text, "row_key")
)

PER_CLUSTERING = tuple(table for table in metadata.tables.values() if "clustering_id" in table.c)
