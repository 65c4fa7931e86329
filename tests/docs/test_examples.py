"""The manual's examples run as written."""

import re
import shutil

import pytest

from ckm_store.spaces.registry import make_space
from ckm_store.store.tables import VIEWS
from tests.docs.inputs import customers, write_orders_and_yards
from tests.docs.manual import DOCS, GUIDES, PAGES, blocks, commands, run, section, shell_lines
from tests.support import ckm, growing_blobs, insert, sql


@pytest.fixture(scope="module")
def _workshop(tmp_path_factory):
    """What the examples take for granted: customers, a file of places, a table of shops, one more clustering."""
    folder = tmp_path_factory.mktemp("workshop")
    db = str(folder / "ckm.db")
    customers(db)
    rows = "".join(f"place {n},{x / 2:.3f},{y}\n" for n, (x, y) in enumerate(growing_blobs(200)))
    (folder / "places.csv").write_text(f"name,latitude,longitude\n{rows}")
    write_orders_and_yards(folder)
    for target in (db, str(folder / "app.db")):
        sql(target, "CREATE TABLE shops (id INTEGER PRIMARY KEY, latitude REAL, longitude REAL)")
        sql(target, "INSERT INTO shops VALUES (7, 48.85, 2.35)")
    ckm("init", "--db", db, "--k", 2, "--name", "exact", "--stream", "few", "--policy", "paper")
    insert(db, growing_blobs(30), "few")
    assert ckm("run", "--once", "--db", db).code == 0
    return folder


@pytest.fixture
def workshop(_workshop, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(_workshop, tmp_path / "workshop"))


# tests/operations runs the PostgreSQL page, which needs a server.
@pytest.mark.sampled
@pytest.mark.parametrize(
    "page", [page for page in PAGES if shell_lines(page) and page not in (*GUIDES, "postgresql.md")]
)
def test_each_pages_commands(workshop, page, request, monkeypatch):
    if page == "radius.md":  # it makes a clustering of its own under the usual name
        monkeypatch.setenv("CKM_DB", "radius.db")
    for line in shell_lines(page):
        if "$SCHEDULER" in line:
            line = line.replace("$SCHEDULER", request.getfixturevalue("scheduler"))
        run(line)


def test_every_command_is_in_the_manual_and_its_help_has_an_example_that_runs(workshop):
    run("ckm init --k 1 --name trial --stream trial")
    sql("ckm.db", "INSERT INTO points (value, ref) VALUES ('[1, 2]', 'shop-3')")
    for name, command in commands():
        assert f"`ckm {name}" in section("commands.md", None)
        example = command.help.partition("Example: ")[2].strip()
        assert example.startswith(f"ckm {name}")
        run(example + {"cluster": " --db new.db", "audit": " --name exact"}.get(name, ""))


def test_the_manual_names_every_option_and_no_other():
    real = {
        flag
        for _, command in commands()
        for option in command.params
        for flag in option.opts + option.secondary_opts
    }
    real = {flag for flag in real if flag.startswith("--")}
    pages = [page for page in PAGES if page not in ("benchmarks.md", "postgresql.md")]
    named = {flag for page in pages for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*", section(page, None))}
    assert named - {"--help", "--install-completion", "--show-completion", "--now", "--thorough"} == real


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", section(page, None)):
        path = (DOCS / page).parent / target if target else DOCS / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_schema_page_lists_each_views_columns(database, url):
    rows = re.findall(
        r"^\| `(\w+)` \| [^|]+ \| (`\w+`(?:, `\w+`)+) \|$", section("schema.md", "Reading"), re.M
    )
    written = " ".join(
        re.findall(r"^\| (`\w+`) \|", section("schema.md", "Writing: `points` and `live_points`"), re.M)
    )
    assert {view for view, _ in rows} | {"live_points"} == set(VIEWS)
    rows += [("points", written), ("live_points", written)]
    with database.read() as connection:
        for view, listed in rows:
            columns = connection.exec_driver_sql(f"SELECT * FROM {view}").keys()
            assert [name for name in columns if name != "clustering"] == re.findall(r"\w+", listed)


# tests/attach runs the frameworks' page, whose blocks are files.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, None, "python") and page not in (*GUIDES, "frameworks.md")],
)
def test_each_pages_python(page, tmp_path, monkeypatch):
    """The examples assert their own results."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, None, "python"):
        exec(block, names)
    if page == "metrics.md":
        clock = make_space("clock")
        hours = clock.parse(["23", "1"]).points
        assert clock.distances(hours, hours)[0, 1] == 2
