import os
from datetime import date, timedelta
from importlib.util import find_spec

import pytest

from ckm_store import Store
from ckm_store.report import sampling, scene
from tests.report import stories
from tests.report.browsing import BROWSER, chromium
from tests.report.pages import CUSTOMERS, clustered, forked, write_report
from tests.support import ckm, drain, growing_blobs, insert, new_clustering, sql

pytestmark = pytest.mark.parametrize("url", ["sqlite"], indirect=True)

MARKUP = "</script><!--<b>x</b><a href='#'>&lt;%{x}$title"
DOTS = """() => Object.fromEntries(document.querySelector(".picture").data.slice(0, -1).flatMap(
    (trace) => trace.x.map((x, i) => [`${x} ${trace.y[i]}`, trace.marker.color])))"""
# For each chart, where its toolbar ends and its topmost label starts.
TOOLBARS = """() => [...document.querySelectorAll(".js-plotly-plot")].map((chart) => [
    chart.querySelector(".modebar").getBoundingClientRect().bottom,
    Math.min(...[...chart.querySelectorAll(".annotation-text, .nsewdrag")]
        .map((it) => it.getBoundingClientRect().top))])"""
CROSSES = """() => ["#overview", ".picture"].map((it) => document.querySelector(it).data.flatMap(
    (trace) => trace.marker.symbol === "x-thin" ? trace.x : []).length)"""
LIT = """() => document.querySelector("#overview").data.flatMap(
    (trace) => trace.marker.opacity > 0.5 ? trace.customdata : [])"""
BROKEN_NUMBERS = r"""() => {
    const [texts, range, broken] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), new Range(), []];
    while (texts.nextNode()) {
        const text = texts.currentNode;
        for (const found of text.parentNode.closest("script, svg") ? [] : text.data.matchAll(/\d[\d,.]*\d/g)) {
            range.setStart(text, found.index);
            range.setEnd(text, found.index + found[0].length);
            if (new Set([...range.getClientRects()].map((it) => it.top)).size > 1) broken.push(found[0]);
        }
    }
    return broken;
}"""


@pytest.fixture(scope="module")
def browser():
    if not (BROWSER and find_spec("playwright")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs playwright, and chromium on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, url, tmp_path):
    """Opens the report. Whatever the test then does must cause no error, warning or request."""
    page, troubles = browser.new_page(), []
    address = (tmp_path / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type in ("error", "warning") and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda r: r.url == address or r.url.startswith("blob:") or troubles.append(r.url))

    def open_report(*options):
        page.goto(write_report(url, tmp_path, *options).as_uri())
        return page

    yield open_report
    text = page.inner_text("body")
    page.close()
    assert troubles == []
    assert not [word for word in ("NaN", "undefined", "null", "Infinity") if word in text]


def test_the_slider_shows_the_points_that_had_arrived_in_that_versions_colours(database, url, visit):
    clustered(database, url, growing_blobs(500), 4)
    page = visit()
    drawn = page.locator(".picture .point")
    newest = page.evaluate(DOTS)
    assert drawn.count() == 500 + 4

    page.locator("#slider").fill("5")
    ((next_seq,),) = sql(url, "SELECT seq FROM center_versions WHERE version = 7")
    assert page.inner_text("#moment").startswith("Version 6 of")
    assert drawn.count() == next_seq - 1 + 4
    assert any(newest[place] != colour for place, colour in page.evaluate(DOTS).items())
    centers = sql(url, "SELECT value FROM center_history WHERE version = 6 ORDER BY cluster_id")
    assert page.locator(".view bdi").all_inner_texts() == [value for (value,) in centers]

    for box in ("#brief", "#logarithmic", "#per-point"):
        page.click(box)
    page.click("#play")
    assert not page.inner_text("#moment").startswith("Version 6 of")
    page.click("#play")
    with page.expect_download() as saved:
        page.locator(".picture .modebar-btn").last.dispatch_event("click")
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")
    policy = page.get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
    assert policy.startswith("default-src 'none';") and "http" not in policy and "*" not in policy


def test_markup_stays_text_in_names_hover_labels_and_rejected_rows(database, url, visit):
    new_clustering(database, 1, MARKUP, MARKUP)
    for value in ("[1, 2]", MARKUP):
        sql(url, "INSERT INTO points (stream, value, ref) VALUES (?, ?, ?)", MARKUP, value, MARKUP)
    sql(url, "INSERT INTO points (stream, value, ref) VALUES (?, x'ff00', ?)", MARKUP, "\u202e")
    drain(database)
    page = visit()
    assert (
        MARKUP in page.title() and MARKUP in page.inner_text("h1") and MARKUP in page.inner_text("#settings")
    )
    assert page.locator("#rejected td").all_inner_texts()[5:7] == [MARKUP, MARKUP]
    assert "\\u202e" in page.inner_text("#rejected")
    page.locator(".picture .point").last.hover(force=True)
    assert MARKUP in page.locator(".picture .hovertext").text_content()
    assert page.locator(".hovertext a, td b, td a, h1 b").count() == 0
    assert page.locator("#slider").is_disabled()  # one point has one version


def test_strings_get_a_table_of_examples(database, url, visit):
    clustered(database, url, ["cat", "cat", "cot", MARKUP, MARKUP, MARKUP + "!"], 2, metric="levenshtein")
    page = visit()
    rows = [row.locator("bdi").all_inner_texts() for row in page.locator(".view tbody tr").all()]
    assert sorted(rows) == [[MARKUP, MARKUP + "!"], ["cat", "cot"]]
    page.locator("#slider").fill("0")
    assert page.locator(".view bdi").all_inner_texts() == ["cat"]


def test_a_fork_and_its_parent_share_the_slider(database, url, visit):
    forked(database, url, MARKUP)
    page = visit("--name", MARKUP)
    assert page.locator(".picture").count() == 2
    assert page.locator("#changes .legendtext").all_text_contents() == [f"fork: {MARKUP}", "parent: default"]
    page.locator("#slider").fill("1")
    assert page.locator(".view h3").all_inner_texts() == [
        f"Fork: {MARKUP}, version 2",
        "Parent: default, version 2",
    ]


def test_an_empty_clustering_says_what_to_do(database, url, visit):
    new_clustering(database, 3)
    insert(url, [1, 2])
    notices = visit().inner_text("#notices")
    assert "no points yet" in notices and "2 rows that no worker has taken" in notices


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("metric", "values", "titles"),
    [
        ("euclidean", [1, 5, 5.5, 9], ["column 1", "points seen"]),
        ("haversine", [[48.8, 2.3], [51.5, -0.1], [52.5, 13.4]], ["longitude", "latitude"]),
        ("cosine", [[1, 2, 3]], ["component 1 (0% of variance)", "component 2 (0% of variance)"]),
    ],
)
def test_other_pictures(database, url, visit, metric, values, titles):
    clustered(database, url, values, 2, metric=metric)
    page = visit()
    assert page.locator(".picture .xtitle, .picture .ytitle").all_text_contents() == titles
    assert page.locator(".picture .point").count() == len(values) + min(2, len(values))


def test_places_lie_on_coasts_and_the_toolbar_covers_no_label(database, url, visit):
    clustered(database, url, growing_blobs(120) * 0.6, 3, metric="haversine")
    page = visit()
    assert page.locator("section:visible h2").all_inner_texts() == [
        "The clusters",
        "The rows furthest from any center",
        "How the centers moved",
        "History",
    ]
    assert page.locator("#overview .shapelayer path").count() == 2
    boxes = page.evaluate(TOOLBARS)
    assert len(boxes) == 5 and all(toolbar <= label for toolbar, label in boxes)


def test_the_profile_names_columns_and_writes_dates(url, visit, tmp_path):
    (file := tmp_path / "customers.csv").write_text(CUSTOMERS)
    assert ckm("cluster", file, "--db", url, "--k", 2, "--metric", "gower", "--warmup", "all").code == 0
    page = visit()
    assert "center changes" not in page.inner_text("#figures")
    assert page.locator("#profile th").all_inner_texts() == ["cluster", "age", "<b>plan", "joined"]
    assert page.locator("#profile .main").all_inner_texts()[3:] == [
        *("22", "basic 75%", "2024-01-02"),
        *("62", "gold 100%", "2010-06-02"),
    ]


@pytest.mark.parametrize(
    ("story", "words"),
    [(stories.emptied_and_purged, "no row is left"), (stories.warming_up, "The rows so far")],
)
def test_a_page_without_centers(url, visit, story, words):
    story(url)
    assert words in visit().inner_text("body")


def towns(url, folder, *options):
    """Town n came on day 7n, and a few lie far out."""
    rows = [
        f"{'Łódź é' if n == 77 else 'town'} {n},{x / 3 + 25 * (n % 150 == 9):.3f},{y / 3:.3f},"
        f"{1000 + n * 7919 % 600 * 1000},{date(2000, 1, 1) + timedelta(7 * n)}\n"
        for n, (x, y) in enumerate(growing_blobs(600))
    ]
    (file := folder / "towns.csv").write_text("name,latitude,longitude,people,day\n" + "".join(rows), "utf-8")
    columns = "--metric haversine --ref-column name --weight-column people --time-column day"
    done = ckm("cluster", file, "--db", url, "--k", 6, *columns.split(), *options)
    assert done.code == 0, done.err


def cells(page, table, column=0):
    return page.locator(f"{table} tbody td:nth-child({column + 1})").all_inner_texts()


def test_rings_searches_and_members_agree_with_the_database(url, visit, tmp_path):
    towns(url, tmp_path, "--outlier-distance", 1500, "--margin", 0.5)
    centers = sql(url, "SELECT cluster_id, ref FROM current_centers")
    assert ckm("rename", centers[0][0], MARKUP, "--db", url).code == 0
    page = visit()
    assert "from towns.csv · weighted by people" in page.inner_text("#settings")
    for picture in ("#overview", ".picture"):
        rings = page.locator(f"{picture} .scatterlayer .trace").last
        for cluster_id, ref in centers:
            rings.get_by_text(str(cluster_id), exact=True).hover(force=True)
            lines = page.locator(f"{picture} .hovertext", has_text=f"center of cluster {cluster_id}").locator(
                ".line"
            )
            assert lines.nth(1).text_content() == ref
    ((outliers,),) = sql(url, "SELECT count(*) FROM assignments WHERE outlier")
    assert page.evaluate(CROSSES) == [outliers, outliers] != [0, 0]
    assert "mean distance, by people, outliers included" in page.inner_text("#figures")

    page.fill("#search", "ŁODZ E")
    ((cluster_id,),) = sql(url, "SELECT cluster_id FROM assignments WHERE ref = 'Łódź é 77'")
    assert (cells(page, "#found"), cells(page, "#found", 1)[0].split()[0]) == (["Łódź é 77"], str(cluster_id))
    page.fill("#search", "town 5")
    assert cells(page, "#found")[0] == "town 5" and page.inner_text("#search-note") == "Found 111 rows."

    page.locator("#cluster-table tbody tr", has_text=MARKUP).click()
    query = "SELECT a.ref FROM assignments a JOIN points p ON p.id = point_id WHERE cluster_id = ?"
    members = [ref for (ref,) in sql(url, f"{query} ORDER BY weight DESC", centers[0][0])]
    while page.locator("#members .more").count():
        page.click("#members .more")
    assert cells(page, "#members") == members and MARKUP in page.inner_text("#members-title")
    assert page.evaluate(LIT) == [centers[0][0]] * len(members)

    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate(BROKEN_NUMBERS) == []


def test_a_large_clustering_keeps_its_heaviest_rows_and_says_what_it_left_out(
    url, visit, tmp_path, monkeypatch
):
    for module, limit in ((sampling, "MAX_LISTED"), (sampling, "MAX_DRAWN"), (scene, "MAX_POINTS")):
        monkeypatch.setattr(module, limit, 100)
    towns(url, tmp_path, "--warmup", 500)
    page = visit()
    heaviest = {ref for (ref,) in sql(url, "SELECT ref FROM points ORDER BY weight DESC LIMIT 50")}
    for part in ("clusters", "scene"):
        assert heaviest <= set(page.evaluate(f"content.{part}.points.ref"))
    assert "left out" in (note := page.inner_text("#search-note")) and "ckm explain" in note
    page.locator("#cluster-table tbody tr").first.click()
    query = "SELECT a.ref FROM assignments a JOIN points p ON p.id = point_id WHERE cluster_id = ? ORDER BY weight DESC"
    members = [ref for (ref,) in sql(url, query, int(cells(page, "#cluster-table")[0]))]
    assert 15 < len(shown := cells(page, "#members")) < len(members) and shown == members[: len(shown)]


def test_history_goes_by_the_rows_dates_and_tells_of_each_move(url, visit, tmp_path):
    towns(url, tmp_path, "--window", "5y")
    page = visit()
    assert "the last 5 years" in page.inner_text("#settings")
    assert page.locator("#changes .xtitle").text_content() == "the rows' dates"
    changes = sql(
        url,
        "SELECT version, date(n.inserted_at), cluster_id, kind, o.ref, rows_reassigned FROM center_changes"
        " JOIN consistency v USING (version) JOIN points n ON n.id = v.seq LEFT JOIN points o ON o.id = old_point_id"
        " ORDER BY version DESC, cluster_id DESC LIMIT 100",
    )
    shown = list(zip(*(cells(page, "#moves", column) for column in (0, 1, 2, 3, 4, 6)), strict=True))
    assert [(*row[:5], row[5].split()[0]) for row in shown] == [
        tuple("" if it is None else str(it) for it in row) for row in changes
    ]
    assert "better centers would have saved more than the slack allows" in cells(page, "#moves", 7)
    version, day, _, _, old, _ = next(row for row in changes if row[3] == "moved")
    page.locator("#slider").fill(str(version - 1))
    assert f"Version {version}, at {day}: moved from {old} to" in page.inner_text(".view")


def test_sites_and_capacities_show(url, visit):
    with Store(url) as store:
        sites = {"west": [0, 0], "east": [10, 0], "spare": [5, 90]}
        clustering = store.create_clustering(k=2, sites=sites, capacity=4)
        clustering.insert([[0, 1], [0, 2], [1, 1], [1, 2], [2, 2], [9, 1]])
        clustering.advance()
    page = visit()
    assert page.locator("#cluster-table .center .main").all_inner_texts() == ["west", "east"]
    assert page.locator("#cluster-table td[data-name='of its capacity']").all_inner_texts() == [
        "100.0%",
        "50.0%",
    ]
    assert page.evaluate("document.querySelector('#overview').data.at(-2).y") == [90]


def test_of_very_many_clusters_the_largest_are_shown(url, visit, monkeypatch):
    for module in ("page", "clusters"):
        monkeypatch.setattr(f"ckm_store.report.{module}.MAX_K", 2)
    with Store(url) as store:
        clustering = store.create_clustering(radius=1)
        clustering.insert([0, 0, 0, 10, 10, 20])
        clustering.advance()
    page = visit()
    assert cells(page, "#cluster-table", 2) == ["3", "2"] and "2 largest" in page.inner_text("#notices")
    assert "radius 1" in page.inner_text("#settings")
