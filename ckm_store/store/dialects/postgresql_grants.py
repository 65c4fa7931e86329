"""On PostgreSQL, an upgrade leaves every role able to do what it could, whoever runs it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product

import sqlalchemy as sa

from ckm_store.store import tables
from ckm_store.store.dialects.database import run
from ckm_store.store.names import Names

# A relation that an upgrade adds gets the grants of the one most like it, which for a view is `assignments`.
_LIKE = {
    "live_points": "points",
    "ckm_names": tables.VERSION_TABLE,
    "ckm_columns": "ckm_loads",
    "ckm_attached_points": "ckm_attached_rows",
    "ckm_attached_changes": "ckm_attached_rows",
    "ckm_attached_looks": "ckm_attachments",
}
# Whoever may update ckm_clusterings is a worker, and needs these too.
_WORKER = {
    "ckm_assignments": "DELETE",
    "ckm_commits": "INSERT",
    "ckm_departures": "INSERT, UPDATE",
    "ckm_former_stamps": "INSERT, DELETE",
    "ckm_feed": "INSERT",
    "ckm_flows": "INSERT",
    "ckm_row_changes": "INSERT",
    "ckm_heads": "INSERT",
    "ckm_inbox": "INSERT",
    "ckm_interventions": "DELETE",
    "ckm_removals": "UPDATE",
}
# It also makes the points of attached tables, which their triggers did in the first format.
_WORKER_WITH_TABLES = (
    "INSERT ON {points}, ckm_removals",
    "USAGE ON SEQUENCE {points}_id_seq",
    "INSERT, UPDATE, DELETE ON ckm_attached_points",
    "UPDATE ON ckm_attached_looks",
    "DELETE ON ckm_attached_changes",
)

HERE = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_OWNERS = f"""
SELECT 'TABLE ' || quote_ident(relname), relowner::regrole::text FROM pg_class
WHERE relnamespace = {HERE} AND relkind IN ('r', 'v') AND relname = ANY(:ours)
UNION ALL
SELECT 'FUNCTION ' || oid::regprocedure, proowner::regrole::text FROM pg_proc
WHERE pronamespace = {HERE} AND starts_with(proname, 'ckm_')"""
_GRANTS = f"""
SELECT relname, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
       privilege_type || coalesce(' (' || quote_ident(attname) || ')', '')
FROM pg_class c,
     LATERAL (SELECT NULL::name, relacl
              UNION ALL SELECT attname, attacl FROM pg_attribute WHERE attrelid = c.oid) AS lists (attname, acl),
     aclexplode(acl)
WHERE relnamespace = {HERE} AND relname = ANY(:ours) AND grantee <> relowner"""

Grant = tuple[str, str]  # a role and a privilege, both as SQL


@contextmanager
def carried_over(connection: sa.Connection) -> Iterator[None]:
    """Around migrations. What they make belongs to the owner of `points`, and is granted like what was there."""
    names = Names.of(connection)
    before, held = _owners(connection), _grants(connection)
    yield
    after = _owners(connection)
    if after.keys() == before.keys():
        return
    for thing, owner in after.items():
        if owner != (rightful := before.get(thing) or before[f"TABLE {names.actual('points')}"]):
            run(connection, f"ALTER {thing} OWNER TO {rightful}")
    old = [name for name in tables.metadata.tables if f"TABLE {names.actual(name)}" in before]
    readers = {grant for grant in held["ckm_clusterings"] if grant[1] == "SELECT"}
    everywhere = set.intersection(*(held[name] for name in old))
    workers = {role for role, privilege in held["ckm_clusterings"] if privilege == "UPDATE"}
    if connection.scalar(
        sa.text("SELECT relrowsecurity FROM pg_class WHERE oid = to_regclass(:name)"),
        {"name": names.actual("points")},
    ):
        held["points"].clear()  # through a view, a role would get past the table's policies
    for name in (*tables.metadata.tables, *tables.VIEWS):
        wanted = set(product(workers, _WORKER[name].split(", "))) if name in _WORKER else set()
        if f"TABLE {names.actual(name)}" not in before:
            wanted |= held[_LIKE.get(name, "assignments" if name in tables.VIEWS else "")]
            wanted |= readers | everywhere if name in tables.metadata.tables else set()
        for role, privilege in sorted(wanted - held[name]):
            run(connection, f"GRANT {privilege} ON {names.actual(name)} TO {role}")
    if connection.scalar(sa.select(sa.exists().where(tables.attachments.c.active))):
        for role, rights in product(sorted(workers), _WORKER_WITH_TABLES):
            run(connection, f"GRANT {rights.format(points=names.actual('points'))} TO {role}")


def _owners(connection: sa.Connection) -> dict[str, str]:
    found = connection.execute(sa.text(_OWNERS), {"ours": Names.of(connection).relations()})
    return {row[0]: row[1] for row in found}


def _grants(connection: sa.Connection) -> dict[str, set[Grant]]:
    """By each relation's usual name."""
    names = Names.of(connection)
    usual = {actual: name for name, actual in names.renamed.items()}
    held = defaultdict(set)
    for relation, role, privilege in connection.execute(sa.text(_GRANTS), {"ours": names.relations()}):
        held[usual.get(relation, relation)].add((role, privilege))
    return held
