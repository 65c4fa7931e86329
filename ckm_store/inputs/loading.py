"""Rows are read to their end, into a temporary file, before the database is locked."""

import hashlib
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, TYPE_CHECKING, Any

import orjson

from ckm_store.errors import InputError
from ckm_store.store.ledger.point_rows import NewRow

if TYPE_CHECKING:
    from ckm_store.inputs.files import RowSource

_CHUNK_ROWS = 1_000  # the digests of earlier loads depend on it

OnRows = Callable[[int], None]  # told how many rows are done


@dataclass(frozen=True)
class Staged:
    count: int
    digest: str
    _file: IO[bytes]
    source: "RowSource | None" = None  # the file that they came from, still open

    @property
    def timed(self) -> bool:
        """Whether each row ends with its time, in ISO form."""
        return self.source is not None and self.source.choice.time is not None

    def rows(self, on_rows: OnRows = lambda done: None) -> Iterator[Any]:
        for number, chunk in enumerate(self.chunks()):
            yield from chunk
            on_rows(number * _CHUNK_ROWS + len(chunk))

    def longest_start(self, digests: Container[str]) -> int:
        """How many of the first rows, staged alone, would have one of these digests."""
        longest, before = 0, hashlib.sha256()
        for number, chunk in enumerate(self.chunks()):
            for count, row in enumerate(chunk, 1):
                before.update((b"," if count > 1 else b"[") + orjson.dumps(row))
                ended = before.copy()
                ended.update(b"]\n")
                if ended.hexdigest() in digests:
                    longest = number * _CHUNK_ROWS + count
            before = ended
        return longest

    def chunks(self) -> Iterator[list[NewRow]]:
        self._file.seek(0)
        return map(orjson.loads, self._file)

    def values(self) -> Iterator[list[str | None]]:
        return ([row[0] for row in chunk] for chunk in self.chunks())


@contextmanager
def stage(rows: Iterable[NewRow], on_rows: OnRows = lambda done: None) -> Iterator[Staged]:
    count, digest, remaining = 0, hashlib.sha256(), iter(rows)
    with tempfile.TemporaryFile(buffering=1 << 20) as file:
        while chunk := list(islice(remaining, _CHUNK_ROWS)):
            line = orjson.dumps(chunk, option=orjson.OPT_APPEND_NEWLINE)  # a NaN weight becomes NULL: as bad
            digest.update(line)
            try:
                file.write(line)
                file.flush()
            except OSError as error:
                raise InputError(
                    f"Can't stage the rows in {tempfile.gettempdir()}: {error.strerror}."
                    " Free some space there, or set TMPDIR."
                ) from error
            count += len(chunk)
            on_rows(count)
        yield Staged(count, digest.hexdigest(), file)
