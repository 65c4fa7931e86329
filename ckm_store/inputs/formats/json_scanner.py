"""Walking through a JSON document of any length, with one item in memory at a time.

The items are decoded by Python's own `json`. Unlike the streaming libraries, it takes the NaN that Python
writes, keeps long integers exact, and lets us stop at a value that is past the limit.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ckm_store.errors import InputError, shown
from ckm_store.inputs.source import MAX_LINE_CHARS, Text, count_lines, storage_problem
from ckm_store.inputs.table import MAX_COLUMNS
from ckm_store.remedies import option

_SPACE = re.compile("[ \t\r\n\ufeff\x1a\x1e]*")
_DECODE = json.JSONDecoder().raw_decode
_MARGIN = 16  # a number, a word or an escape that is cut off ends within this many characters of the cut
_OUTLINE_DEPTH = 5
_OUTLINE_ITEMS = 20
_OUTLINE_KEYS = 500


class Scanner:
    def __init__(self, text: Text) -> None:
        self._source, self._blocks = text.source, text.blocks()
        self._buffer, self._at, self._ended = "", 0, False
        self._counted, self._line = 0, 1  # a place in the buffer, and its line
        self.size = 0  # the characters read so far

    @property
    def line(self) -> int:
        self._line += count_lines(self._buffer[self._counted : self._at])
        self._counted = self._at
        return self._line

    def peek(self) -> str:
        """The next character that is no space, or nothing at the end."""
        while True:
            space = _SPACE.match(self._buffer, self._at)
            assert space
            self._at = space.end()
            if self._at < len(self._buffer) - 1 or self._ended:
                return self._buffer[self._at : self._at + 1]
            self._at -= self._buffer[self._at - 1 : self._at] == "\r"  # keep it beside its \n
            self._at = max(self._at, self._counted)
            self._read_on()

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                item, end = _DECODE(self._buffer, self._at)
                if self._ended or end + _MARGIN < len(self._buffer):
                    self._at = end
                    return item
            except json.JSONDecodeError as error:
                cut = error.pos + _MARGIN >= len(self._buffer) or error.msg.startswith("Unterminated")
                if self._ended or not cut:
                    self._at = error.pos
                    raise self._broken(error.msg) from None
            except (ValueError, RecursionError):
                raise self._broken("it is too large or deep") from None
            if len(self._buffer) - self._at > MAX_LINE_CHARS:
                raise self._source.error(
                    f"one item is longer than the limit of {MAX_LINE_CHARS:,} characters. Shorten it.",
                    self.line,
                )
            self._read_on()

    def items(self) -> Iterator[Any]:
        """The items of the array that comes next."""
        return (self.value() for _ in self._members("[]"))

    def fields(self) -> Iterator[str]:
        """The keys of the object that comes next. The caller reads each one's value."""
        for _ in self._members("{}"):
            if self.peek() != '"':
                raise self._broken("Expecting a key in double quotes")
            key = self.value()
            self._take(":")
            yield key

    def outline(self, depth: int = 0) -> Any:
        """The next value, with only the first items of its arrays and the first keys of its objects."""
        opener = self.peek()
        if opener == "[":
            return [item for index, item in enumerate(self.items()) if index < _OUTLINE_ITEMS]
        if opener != "{" or depth == _OUTLINE_DEPTH:
            return self.value()
        kept: dict[str, Any] = {}
        for key in self.fields():
            if len(kept) < (_OUTLINE_KEYS if depth else MAX_COLUMNS + 1):
                kept[key] = self.outline(depth + 1)
            else:
                self.value()
        return kept

    def go_to(self, path: Sequence[str]) -> None:
        """Move to the value under these nested keys."""
        for wanted in path:
            for key in self.fields():
                if key == wanted:
                    break
                self.outline()

    def _members(self, brackets: str) -> Iterator[None]:
        self._take(brackets[0])
        if self.peek() != brackets[1]:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
        self._take(brackets[1])

    def _take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._broken(f"Expecting {'a comma or ' * (mark in ']}')}{mark}")
        self._at += 1

    def _read_on(self) -> None:
        """At least doubles what waits, so that a long item is decoded only a few times."""
        self._line, self._counted = self.line, 0
        waiting = self._buffer[self._at :]
        pieces, wanted = [waiting], self.size + len(waiting)
        while self.size <= wanted and not self._ended:
            pieces.append(next(self._blocks, ""))
            self.size += len(pieces[-1])
            self._ended = not pieces[-1]
        self._buffer, self._at = "".join(pieces), 0

    def _broken(self, cause: str) -> InputError:
        near = self._buffer[self._at : self._at + 41]
        problem = storage_problem(near) or (
            f"the JSON is broken at {shown(near)} ({cause}). Mend it, or give {option('format')}."
            if near.strip()
            else "the JSON is cut short. Save or copy it again."
        )
        return self._source.error(problem, self.line)
