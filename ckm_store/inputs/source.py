"""A file's bytes and its lines of text, readable more than once. Pipes are spooled and compression is undone."""

import bz2
import codecs
import errno
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ckm_store.errors import InputError, shown
from ckm_store.limits import MAX_VALUE_CHARS
from ckm_store.remedies import option

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)

_BESIDE_THE_DATA = re.compile(r"__MACOSX/.*|(.*/)?(\.DS_Store|(readme|licen[cs]e)[^/]*|)", re.I)


class Source:
    """One input, and what there is to tell the user about it. `cleanup` owns all that it opens."""

    def __init__(self, path: str | None, cleanup: ExitStack) -> None:
        """With no path, it stands for a DataFrame."""
        self.name, self.suffix, self.head = "The DataFrame", "", b""
        self.notes: list[str] = []
        self.warnings: set[str] = set()  # the notes that tell of a guess which the user should check
        self.cleanup = cleanup
        self.progress: Callable[[], float] = lambda: 0.0
        if path is None:
            return
        self.name = "standard input" if path == "-" else path if path.isprintable() else repr(path)
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.lower())).suffix
        with self.reading():
            self._path = self._regular_file(path)
            with open(self._path, "rb") as raw:
                magic = raw.read(16)
                self._size = raw.seek(0, os.SEEK_END)
            self._decompress = next((d for m, d in _DECOMPRESSORS.items() if re.match(m, magic)), None)
            if magic.startswith(b"PK\x03\x04"):
                self._find_lone_member()
            with self.open() as stream:
                self.head = stream.read(4096)
        if not self.head:
            raise self.error("it is empty. Check the step that wrote it.")

    def error(self, problem: str, line: int | None = None, unit: str = "line") -> InputError:
        place = self.name if line is None else f"{self.name}, {unit} {line}"
        return InputError(f"{place}: {problem}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self.note(text)
        self.warnings.add(text)

    def unreadable(self, cause: Exception, line: int | None = None) -> InputError:
        if isinstance(cause, OSError) and cause.errno == errno.ENOSPC:
            return self.error("there is no room for a temporary copy. Set TMPDIR to a larger disk.", line)
        if isinstance(cause, OSError) and cause.strerror:
            return self.error(f"can't read it: {cause.strerror}. Check the path and its permissions.", line)
        return self.error(f"the compressed data is cut short or damaged ({cause}). Copy it again.", line)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except DAMAGE as cause:
            raise self.unreadable(cause) from None

    @contextmanager
    def parsing(self, what: str, extra: str | None = None) -> Iterator[None]:
        """Around a library that reads a binary format: each raises its own assortment on damage."""
        try:
            yield
        except InputError:
            raise
        except ImportError:
            raise self.error(
                f"{what} needs the {extra} extra. Install it with: pip install 'ckm-store[{extra}]'"
            ) from None
        except Exception as cause:
            raise self.error(
                f"can't read it as {what} ({str(cause)[:200]!r}). Save it again, or give {option('format')}."
            ) from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content from its start. Progress follows the newest reader."""
        with self.cleanup.enter_context(open(self._path, "rb")) as raw:
            self.progress = lambda: 1.0 if raw.closed else raw.tell() / self._size
            yield self._decompress(raw) if self._decompress else raw

    def plain_path(self) -> str:
        """The content as an uncompressed file, for formats that need to seek."""
        if not self._decompress:
            return self._path
        with self.reading(), self.open() as stream:
            return self.spool(stream)

    def _find_lone_member(self) -> None:
        """A zip archive of one file is that file, compressed."""
        if not zipfile.is_zipfile(self._path):
            return  # perhaps a damaged workbook, which its reader reports
        with zipfile.ZipFile(self._path) as archive:
            members = [name for name in archive.namelist() if not _BESIDE_THE_DATA.fullmatch(name)]
            if len(members) != 1:
                return
            try:
                archive.open(members[0]).close()
            except (RuntimeError, NotImplementedError):
                raise self.error("it is a zip archive with a password or a rare method. Unpack it.") from None
        self.suffix = Path(members[0].lower()).suffix
        self._decompress = lambda raw: zipfile.ZipFile(raw).open(members[0])  # noqa: SIM115

    def _regular_file(self, path: str) -> str:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise self.error("nothing is piped in. Pipe rows to the command, or name a file.")
            return self.spool(sys.stdin.buffer)
        if "\0" in path or not os.path.lexists(path):
            raise self.error("no such file. Check the path.")
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise self.error("it is a directory. Name a file in it.")
        if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
            raise self.error("it is a device. Name a file, or - for standard input.")
        if stat.S_ISREG(mode):
            return path
        with open(path, "rb") as pipe:
            return self.spool(pipe)

    def spool(self, stream: IO[bytes]) -> str:
        path = os.path.join(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ckm-")), "input")
        with open(path, "wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path


# Bytes to lines of text.
#
# A byte that the encoding can't explain becomes a lone surrogate. It stops the load only if it
# reaches a cell that is stored, so an unknown code page in an unused column does no harm.

MAX_LINE_CHARS = 4 * MAX_VALUE_CHARS  # room for other columns beside the largest value

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
# Other scripts read as cp1252 give runs of accents, or signs in the middle of words.
_NOT_WESTERN = re.compile(
    r"[^\0-\xa0]{4}|(?<![A-Za-z\xa1-\uffff])[^\0-\xa0]{2,}(?![A-Za-z\xa1-\uffff])|[\udc00-\udcffƒ†‡ˆ‰¤¦¨¬¯¸]"
    r"|[¡-¿‚„‹›˜](?<![\xad´·ºª°µ«»¿¡„])[A-Za-zÀ-ÿ]|[a-zà-ÿ][¹£¥¾Ÿ]|[a-zà-ÿ]{2}[³¿]"
)
_CHUNK = 1 << 20
_BLOCK_CHARS = 1 << 14


def _keep_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("ckm-keep-bytes", _keep_bytes)


class Text:
    """A source that holds text."""

    def __init__(self, source: Source, encoding: str | None, skip: int | None) -> None:
        self.source = source
        self._skip = skip or 0
        self._encoding = encoding or _marked_encoding(source.head) or _unmarked_encoding(source)
        try:
            start = codecs.getincrementaldecoder(self._encoding)("ckm-keep-bytes").decode(source.head)
        except UnicodeError:
            raise source.error(
                f"it is not {self._encoding} text. Give another {option('encoding')}."
            ) from None
        if len(_CONTROL.findall(start)) > 1 + len(start) // 50:
            raise source.error(
                f"this is binary data, not text. Save it as CSV, or give its {option('encoding')}.", 1
            )

    def blocks(self) -> Iterator[str]:
        """The text in pieces that need not end with a line, from the start of the file each time."""
        skip = self._skip
        with self.source.reading(), self._open() as text:
            while skip and (line := text.readline(_BLOCK_CHARS)):
                if line[-1] in "\r\n":
                    skip -= 1
                    yield "\n"  # so that lines keep their numbers
            while block := text.read(_BLOCK_CHARS):
                yield block

    def lines(self, padding: str = "") -> Iterator[tuple[int, str]]:
        """Numbered lines with their ends, from the start of the file each time.

        A long run of lines that hold only spaces and `padding` comes as one, so that it costs little.
        """
        number = 1
        try:
            with self._open() as text:
                while block := text.read(_BLOCK_CHARS):
                    block += text.readline(MAX_LINE_CHARS + 1)
                    for index, piece in enumerate(_split_at_blank_runs(block, padding)):
                        if index % 2:
                            yield number, piece
                            number += count_lines(piece)
                            continue
                        lines = io.StringIO(piece, newline="").readlines()
                        if len(piece) > MAX_LINE_CHARS or number <= self._skip or _has_marks(piece):
                            yield from self._checked(lines, number)
                        else:
                            yield from enumerate(lines, number)
                        number += len(lines)
        except DAMAGE as cause:
            raise self.source.unreadable(cause, number) from None

    def opening(self) -> str:
        """The first characters that aren't blank, even of a line that is too long for `lines`."""
        return next(filter(None, (block.lstrip("\ufeff\x1e \t\r\n") for block in self.blocks())), "")

    def has_long_first_line(self) -> bool:
        size = 0
        for block in self.blocks():
            line, *rest = re.split("[\r\n]", block if size else block.lstrip(), maxsplit=1)
            if (size := size + len(line)) > MAX_LINE_CHARS or rest:
                break
        return size > MAX_LINE_CHARS

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        with self.source.open() as stream:
            yield io.TextIOWrapper(stream, self._encoding, "ckm-keep-bytes", newline="")

    def _checked(self, lines: list[str], first: int) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(lines, first):
            if "\0" in line:
                raise self.source.error(
                    "it holds a NUL byte, so it is binary or damaged. "
                    f"Remove the byte, or give {option('encoding')} if the file is UTF-16.",
                    number,
                )
            if len(line) > MAX_LINE_CHARS:
                raise self.source.error(
                    f"it is longer than the limit of {MAX_LINE_CHARS:,} characters. Put one point on each line.",
                    number,
                )
            if number > self._skip:
                # Joined files have marks in the middle, and DOS tools end with Ctrl-Z.
                yield number, line.lstrip("\ufeff\x1a")


def count_lines(text: str) -> int:
    """How many line ends it has, of any system's."""
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def _has_marks(text: str) -> bool:
    return "\0" in text or "\ufeff" in text or "\x1a" in text


def _split_at_blank_runs(block: str, padding: str) -> list[str]:
    """Whole lines and long blank runs by turns."""
    if block.isspace():
        return ["", block]
    feeds, returns = block.count("\n"), block.count("\r")
    if max(feeds, returns) < 64:
        return [block]
    end = "\n" if 2 * feeds >= returns else "\r(?!\n)"
    blank = f"[ \t\r\n{re.escape(padding)}]"
    pieces, done = [], 0
    for run in re.finditer(f"{end}({blank}{{64,}}{end})", block):
        pieces += [block[done : run.start(1)], run[1]]
        done = run.end()
    return [*pieces, block[done:]]


def storage_problem(text: str) -> str | None:
    """Why a database could not hold this text, if it could not."""
    if "\0" in text:
        return f"{shown(text)} holds a NUL character, which can't be stored. Remove it."
    try:
        text.encode()
    except UnicodeEncodeError as error:
        if re.search("[\ud800-\udc7f\udd00-\udfff]", text):
            return f"{shown(text)} holds half of a Unicode character, which can't be stored. Remove it."
        return _encoding_problem(text, error.start)
    return None


def _encoding_problem(text: str, position: int) -> str:
    raw = text[max(0, position - 10) :][:30].encode(errors="surrogateescape")
    readings: dict[str, str] = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            reading = codecs.getincrementaldecoder(page)().decode(raw)
            if all(c.isascii() or c.isalpha() for c in reading):
                readings.setdefault(reading, page)
    if not readings:
        return (
            f"{shown(raw.decode(errors='replace'))} is not valid text, so the file mixes encodings or "
            f"is not UTF-8. Mend the line, or name the code page with {option('encoding')}."
        )
    choices = ", ".join(f"{shown(reading, 20)} in {page}" for reading, page in readings.items())
    return f"the text is not UTF-8. Give {option('encoding')}: it reads as {choices}."


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unmarked_encoding(source: Source) -> str:
    """UTF-8, unless the first text outside ASCII is not UTF-8 and reads well as Western European."""
    ascii_run = 0
    with suppress(*DAMAGE), source.open() as stream:  # damage is reported later, with its line
        while (chunk := stream.read(_CHUNK)).isascii():
            ascii_run = 0 if b"\n" in chunk or b"\r" in chunk else ascii_run + len(chunk)
            if not chunk or ascii_run > MAX_LINE_CHARS:
                return "utf-8"
        chunk += stream.read(_CHUNK)
        as_utf8 = codecs.getincrementaldecoder("utf-8")("ignore").decode(chunk)
        western = chunk.decode("cp1252", "ckm-keep-bytes")
        if as_utf8.isascii() and not _NOT_WESTERN.search(western):
            example = re.search(r"\w{0,15}[^\0-\x7f]\w{0,15}", western)
            assert example
            source.note(
                f"The file is not UTF-8; read as Windows-1252, which gives {shown(example[0])}. "
                f"If that is wrong, give {option('encoding')}."
            )
            return "cp1252"
    return "utf-8"
