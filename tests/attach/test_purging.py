"""A purge leaves nothing of an attached table's deleted rows, and following goes on."""

from pathlib import Path

import pytest

from tests.attach.tables import attach, run, script
from tests.support import is_postgres, sql


def everything(url):
    """All that the database holds, with text that was stored in hex spelled out too."""
    if not is_postgres(url):
        stored = b"".join(
            path.read_bytes() for path in Path(url).parent.glob(f"{Path(url).name}*") if path.is_file()
        )
        return stored.decode("latin-1").replace(b"secret".hex().upper(), "secret")
    tables = [name for (name,) in sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
    sampled = "(SELECT * FROM pg_stats WHERE schemaname = 'public' AND tablename <> 'people')"
    return repr(
        sql(url, " UNION ALL ".join(f"SELECT CAST(t AS text) FROM {it} t" for it in [*tables, sampled]))
    )


def people(url):
    rows = ", ".join(
        f"('{who} {n}', '{who} {n}@', {x + n})"
        for who, x in (("secret", 7654320), ("kept", 0))
        for n in range(4)
    )
    script(
        url,
        "CREATE TABLE people (id TEXT PRIMARY KEY, mail TEXT UNIQUE, x INTEGER)",
        f"INSERT INTO people VALUES {rows}",
    )


def assigned(url):
    run(url, "run", "--once")
    return sorted(sql(url, "SELECT a.ref, value FROM my_assignments a JOIN my_points ON id = point_id"))


@pytest.mark.sampled
@pytest.mark.parametrize("mode", ["--follow", "--inserts-only"])
def test_values_refs_and_keys_are_erased(url, mode):
    people(url)
    attach(url, "people", "x", "--k", 3, "--prefix", "my_", mode)
    run(url, "run", "--once")
    script(
        url,
        "INSERT INTO people VALUES ('secret 8', 'm', 7654328), ('secret 9', 'n', 7654329)",
        "INSERT INTO people VALUES ('other', 'secret 1@', 5) ON CONFLICT DO NOTHING",
        "UPDATE people SET x = x + 1 WHERE id > 'secret'",
        "DELETE FROM people WHERE id > 'secret'",
        "ANALYZE",
    )
    if mode == "--inserts-only":
        run(url, "run", "--once")
        sql(url, "DELETE FROM my_live_points WHERE ref > 'secret'")
    before = everything(url)
    assert "secret" in before and "765432" in before
    run(url, "purge", "--yes")
    after = everything(url)
    assert ("secret" in after, "765432" in after, "kept 3" in after) == (False, False, True)

    assert "Nothing to do" in run(url, "attach", "people").out
    sql(url, "INSERT INTO people VALUES ('secret 1', 'back', 9)")
    if mode == "--follow":
        script(url, "UPDATE people SET x = 50 WHERE id = 'kept 1'", "DELETE FROM people WHERE id = 'kept 2'")
    assert assigned(url) == sorted(sql(url, "SELECT id, CAST(x AS TEXT) FROM people"))
    run(url, "audit")


def test_rows_that_were_erased_as_expired_come_back_only_when_they_change(url):
    script(
        url,
        "CREATE TABLE t (id INTEGER PRIMARY KEY, x INTEGER)",
        f"INSERT INTO t VALUES {', '.join(f'({n}, {100 * n})' for n in range(10, 30))}",
    )
    attach(url, "t", "x", "--k", 1, "--window", 3, "--prefix", "my_")
    assert run(url, "purge", "--expired", "--yes", "--json").json["expired"] >= 16
    assert "Nothing to do" in run(url, "attach", "t").out
    script(url, "UPDATE t SET x = 1 WHERE id = 10", "DELETE FROM t WHERE id IN (11, 29)")
    assert assigned(url) == [("10", "1"), ("28", "2800")]
    assert "Nothing to do" in run(url, "attach", "t").out
