import json
import re
import socket
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ckm_store.service.heartbeat import Heartbeat
from ckm_store.service.metrics import serving_metrics
from tests.docs.manual import section
from tests.operations.workers import check, status
from tests.support import CKM, ckm, drain, growing_blobs, insert, new_clustering, sql, wait_until

pytestmark = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def scrape(port, query=""):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", f"/metrics{query}")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {sample.name: sample for family in families for sample in family.samples}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def test_the_service_beats_logs_json_and_serves_metrics_on_loopback(database, url):
    name, port = 'odd "name" \\ é', free_port()
    new_clustering(database, 3, name)
    insert(url, [*growing_blobs(300).tolist(), "bad"])
    command = [CKM, "run", "--db", url, "--log-format", "json", "--metrics-port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as service:
        try:
            wait_until(lambda: status(url)["clusterings"][0]["rows_per_second"] > 0)
            wait_until(lambda: check(url, "--max-backlog", 0).code == 0)
            wait_until(lambda: scrape(port)["ckm_worker_rows_total"].value == 301)
            wait_until(lambda: scrape(port)["ckm_worker_overdue_seconds"].value == 0)
            samples = scrape(port)
        finally:
            service.terminate()
        lines = [json.loads(line) for line in service.communicate()[1].splitlines()]
    assert service.returncode == 0 and status(url)["workers"] == []

    ((version, changes),) = sql(url, "SELECT max(version), max(total_changes) FROM consistency")
    expected = {"points_total": 300, "rejected_rows_total": 1, "center_changes_total": changes}
    for metric, value in (expected | {"version": version, "backlog_rows": 0, "failing": 0}).items():
        assert samples[f"ckm_{metric}"][1:3] == ({"clustering": name}, value)
    documented = set(re.findall(r"`(ckm_\w+)`", section("operations.md", "Prometheus")))
    assert documented == {metric for metric in samples if metric.startswith("ckm_")}

    assert lines[0]["message"] == f"Serving metrics at http://127.0.0.1:{port}/metrics."
    assert all({"time", "level", "message"} <= set(line) for line in lines)
    assert max(line.get("version", 0) for line in lines) == version
    assert [(line["clustering"], line["rejected"]) for line in lines if "rejected" in line] == [(name, 1)]


def test_a_scrape_says_when_the_database_cannot_be_read(database, url):
    new_clustering(database, 2)
    with serving_metrics(database, None, Heartbeat(database, None), "127.0.0.1", 0) as address:
        port = urlsplit(address).port
        assert scrape(port)["ckm_database_up"].value == 1
        sql(url, "DROP TABLE ckm_streams")
        assert scrape(port)["ckm_database_up"].value == 0
        assert "ckm_backlog_rows" not in scrape(port)


def test_a_port_in_use_is_a_clear_error_in_either_format(database, url):
    new_clustering(database, 2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ("run", "--once", "--db", url, "--metrics-port", taken.getsockname()[1])
        as_text, as_json = ckm(*arguments), ckm(*arguments, "--log-format", "json")
    assert as_text.code == as_json.code == json.loads(as_json.err)["exit_code"] == 2
    assert "Choose another --metrics-port" in as_text.err
    assert as_text.err == f"Error: {json.loads(as_json.err)['message']}\n"


def test_a_host_needs_a_port(url):
    refused = ckm("run", "--db", url, "--metrics-host", "127.0.0.1")
    assert refused.code == 2 and "needs --metrics-port" in refused.err


def test_status_and_metrics_show_updates_live_rows_and_where_replay_starts(database, url):
    new_clustering(database, 2)
    insert(url, growing_blobs(40))
    drain(database)
    assert not {"seq", "live", "purge,"} & set(ckm("status", "--db", url).out.split())
    sql(url, "DELETE FROM live_points WHERE id <= 7")
    first = ckm("purge", "--yes", "--json", "--db", url).json["replay_from"]["default"]
    assert first > 1 and ckm("replay", "--from-epoch", first, "--db", url).code == 0

    header, row, *_, last = ckm("status", "--db", url).out.splitlines()
    cells = dict(zip(header.split(), row.split(), strict=False))
    assert [cells[key] for key in ("points", "live", "seq")] == ["40", "33", "47"]
    assert f"from epoch {first} on" in last
    (found,) = status(url)["clusterings"]
    assert (found["seq"], found["points_live"], found["replay_from"]) == (47, 33, first)
    with serving_metrics(database, None, Heartbeat(database, None), "127.0.0.1", 0) as address:
        samples = scrape(urlsplit(address).port)
    names = ("updates_total", "live_points", "replay_from_epoch")
    assert [samples[f"ckm_{name}"].value for name in names] == [47, 33, first]


def test_a_scrape_may_ask_for_any_one_metric(database):
    new_clustering(database, 2)
    with serving_metrics(database, None, Heartbeat(database, None), "127.0.0.1", 0) as address:
        port = urlsplit(address).port
        names = list(scrape(port))
        assert "ckm_points_total" in names
        assert [list(scrape(port, f"?name[]={name}")) for name in names] == [[name] for name in names]
