"""The streams: real ones from the data folder, and seeded generated ones."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

REAL = ("letter", "shuttle", "covertype", "optdigits", "skin", "quakes", "cities")
KINDS = ("stationary", "drifting")
BLOCK_ROWS = 10_000
_PLACES = ("quakes", "cities")
_DIMENSION, _BLOBS = 9, 60


@dataclass(frozen=True)
class Stream:
    points: Floats
    metric: str = "euclidean"


def named(name: str, data: Path, rows: int | None = None) -> Stream:
    """The first rows of a real stream."""
    if name == "banking":
        return Stream(read_columns(data, name, tuple(f"e{column}" for column in range(384)))[:rows], "cosine")
    if name in _PLACES:
        return Stream(read_columns(data, name, ("latitude", "longitude"))[:rows], "haversine")
    return Stream(read_columns(data, name)[:rows])


def read_columns(data: Path, name: str, columns: tuple[str, ...] | None = None) -> Floats:
    with gzip.open(data / f"{name}.csv.gz", "rt", encoding="utf-8", newline="") as file:
        reader = csv.DictReader(file)
        return np.array([[float(row[column]) for column in columns or row] for row in reader])


def blocks(kind: str, rows: int, seed: int = 0) -> Iterator[Floats]:
    """Gaussian blobs of unequal size and spread. Drifting ones cross the whole field once in `rows` rows."""
    random = np.random.default_rng(seed)
    origins, goals = random.uniform(-3, 3, (2, _BLOBS, _DIMENSION))
    spreads, shares = random.uniform(0.2, 0.8, (_BLOBS, 1)), random.dirichlet(np.ones(_BLOBS))
    travel = (goals - origins) * {"stationary": 0, "drifting": 1}[kind]
    for start in range(0, rows, BLOCK_ROWS):
        progress = np.arange(start, min(start + BLOCK_ROWS, rows))[:, None] / rows
        blob = random.choice(_BLOBS, len(progress), p=shares)
        noise = spreads[blob] * random.normal(size=(len(blob), _DIMENSION))
        yield (origins[blob] + progress * travel[blob] + noise).round(4)


def generated(kind: str, rows: int, seed: int = 0) -> Floats:
    return np.concatenate(list(blocks(kind, rows, seed)))
