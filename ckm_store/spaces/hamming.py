"""Hamming distance, between vectors or between strings of one length."""

import re
from collections.abc import Sequence
from typing import Any

from ckm_store.errors import shown
from ckm_store.limits import MAX_DIMENSION
from ckm_store.spaces import kernels
from ckm_store.spaces.base import Floats, Points
from ckm_store.spaces.values import read_vector, too_many_dimensions
from ckm_store.spaces.vectors import VectorSpace

# Brackets or commas make a vector, and so does a number with a sign or a point. 0101 and 1e10 are strings.
_VECTOR = re.compile(r"\s*[\[{(]|[^,]*,|\s*(-[0-9]+|[+-]?[0-9]*\.[0-9]+)([eE][+-]?[0-9]+)?\s*\Z")
# A digit stands for its number, so that 0101 equals [0,1,0,1]. Other characters lie above every number.
_FIRST_CHARACTER = 2.0**900


class Hamming(VectorSpace):
    fold = kernels.COUNT

    def coordinates(self, points: Points) -> Floats | None:
        return None if (points >= _FIRST_CHARACTER).any() else points

    def _read_together(self, values: Sequence[Any]) -> Floats | None:
        vectors = super()._read_together(values)
        if vectors is None or vectors.shape[1] == 1 or abs(vectors).max() >= _FIRST_CHARACTER:
            return None
        return vectors

    def _read(self, text: str) -> list[float]:
        if not text or _VECTOR.match(text):
            numbers = read_vector(text)
            if max(map(abs, numbers)) >= _FIRST_CHARACTER:
                raise ValueError(f"a coordinate of {shown(text)} is too large; scale the data down")
            return numbers
        if len(text) > MAX_DIMENSION:
            raise ValueError(too_many_dimensions(len(text)))
        return [float(c) if "0" <= c <= "9" else _FIRST_CHARACTER * (1 + ord(c)) for c in text]

    def _wrong_dimension(self, found: int, wanted: int | None) -> str:
        return (
            f"value has length {found}, but the stream's first good value has length {wanted}; hamming needs"
            " one dimension throughout, so pad it or use the levenshtein metric"
        )
