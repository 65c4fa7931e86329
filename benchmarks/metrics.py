"""Strings, weighted places and long vectors, each from one `ckm cluster` command."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import costs, processes, streams
from benchmarks.bench import Bench
from benchmarks.databases import query
from benchmarks.fasterpam import best_of_three
from benchmarks.page import cost_ratio, table
from benchmarks.streams import Floats

_K = 20
_CENTERS_AT = """
    SELECT a.seq - 1 FROM center_history h JOIN assignments a USING (clustering, point_id)
    WHERE h.version = (SELECT max(version) FROM center_versions WHERE seq <= ?)
"""


@dataclass(frozen=True)
class Case:
    name: str
    metric: str
    file: Path
    matrix: Floats  # between the first accepted rows; each row is multiplied by its point's weight
    options: tuple[str, ...] = ()
    bad_rows: int = 0


def run(bench: Bench) -> str:
    prefix = bench.size(2000, 200)
    header = ("Data", "Metric", "Rows taken", "Rejected", "Seconds", "Peak MB")
    rows = [_measure(bench, make(bench, prefix)) for make in (_words, _cities, _vectors)]
    return table((*header, f"Cost ÷ FasterPAM's at row {prefix:,}"), rows)


def _measure(bench: Bench, case: Case) -> tuple[object, ...]:
    url, options = bench.database(), ("--k", _K, "--metric", case.metric, *case.options)
    if not bench.quick:  # each metric has kernels of its own for Numba to cache
        processes.ckm("cluster", _head(bench, case.file, 3000), "--db", bench.database(), *options)
    urls = [url, *(bench.database() for _ in range(bench.size(2, 0)))]
    usages = [processes.ckm("cluster", case.file, "--db", it, *options) for it in urls]
    seconds, peak = np.median([(it.seconds, it.peak_mb) for it in usages], axis=0)
    [(taken,)] = query(url, "SELECT points_seen FROM clusterings")
    [(rejected,)] = query(url, "SELECT count(*) FROM rejected_points WHERE reason <> ''")
    centers = [row for (row,) in query(url, _CENTERS_AT, len(case.matrix))]
    ratio = case.matrix[:, centers].min(axis=1).sum() / best_of_three(case.matrix, _K)
    if rejected != case.bad_rows:
        raise RuntimeError(f"{case.name} has {case.bad_rows} bad rows, but {rejected} were rejected.")
    return (case.name, f"`{case.metric}`", taken, rejected, seconds, peak, cost_ratio(ratio))


def _head(bench: Bench, file: Path, lines: int) -> Path:
    head = bench.folder / f"head-{file.name}"
    if file.suffix == ".npy":
        np.save(head, np.load(file)[:lines])
    else:
        head.write_bytes(gzip.compress(b"".join(gzip.decompress(file.read_bytes()).splitlines(True)[:lines])))
    return head


def _words(bench: Bench, prefix: int) -> Case:
    file = bench.data / "words.txt.gz"
    matrix = costs.edit_distances(gzip.decompress(file.read_bytes()).decode().splitlines()[:prefix])
    return Case("Words", "levenshtein", _head(bench, file, 500) if bench.quick else file, matrix)


def _cities(bench: Bench, prefix: int) -> Case:
    cities = streams.read_columns(bench.data, "cities", ("latitude", "longitude", "population"))
    peopled = cities[cities[:, 2] > 0]
    places, weights = peopled[:prefix, :2], peopled[:prefix, 2:]
    options = ("--columns", "latitude,longitude", "--weight-column", "population")
    matrix = costs.distances("haversine", places, places) * weights
    file = bench.data / "cities.csv.gz"
    return Case("Cities, by population", "haversine", file, matrix, options, len(cities) - len(peopled))


def _vectors(bench: Bench, prefix: int) -> Case:
    """Like text embeddings: topics in a space of few dimensions, mapped into 768, with noise."""
    random, rows = np.random.default_rng(0), bench.size(20_000, 300)
    latent = random.normal(size=(50, 32))[random.integers(50, size=rows)] + random.normal(0, 0.6, (rows, 32))
    vectors = (latent @ random.normal(size=(32, 768)) + random.normal(0, 2, (rows, 768))).astype(np.float32)
    file = bench.folder / "vectors.npy"
    np.save(file, vectors)
    first = vectors[:prefix].astype(np.float64)
    matrix = costs.distances("cosine", first, first)
    np.fill_diagonal(matrix, 0)
    return Case("768 dimensions, generated", "cosine", file, matrix)
