"""Reading many plain vectors at once. Whatever is unusual is left to `values.read_vector`.

Numbers are rounded correctly, as `float` rounds them: by one exact operation where that is enough (Clinger,
1990), and else from a 128-bit power of ten (Lemire, "Number parsing at a gigabyte per second", 2021).
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic
from numpy import uint64
from numpy.typing import NDArray

from ckm_store.compiled import Patience, compiled_loop, compiled_part
from ckm_store.limits import MAX_DIMENSION, MAX_VALUE_CHARS
from ckm_store.spaces.base import Floats, Points

_END, _SPACE, _COMMA, _POINT, _PLUS, _MINUS, _ZERO, _NINE, _SMALL_E, _LARGE_E = b"\n ,.+-09eE"
_CLOSERS = np.zeros(256, np.uint8)
_CLOSERS[list(b"[{(")] = list(b"]})")
_PADDING = " " * 8  # so that a word can be loaded at any character
_ZEROS, _PAST_NINES, _TOP_BITS = (uint64(0x0101010101010101 * byte) for byte in (_ZERO, 127 - _NINE, 128))
_MOST_DIGITS = 19  # that fit in 64 bits
_FURTHEST = 100  # the largest exponent read here, which keeps clear of overflow and subnormals
_EXACT_TENS = np.array([float(10**exponent) for exponent in range(23)])
_TWOS = np.ldexp(1.0, np.arange(-512, 512))


def _leading_bits(exponent: int) -> tuple[int, int]:
    """The first 128 bits of a power of ten, rounded down, as two words."""
    scaled: int = (10 ** max(exponent, 0) << 512) // 10 ** max(-exponent, 0)
    return divmod(scaled >> (scaled.bit_length() - 128), 1 << 64)


_TENS = np.array([_leading_bits(exponent) for exponent in range(-_FURTHEST, _FURTHEST + 1)], np.uint64)


def scan_vectors(values: Sequence[Any], dimension: int) -> tuple[Floats, NDArray[np.bool_]] | None:
    """A row for each value, and whether it was read. None if it is better to read them one by one."""
    if not 0 < dimension <= MAX_DIMENSION or not _patience.has_run_out(len(values) * (15 + dimension) * 2e-7):
        return None
    try:
        text = "\n".join([*values, _PADDING])
    except TypeError:
        text = "\n".join([*(value if isinstance(value, str) else "" for value in values), _PADDING])
    vectors, was_read = np.empty((len(values), dimension)), np.empty(len(values), np.bool_)
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    if _scan(data, vectors, was_read) + len(_PADDING) < len(data):  # a value has several lines
        return None
    return vectors, was_read


def _multiply_wide(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


def _count_leading_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


def _load_word(_: Any, array: Any, offset: Any) -> Any:
    """Eight bytes, the first of them lowest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        word = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(64).as_pointer()), align=1
        )
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.uint64(array, types.uint64), emit


_high_word, _leading_zeros, _word_at = map(intrinsic, (_multiply_wide, _count_leading_zeros, _load_word))


@compiled_part
def _are_digits(word: Any) -> Any:
    """A byte below 0 or above 9 gets its top bit set."""
    return ((word - _ZEROS) | (word + _PAST_NINES)) & _TOP_BITS == uint64(0)


@compiled_part
def _value_of(word: Any) -> Any:
    """Of eight digits. Neighbours merge into pairs, then fours, and then one number."""
    figures = word - _ZEROS
    pairs = (figures * uint64(10) + (figures >> uint64(8))) & uint64(0x00FF00FF00FF00FF)
    fours = (pairs * uint64(100) + (pairs >> uint64(16))) & uint64(0x0000FFFF0000FFFF)
    return (fours * uint64(10_000) + (fours >> uint64(32))) & uint64(0xFFFFFFFF)


@compiled_part
def _rounded(digits: Any, exponent: int) -> float:
    """digits * 10 ** exponent, or -1 where it is too close to halfway between two floats to tell."""
    if digits < uint64(10**15) and -22 <= exponent <= 22:
        exact = float(np.int64(digits))
        return float(exact / _EXACT_TENS[-exponent] if exponent < 0 else exact * _EXACT_TENS[exponent])
    if digits == uint64(0) or not -_FURTHEST <= exponent <= _FURTHEST:
        return -1.0
    zeros = _leading_zeros(digits)
    digits <<= uint64(zeros)
    upper, lower = _TENS[exponent + _FURTHEST, 0], _TENS[exponent + _FURTHEST, 1]
    carried = _high_word(digits, lower)
    low = digits * upper + carried
    high = _high_word(digits, upper) + uint64(low < carried)
    # The true product exceeds (high, low) by less than 2. Keep 53 bits and the one that rounds them.
    dropped = uint64(9) + (high >> uint64(63))
    kept, mask = high >> dropped, (uint64(1) << dropped) - uint64(1)
    if low + uint64(2) <= uint64(2):
        rest = high & (mask + mask + uint64(1))  # halfway is mask + 1
        if rest == mask + uint64(low == uint64(0)):
            return -1.0
    twos = (217706 * exponent >> 16) + np.int64(dropped) + 2 - zeros  # 217706 / 2**16 is log2(10)
    return float(np.int64((kept + uint64(1)) >> uint64(1)) * _TWOS[twos + 512])


@compiled_part
def _number(data: Points, at: Any) -> tuple[float, Any]:
    """The number that starts at `at`, or NaN, and where it ends. Positions are unsigned, for speed."""
    one = uint64(1)
    negative = data[at] == _MINUS
    at += uint64(negative)
    start, digits, exponent = at, uint64(0), 0
    while _ZERO <= data[at] <= _NINE:
        digits = digits * uint64(10) + uint64(data[at] - _ZERO)
        at += one
    count = np.int64(at - start)
    if data[at] == _POINT:
        at += one
        while _are_digits(_word_at(data, at)):
            digits = digits * uint64(100_000_000) + _value_of(_word_at(data, at))
            at += uint64(8)
            exponent -= 8
        while _ZERO <= data[at] <= _NINE:
            digits = digits * uint64(10) + uint64(data[at] - _ZERO)
            at += one
            exponent -= 1
        count -= exponent
    if count == 0:
        return np.nan, at
    while count > _MOST_DIGITS and (data[start] == _ZERO or data[start] == _POINT):
        count -= data[start] == _ZERO
        start += one
    if data[at] == _SMALL_E or data[at] == _LARGE_E:
        sign = -1 if data[at + one] == _MINUS else 1
        at += one + uint64(sign < 0 or data[at + one] == _PLUS)
        start, written = at, 0
        while _ZERO <= data[at] <= _NINE and written < 1000:
            written = written * 10 + np.int64(data[at] - _ZERO)  # type: ignore[assignment]
            at += one
        if at == start:
            return np.nan, at
        exponent += sign * written
    size = _rounded(digits, exponent) if count <= _MOST_DIGITS else -1.0
    return (np.nan if size < 0 else size * (1.0 - 2.0 * negative)), at


@compiled_loop
def _scan(data: Points, vectors: Floats, was_read: Points) -> int:
    """Reads a line for each row, and returns where the last ended. No step passes a line's end unseen."""
    at, one = uint64(0), uint64(1)
    for row in range(vectors.shape[0]):
        start, closer, good = at, _CLOSERS[data[at]], True
        at += uint64(closer != 0)
        for column in range(vectors.shape[1]):
            if column:
                good = data[at] == _COMMA
                if not good:
                    break
                at += one
            while data[at] == _SPACE:
                at += one
            number, at = _number(data, at)
            vectors[row, column] = number
            good = number == number
            if not good:
                break
        if good and closer:
            good = data[at] == closer
            at += uint64(good)
        was_read[row] = good and data[at] == _END and at - start <= uint64(MAX_VALUE_CHARS)
        while data[at] != _END:
            at += one
        at += one
    return np.int64(at)  # type: ignore[return-value]


_patience = Patience(_scan)
