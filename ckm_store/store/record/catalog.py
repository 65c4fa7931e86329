"""The clusterings of a database: their settings and how far each has got."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import sqlalchemy as sa

from ckm_store.algorithm.settings import Settings
from ckm_store.errors import DamageError, InputError, shown
from ckm_store.limits import MAX_NAME_CHARS
from ckm_store.remedies import call, option
from ckm_store.store import families, tables
from ckm_store.store.dialects.database import Database, Turn
from ckm_store.store.ledger import erasure
from ckm_store.store.tables import clusterings, streams

DEFAULT = "default"
Edge = tuple[str, str, float]


@dataclass(frozen=True)
class Progress:
    """Commits together with the state and history that it describes."""

    step: int = 0  # counts commits, so that a worker can tell if a rival got there first
    position: int = 0  # how far the stream has been taken, bad rows too
    seq: int = 0
    points_seen: int = 0
    points_live: int = 0
    horizon: int = 0  # under a window, the lowest stamp that is inside
    rejected: int = 0
    digest: str = ""  # the head of the hash chain
    version: int = 0
    assigned_version: int = 0
    stale_seq: int = 0  # assignments up to here were written before `version`
    # A sweep brings assignments up to `sweep_version` or later. It has reached `sweep_seq` of `sweep_end`.
    sweep_seq: int = 0
    sweep_end: int = 0
    sweep_version: int = 0
    sealed_epoch: int = 0  # a purge has erased rows that the epochs up to this one were computed from
    uncommitted: int = 0  # updates taken of a commit that has not ended, if the centers wait for that
    unsettled: int = 0  # from this seq on, rows may be held in a cluster until their commit has ended; or 0
    margin: float = 0.0  # as a distance
    floor_seq: int = 0  # the rows up to here have an earlier dimension

    @property
    def changes_dimension(self) -> bool:
        """Whether it is in the middle of a commit that does. Its centers still have the old one."""
        return self.floor_seq >= max(self.seq - self.uncommitted, 1)


@dataclass(frozen=True)
class Record:
    """A row of `ckm_clusterings`."""

    id: int
    name: str
    stream: str
    settings: Settings
    progress: Progress
    parent: str | None
    fork_epoch: int | None
    error: str | None
    copying_from: int | None = None
    stamps_epoch: int | None = None  # not stored: read the stamps under this epoch in `former_stamps`


def check_name(what: str, name: str) -> None:
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_CHARS and name.isprintable()):
        raise InputError(
            f"{shown(name)} can't name a {what}. Use 1 to {MAX_NAME_CHARS} printable characters."
        )


def records(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Record]:
    query = sa.select(clusterings).where(*conditions).order_by(clusterings.c.id)
    return [_record(row) for row in connection.execute(query).mappings().all()]


def records_or_damage(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool]
) -> dict[int, Record | DamageError]:
    """By id. One clustering whose settings can't be read must not hide the others."""
    found: dict[int, Record | DamageError] = {}
    query = sa.select(clusterings).where(*conditions).order_by(clusterings.c.id)
    for row in connection.execute(query).mappings().all():
        try:
            found[row["id"]] = _record(row)
        except DamageError as damage:
            found[row["id"]] = damage
    return found


def by_id(connection: sa.Connection, clustering_id: int) -> Record | None:
    return next(iter(records(connection, clusterings.c.id == clustering_id)), None)


def by_name(connection: sa.Connection, name: str) -> Record | None:
    check_name("clustering", name)
    return next(iter(records(connection, clusterings.c.name == name)), None)


def on_stream(connection: sa.Connection, stream: str) -> list[Record]:
    check_name("stream", stream)
    found = records_or_damage(connection, clusterings.c.stream == stream)
    return [each for each in found.values() if isinstance(each, Record)]


def streams_of(connection: sa.Connection, names: Collection[str]) -> Sequence[str]:
    return connection.scalars(sa.select(clusterings.c.stream).where(clusterings.c.name.in_(names))).all()


def not_waiting(connection: sa.Connection, stream: str) -> Sequence[str]:
    """The stream's clusterings whose centers change after any update."""
    c = clusterings.c
    return connection.scalars(sa.select(c.name).where(c.stream == stream, c.publish.is_(None))).all()


def first_names(connection: sa.Connection) -> Sequence[str]:
    """Enough to list in a message."""
    return connection.scalars(sa.select(clusterings.c.name).order_by(clusterings.c.id).limit(9)).all()


def find(connection: sa.Connection, name: str | None) -> Record:
    """The named clustering. With no name, the one called `default`, else the only one."""
    if record := by_name(connection, DEFAULT if name is None else name):
        if record.copying_from is not None:
            raise InputError(
                f"Fork {shown(record.name)} has not finished copying {shown(record.parent)}. If it was interrupted,"
                f" repeat its {call('replay', into=None)} command, or remove it with"
                f" {call('drop', name=record.name)}."
            )
        return record
    members = families.members(connection, DEFAULT if name is None else name)
    names = members or first_names(connection)
    if not names:
        raise InputError(f"This database has no clustering yet. Create one with {call('init', k=...)}.")
    if name is None and len(names) == 1:
        return find(connection, names[0])
    listed = ", ".join(map(shown, names[:8])) + (", …" if len(names) > 8 else "")
    asked = shown(name or DEFAULT)
    problem = (
        f"{asked} is a family, and this takes one clustering"
        if members
        else f"There is no clustering {asked}"
    )
    raise InputError(f"{problem}. Pass {option('name')} with one of {listed}.")


def id_of(connection: sa.Connection, name: str) -> int:
    """Of a clustering in any condition: unfinished, or with settings that can't be read."""
    check_name("clustering", name)
    found: int | None = connection.scalar(sa.select(clusterings.c.id).where(clusterings.c.name == name))
    return find(connection, name).id if found is None else found


def choose_stream(
    connection: sa.Connection, stream: str | None, name: str | None
) -> tuple[str, Record | None]:
    """The stream that `--stream` and `--name` mean, and a clustering that says how its values are read."""
    if name is not None:
        record = find(connection, name)
        if stream not in (None, record.stream):
            raise InputError(
                f"Clustering {shown(name)} reads stream {shown(record.stream)}, not {shown(stream)}."
                f" Give only one of {option('name')} and {option('stream')}."
            )
        return record.stream, record
    stream = DEFAULT if stream is None else stream
    return stream, next(iter(on_stream(connection, stream)), None)


def due(connection: sa.Connection) -> dict[int, tuple[str, int]]:
    """By id, the name and backlog of each clustering that has updates, a request or stale assignments."""
    c, backlog = clusterings.c, streams.c.length - streams.c.unfinished - clusterings.c.position
    query = sa.select(c.id, c.name, backlog).join(streams, streams.c.name == c.stream).order_by(c.id)
    query = query.where(c.copying_from.is_(None))
    asked = c.id.in_(sa.select(tables.interventions.c.clustering_id))
    is_stale = (c.assigned_version < c.version) | (c.uncommitted > 0) | (c.unsettled > 0)
    found = connection.execute(query.where((backlog > 0) | is_stale | asked))
    return {clustering_id: (name, rows) for clustering_id, name, rows in found}


def add(
    database: Database,
    connection: sa.Connection,
    name: str,
    stream: str,
    settings: Settings,
    edges: Sequence[Edge] | None = None,
    *,
    parent: Record | None = None,
    fork_epoch: int | None = None,
) -> Record:
    """Insert a clustering that has taken nothing, or a fork yet to be copied. Hold the lock "catalog"."""
    erasure.require_no_purge(connection, stream)
    row = {"name": name, "stream": stream, "settings": _as_text(settings), **asdict(Progress())}
    row |= {"outlier_distance": settings.outlier_distance, "publish": settings.publish}
    if parent:
        row |= {"parent": parent.name, "fork_epoch": fork_epoch, "copying_from": parent.id}
    connection.execute(clusterings.insert().values(**row, created_at=database.now()))
    (record,) = records(connection, clusterings.c.name == name)
    if edges:
        rows = ((record.id, position, *edge) for position, edge in enumerate(edges))
        database.insert_rows(connection, tables.edges, tables.edges.c.keys(), rows)
    return record


def advance(connection: sa.Connection, record: Record, progress: Progress) -> bool:
    """Store the next progress, unless the clustering has moved on or gone since `record` was read."""
    unchanged = (clusterings.c.id == record.id) & (clusterings.c.step == record.progress.step)
    row = asdict(progress) | {"step": record.progress.step + 1, "error": None}
    return connection.execute(clusterings.update().where(unchanged), row).rowcount == 1


def store_settings(connection: sa.Connection, record: Record, settings: Settings) -> None:
    update = clusterings.update().where(clusterings.c.id == record.id)
    connection.execute(
        update.values(
            settings=_as_text(settings), outlier_distance=settings.outlier_distance, publish=settings.publish
        )
    )


def announce_publishing(connection: sa.Connection, record: Record, planned: Settings) -> None:
    """So that a reload is paired as these settings need, though a worker has yet to come to them."""
    connection.execute(
        clusterings.update().where(clusterings.c.id == record.id).values(publish=planned.publish)
    )


def note_error(turn: Turn, clustering_id: int, message: str) -> None:
    storable = message.encode(errors="replace").decode().replace("\0", " ")
    with turn.write() as connection:
        if clustering_id not in due(connection):  # a rival got through, and no later step would clear this
            return
        connection.execute(
            clusterings.update().where(clusterings.c.id == clustering_id).values(error=storable)
        )


def cluster_names(connection: sa.Connection, record: Record) -> dict[int, str]:
    c = tables.cluster_names.c
    query = sa.select(c.cluster_id, c.name).where(c.clustering_id == record.id)
    return {row.cluster_id: row.name for row in connection.execute(query)}


def name_cluster(
    database: Database, connection: sa.Connection, record: Record, cluster_id: int, name: str | None
) -> None:
    table, key = tables.cluster_names, {"clustering_id": record.id, "cluster_id": cluster_id}
    database.lock(connection, "names")
    connection.execute(table.delete().filter_by(**key))
    if name not in (None, ""):
        check_name("cluster", name)
        connection.execute(table.insert().values(**key, name=name))


def read_edges(connection: sa.Connection, record: Record) -> list[Edge] | None:
    if record.settings.graph is None:
        return None
    c = tables.edges.c
    query = sa.select(c.source, c.target, c.length).where(c.clustering_id == record.id).order_by(c.position)
    return [(source, target, length) for source, target, length in connection.execute(query)]


def _as_text(settings: Settings) -> str:
    return json.dumps(settings.to_json(), ensure_ascii=False)  # a SQL_ASCII database can't read escapes


def _record(row: Any) -> Record:
    try:
        settings = Settings.from_json(json.loads(row["settings"]))
    except (ValueError, TypeError, KeyError) as error:
        raise DamageError(
            f"The settings of {shown(row['name'])} can't be read. Restore a backup, or remove it with {call('drop')}."
        ) from error
    progress = Progress(**{field.name: row[field.name] for field in fields(Progress)})
    return Record(
        row["id"],
        row["name"],
        row["stream"],
        settings,
        progress,
        row["parent"],
        row["fork_epoch"],
        row["error"],
        row["copying_from"],
    )
