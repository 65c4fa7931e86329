"""Databases as ckm finds them at somebody else's."""

import os
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.release import shop
from tests.support import ckm, is_postgres, sql

only_postgres = pytest.mark.parametrize("url", ["postgres"], indirect=True)
only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
unpooled = pytest.mark.skipif(
    "CKM_TEST_POOLED" in os.environ, reason="a pooler's sessions keep their defaults, whatever ckm does"
)


def set_defaults(url, **settings):
    """For sessions that begin later. Open ones are ended, since a pooler would keep its own."""
    name = sa.make_url(url).database
    sql(url, ";".join(f"ALTER DATABASE {name} SET {key} = '{value}'" for key, value in settings.items()))
    end_sessions(url)


def end_sessions(url):
    server = sa.make_url(url)
    elsewhere = server.set(database="postgres").render_as_string(False)
    sql(
        elsewhere, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = ?", server.database
    )


def restore_release(url):
    """A database in the first format, with clusterings, a backlog, and the attached table `shops`."""
    recorded = Path(shop.__file__).with_name("recorded") / "0.1.0"
    shop.restore(url, recorded / ("postgres" if is_postgres(url) else "sqlite"))


def done(*arguments):
    result = ckm(*arguments)
    assert result.code == 0, result.err + result.out
    return result


def catalog(url):
    """Everything that the database holds, by name."""
    if not is_postgres(url):
        return sql(url, "SELECT type, name FROM sqlite_master WHERE name <> 'sqlite_sequence' ORDER BY 1, 2")
    named = (
        "SELECT relname, relnamespace FROM pg_class UNION SELECT proname, pronamespace FROM pg_proc"
        " UNION SELECT tgname, relnamespace FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid"
    )
    return sql(
        url,
        f"SELECT nspname, name FROM pg_namespace n LEFT JOIN ({named}) things (name, schema) ON schema = n.oid"
        " WHERE nspname !~ '^(pg_|information_schema)' ORDER BY 1, 2",
    )
