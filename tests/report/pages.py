"""Making a report, and reading its data back."""

import json
import re

from tests.support import ckm, drain, growing_blobs, insert, new_clustering


def write_report(url, folder, *options):
    path = folder / "report.html"
    done = ckm("report", "--db", url, "--out", path, *options)
    assert done.code == 0, done.err
    return path


def content_of(path):
    return json.loads(re.search(r'<script id="content"[^>]*>(.*?)</script>', path.read_text("utf-8"))[1])


def clustered(database, url, values, k, weights=None, **options):
    new_clustering(database, k, **options)
    insert(url, values, weights=weights)
    drain(database)


def forked(database, url, name="calm"):
    clustered(database, url, growing_blobs(600), 4)
    done = ckm("replay", "--db", url, "--from-epoch", 5, "--into", name, "--slack", 1)
    assert done.code == 0, done.err
    drain(database)
