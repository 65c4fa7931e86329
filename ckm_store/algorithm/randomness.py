"""Random numbers that depend only on the seed, their purpose and their position."""

import zlib

import numpy as np

from ckm_store.spaces.base import Floats

_WORDS_PER_COUNT = 4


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
