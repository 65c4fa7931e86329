"""Roles that were granted under the release go on working after the upgrade."""

import re
import uuid
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from ckm_store.store import tables
from tests.docs.manual import blocks
from tests.guest.hosts import done, restore_release
from tests.support import ckm, sql

ROLES = ("owner", "producer", "analyst", "worker", "dashboard", "admin", "editor")
UNDER_THE_RELEASE = """
GRANT USAGE ON SCHEMA ckm TO ckm_producer, ckm_analyst, ckm_worker;
GRANT INSERT (stream, value, weight, ref) ON ckm.points TO ckm_producer;
GRANT SELECT ON ALL TABLES IN SCHEMA ckm TO ckm_analyst, ckm_worker;
GRANT INSERT ON ckm.ckm_arrivals, ckm.ckm_phases, ckm.ckm_sketch, ckm.ckm_versions, ckm.ckm_centers,
    ckm.ckm_changes, ckm.ckm_rejections TO ckm_worker;
GRANT INSERT, UPDATE ON ckm.ckm_streams, ckm.ckm_states, ckm.ckm_epochs, ckm.ckm_assignments TO ckm_worker;
GRANT UPDATE ON ckm.ckm_clusterings TO ckm_worker;
GRANT DELETE ON ckm.ckm_inbox TO ckm_worker;
GRANT INSERT, UPDATE, DELETE ON ckm.ckm_workers TO ckm_worker;
GRANT SELECT ON ckm.assignments TO ckm_dashboard;
GRANT ALL ON ALL TABLES IN SCHEMA ckm TO ckm_admin;
"""


@pytest.fixture
def site(postgres_url):
    url, suffix = postgres_url, uuid.uuid4().hex

    def named(script):
        return (
            re.sub(rf"\bckm_({'|'.join(ROLES)})\b", rf"\1_{suffix}", script)
            .replace("ckm.", "public.")
            .replace("SCHEMA ckm", "SCHEMA public")
        )

    listed = named(", ".join(f"ckm_{role}" for role in ROLES))
    urls = {
        role: sa.make_url(url).set(username=f"{role}_{suffix}", password=suffix).render_as_string(False)
        for role in ROLES
    }
    sql(url, "".join(f"CREATE ROLE {role}_{suffix} LOGIN PASSWORD '{suffix}';" for role in ROLES))
    try:
        sql(url, named("ALTER SCHEMA public OWNER TO ckm_owner"))
        restore_release(urls["owner"])
        sql(url, named(UNDER_THE_RELEASE))
        yield SimpleNamespace(url=url, named=named, **urls)
    finally:
        sql(url, f"DROP OWNED BY {listed} CASCADE; DROP ROLE {listed}")


def rights(url):
    query = "SELECT privilege_type, table_name FROM information_schema.table_privileges WHERE grantee = current_user"
    return set(sql(url, query))


def test_roles_keep_working_though_a_superuser_upgrades(site):
    done("db", "upgrade", "--db", site.url)
    owners = (
        "SELECT relowner FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        " UNION SELECT proowner FROM pg_proc WHERE pronamespace = 'public'::regnamespace"
    )
    assert len(sql(site.url, owners)) == 1

    sql(site.producer, "INSERT INTO points (value) VALUES ('[1, 2]')")
    sql(site.owner, "INSERT INTO shops VALUES (9999, 1, 2, 3)")
    done("run", "--once", "--db", site.worker)
    for command in ("status", "centers", "audit", "export"):
        done(command, "--db", site.analyst)
    assert rights(site.analyst) >= {("SELECT", name) for name in (*tables.VIEWS, *tables.metadata.tables)}
    assert {privilege for privilege, _ in rights(site.analyst)} == {"SELECT"}
    assert rights(site.dashboard) == {
        ("SELECT", it) for it in {"assignments", *tables.LATER_VIEWS} - {"live_points"}
    }
    assert sql(site.dashboard, "SELECT size FROM cluster_summaries")
    assert rights(site.producer) == set()
    assert rights(site.admin) >= {("DELETE", name) for name in tables.metadata.tables}

    upgraded = rights(site.worker)
    usual, (attached,) = (blocks("postgresql.md", heading, "sql") for heading in ("Roles", "Attached tables"))
    sql(site.url, site.named("DROP OWNED BY ckm_worker;" + usual[1] + attached))
    assert upgraded == rights(site.worker)  # just what the manual grants

    sql(site.url, site.named(blocks("postgresql.md", "Groups", "sql")[0]))
    sql(site.owner, "CREATE TABLE t (id int PRIMARY KEY, tenant text)")
    done(
        "attach", "t", "--columns", "id", "--group-by", "tenant", "--name", "t", "--k", 1, "--db", site.owner
    )
    sql(site.owner, "INSERT INTO t VALUES (1, 'new')")
    done("run", "--once", "--db", site.worker)
    assert sql(site.owner, "SELECT ref FROM assignments WHERE clustering = 't/new'") == [("1",)]


def test_a_worker_that_may_not_take_attached_rows_serves_the_rest(site):
    done("db", "upgrade", "--db", site.owner)
    sql(
        site.owner,
        site.named("REVOKE INSERT ON points FROM ckm_worker; INSERT INTO shops VALUES (9999, 1, 2, 3)"),
    )
    result = ckm("run", "--once", "--db", site.worker)
    assert (result.code, "attached tables can't be taken" in result.err) == (3, True)
    found = done("status", "--json", "--db", site.worker).json["clusterings"]
    assert {each["name"]: each["backlog"] for each in found if each["backlog"]} == {"shops": 1}


def test_a_view_is_no_way_around_row_level_security(site):
    sql(site.owner, "ALTER TABLE points ENABLE ROW LEVEL SECURITY")
    done("db", "upgrade", "--db", site.owner)
    assert ("SELECT", "points") in rights(site.analyst) and ("SELECT", "live_points") not in rights(
        site.analyst
    )
