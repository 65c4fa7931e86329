"""The hardware and the versions that the figures were taken on."""

import os
import platform
import sqlite3
from importlib.metadata import distributions
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.databases import query
from benchmarks.page import table

_PACKAGES = ("ckm-store", "numpy", "scipy", "numba", "psycopg", "river", "scikit-learn", "kmedoids")
_SERVER_SETTINGS = ("server_version", "shared_buffers", "fsync", "synchronous_commit")


def run(bench: Bench) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    installed = {found.name.lower().replace("_", "-"): found.version for found in distributions()}
    rows = [
        ("Processor", f"{next(models, platform.machine())}, {len(os.sched_getaffinity(0))} cores"),
        ("Memory", f"{memory:.0f} GiB"),
        ("System", f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}"),
        ("Packages", ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)),
        ("SQLite", sqlite3.sqlite_version),
    ]
    if server := bench.postgres:
        settings = (f"{name} {query(server, f'SHOW {name}')[0][0]}" for name in _SERVER_SETTINGS)
        rows.append(("PostgreSQL", ", ".join(settings)))
    return table(("Part", "Used"), rows)
