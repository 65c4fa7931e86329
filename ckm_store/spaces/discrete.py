"""Distances that count: differing bits of hashes, members of sets, and edits of strings."""

import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, count, repeat
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from rapidfuzz.distance.Levenshtein import distance
from rapidfuzz.process import cdist

from ckm_store.compiled import IS_OFF, compiled_loop
from ckm_store.errors import shown
from ckm_store.limits import MAX_DIMENSION, MAX_STRING_CHARS
from ckm_store.spaces.base import Floats, Ints, Pairs, Parsed, Points, Space
from ckm_store.spaces.values import hex_digits, parse_each, read_set

_WORD_DIGITS = 16
_BIT_VECTOR = re.compile(r"[\[{(]?[01](?:, ?[01])*+[\]})]?")


class Bits(Space):
    """A point is its 64-bit words, and then its number of digits, which is the same throughout a stream."""

    is_metric = True

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        length = self.width(like) if like is not None and len(like) else 0

        def read(text: str) -> str:
            nonlocal length
            digits = _read_digits(text)
            length = length or len(digits)
            if len(digits) != length:
                raise ValueError(
                    f"value has {len(digits)} hex digits, but the stream's first good value has {length};"
                    " write every hash in hex at its full length, leading zeros included"
                )
            return digits

        good = parse_each(values, read)
        ending = f"{'0' * (-length % _WORD_DIGITS)}{length:016x}"
        words = np.frombuffer(bytes.fromhex("".join(digits + ending for digits in good.points)), ">u8")
        return Parsed(words.astype(np.uint64).reshape(-1, -(-length // _WORD_DIGITS) + 1), good.problems)

    def distances(self, a: Points, b: Points) -> Floats:
        matrix = np.zeros((len(a), len(b)))
        if matrix.size:
            if a.shape[1:] != b.shape[1:]:  # the loop checks no bounds
                raise ValueError(f"points of shapes {a.shape} and {b.shape} can't be compared")
            _fill_bit_distances(np.ascontiguousarray(a), b.T[:-1].copy(), matrix)
        return matrix

    def width(self, points: Points) -> int:
        return int(points[0, -1])

    def like(self, width: int) -> Points | None:
        return self.parse(["0" * width]).points if width else None


def _read_digits(text: str) -> str:
    digits = hex_digits(text)
    if digits is None and _BIT_VECTOR.fullmatch(text.strip()):
        digits = re.sub("[^01]", "", text)  # as hex digits, 0 and 1 differ in one bit too
    if digits is None:
        raise ValueError(f"value {shown(text)} is not a hash; write it in hex, such as c3a5c3a5c3a5c3a5")
    if len(digits) > MAX_DIMENSION:
        raise ValueError(f"value has {len(digits):,} digits, over the limit of {MAX_DIMENSION:,}; shorten it")
    return digits


def _count_ones(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


_ones = np.bitwise_count if IS_OFF else intrinsic(_count_ones)


@compiled_loop
def _fill_bit_distances(a: Points, columns: Points, matrix: Floats) -> None:
    for row in range(len(a)):
        counts = matrix[row]
        for column in range(len(columns)):
            ours, theirs = a[row, column], columns[column]
            for other in range(len(counts)):
                counts[other] += _ones(ours ^ theirs[other])


class Jaccard(Space):
    is_metric = True

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        return parse_each(values, read_set)

    def distances(self, a: Points, b: Points) -> Floats:
        # Members are numbered afresh in each call: a lasting vocabulary would grow with the stream.
        fewer = a if len(a) < len(b) else b
        numbers = dict(zip(dict.fromkeys(chain.from_iterable(fewer)), count()))
        a_sizes, a_members = _numbered(a, numbers)
        b_sizes, b_members = _numbered(b, numbers)
        starts = np.concatenate([[0], np.cumsum(np.bincount(b_members, minlength=len(numbers) + 1))])
        starts[-1] = starts[-2]  # the last number stands for members that only one side has
        holders = np.repeat(np.arange(len(b)), b_sizes)[np.argsort(b_members)]
        matrix = np.zeros((len(a), len(b)))
        _fill_set_distances(a_sizes, a_members, b_sizes, starts, holders, matrix)
        return matrix


def _numbered(sets: Points, numbers: dict[Hashable, int]) -> tuple[Ints, Ints]:
    sizes = np.fromiter(map(len, sets), np.int64, len(sets))
    return sizes, np.fromiter(map(numbers.get, chain.from_iterable(sets), repeat(len(numbers))), np.int64)


@compiled_loop
def _fill_set_distances(
    a_sizes: Ints, a_members: Ints, b_sizes: Ints, starts: Ints, holders: Ints, matrix: Floats
) -> None:
    """holders[starts[m] : starts[m + 1]] are the sets of b that have member m."""
    done = 0
    for row in range(len(a_sizes)):
        for member in a_members[done : done + a_sizes[row]]:
            for place in range(starts[member], starts[member + 1]):
                matrix[row, holders[place]] += 1
        done += a_sizes[row]
        for column in range(len(b_sizes)):
            shared = matrix[row, column]
            union = a_sizes[row] + b_sizes[column] - shared
            matrix[row, column] = (union - shared) / max(union, 1.0)


class Levenshtein(Space):
    is_metric = True

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        return parse_each(values, _read_string)

    def distances(self, a: Points, b: Points) -> Floats:
        edits = cdist(a.tolist(), b.tolist(), scorer=distance, dtype=np.int32, workers=1)
        return np.asarray(edits, np.float64)

    def _suspects(self, a: Points, b: Points, radius: float) -> Iterator[Pairs]:
        step, others, most = max(64, 2**22 // len(b)), b.tolist(), int(min(radius, MAX_STRING_CHARS))
        for start in range(0, len(a), step):
            edits = cdist(
                a[start : start + step].tolist(), others, scorer=distance, score_cutoff=most, dtype=np.int16
            )
            ours, theirs = np.divmod(np.flatnonzero(edits <= most), len(b))
            yield ours + start, theirs, edits[ours, theirs].astype(np.float64)


def _read_string(text: str) -> str:
    if len(text) > MAX_STRING_CHARS:
        raise ValueError(
            f"value has {len(text):,} characters, over the limit of {MAX_STRING_CHARS:,} for levenshtein;"
            " shorten it, or compare sets of words with jaccard"
        )
    return text
