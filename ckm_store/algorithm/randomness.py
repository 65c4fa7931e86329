"""Random numbers that depend only on the seed, their purpose and their position."""

import hashlib
import zlib

import numpy as np
from numpy.typing import NDArray

from ckm_store.spaces.base import Floats, Ints

_WORDS_PER_COUNT = 4
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB)))


def uniforms(seed: int, purpose: str, first: int, count: int, *, lane: int = 0) -> Floats:
    """Entries `first` to `first + count - 1` of one endless sequence of numbers in [0, 1).

    Each (seed, purpose, lane) has its own sequence. NumPy keeps only a bit generator's raw stream
    stable between versions, so the floats are made here.
    """
    block, skip = divmod(first, _WORDS_PER_COUNT)
    key = np.array([seed, zlib.crc32(purpose.encode())], np.uint64)
    counter = np.array([block, lane, 0, 0], np.uint64)
    words = np.random.Philox(counter=counter, key=key).random_raw(skip + count)[skip:]
    return np.asarray((words >> np.uint64(11)) * 2.0**-53, np.float64)


def mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for shift, factor in _MIXERS:
        words = (words ^ words >> shift) * factor
    return words


def uniforms_at(seed: int, purpose: str, positions: Ints, *, lane: int = 0) -> Floats:
    """A number in (0, 1) for each position, however far apart they lie. It mixes as SplitMix64 does."""
    key = hashlib.blake2b(f"{seed} {purpose} {lane}".encode(), digest_size=8).digest()
    words = mixed(positions.astype(np.uint64) * _GOLDEN + np.uint64(int.from_bytes(key, "little")))
    return np.asarray(((words >> np.uint64(12)) + 0.5) * 2.0**-52, np.float64)
