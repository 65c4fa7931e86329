"""PostgreSQL databases that are not in UTF-8."""

import pytest

from ckm_store.store.dialects.postgresql_sessions import Encoding
from tests.conftest import scratch_postgres
from tests.guest.hosts import done, restore_release
from tests.support import ckm, sql

pytestmark = pytest.mark.postgres


@pytest.fixture
def url(request):
    with scratch_postgres(f"ENCODING '{request.param}' LOCALE 'C' TEMPLATE template0") as url:
        yield url


def query(url, statement, *parameters):
    return sql(f"{url}?client_encoding=utf8", statement, *parameters)


@pytest.mark.parametrize("url", ["LATIN1", "EUC_JP"], indirect=True)
def test_a_reason_is_stored_in_the_characters_that_there_are(url):
    done("init", "--k", 2, "--db", url)
    for value in ("1", "é" + "x" * 500, '["\\u0416\\ud83d\\ude00"]', "2"):
        query(url, "INSERT INTO points (value) VALUES (?)", value)
    done("run", "--once", "--db", url)
    assert query(url, "SELECT points_seen, error FROM clusterings") == [(2, None)]
    ((reason,),) = query(url, "SELECT reason FROM rejected_points WHERE point_id = 2")
    assert "x..." in reason and ("éx" in reason or "\\xe9x" in reason)
    done("audit", "--db", url)


@pytest.mark.parametrize(
    ("url", "stored", "read"),
    [("SQL_ASCII", b"caf\xe9 \xc3\xa9", "caf\ufffd é"), ("WIN1252", b"caf\xe9 \x81", "café ?")],
    indirect=["url"],
)
def test_a_byte_without_meaning_stops_nothing(url, stored, read):
    done("init", "--k", 1, "--db", url)
    odd = f"convert_from(decode('{stored.hex()}', 'hex'), getdatabaseencoding())"
    query(
        url,
        f"INSERT INTO points (stream, value, ref) VALUES ('default', '1', {odd}), ('default', {odd}, 'b'),"
        f" ({odd}, '3', 'c')",
    )
    done("run", "--once", "--db", url)
    assert done("centers", "--json", "--db", url).json["centers"][0]["ref"] == read
    assert query(url, "SELECT points_seen, (SELECT count(*) FROM rejected_points) FROM clusterings") == [
        (1, 1)
    ]
    done("audit", "--db", url)


@pytest.mark.parametrize("url", ["SQL_ASCII", "LATIN1"], indirect=True)
def test_names_and_values_keep_their_accents(url, tmp_path):
    where = ("--db", url, "--schema", "größe")
    (tmp_path / "words.txt").write_text("crème\n", "utf-8")
    query(
        url,
        'CREATE TABLE "cafés" (id int PRIMARY KEY, "qualité" text); INSERT INTO "cafés" VALUES (1, \'thé\')',
    )
    done("init", "--k", 3, "--name", "é", "--metric", "levenshtein", "--pin", "é", *where)
    done("load", tmp_path / "words.txt", *where)
    done("attach", "cafés", "--columns", "qualité", *where)
    query(url, "INSERT INTO \"cafés\" VALUES (2, 'pâté')")
    done("run", "--once", *where)
    centers = done("centers", "--json", "--name", "é", *where).json["centers"]
    assert {center["value"] for center in centers} == {"crème", "thé", "pâté"}
    done("alter", "--k", 2, "--name", "é", *where)
    assert query(url, 'SELECT name, k, points_seen FROM "größe".clusterings') == [("é", 2, 3)]


@pytest.mark.parametrize("url", ["LATIN1", "EUC_KR"], indirect=True)
def test_a_character_that_the_database_lacks_is_refused_by_name(url, tmp_path):
    done("init", "--k", 1, "--metric", "levenshtein", "--db", url)
    (tmp_path / "words.txt").write_text("fine\n😀\n", "utf-8")
    refused = ckm("load", tmp_path / "words.txt", "--db", url)
    assert (refused.code, "database in UTF8" in refused.err) == (2, True), refused.err
    assert query(url, "SELECT count(*) FROM points") == [(0,)]


@pytest.mark.parametrize("url", ["LATIN1"], indirect=True)
def test_a_database_on_which_the_release_was_stuck_recovers(url):
    restore_release(f"{url}?client_encoding=utf8")
    query(url, "INSERT INTO points (value, ref) VALUES (repeat('x', 500), 'long')")
    done("db", "upgrade", "--db", url)
    done("run", "--once", "--db", url)
    assert {each["backlog"] for each in done("status", "--json", "--db", url).json["clusterings"]} == {0}
    done("audit", "--db", url)


def test_every_encoding_that_a_server_may_have_is_known(postgres_url):
    names = [
        name for (name,) in sql(postgres_url, "SELECT pg_encoding_to_char(n) FROM generate_series(0, 34) n")
    ]
    assert {"SQL_ASCII", "KOI8U", "WIN874", "LATIN10"} <= set(names)
    assert {Encoding.of(name).storable("a…") for name in names} == {"a…", "a..."}
