"""Bytes to lines of text.

A byte that the encoding can't explain becomes a lone surrogate. It stops the load only if it
reaches a cell that is stored, so an unknown code page in an unused column does no harm.
"""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from ckm_store.errors import shown
from ckm_store.inputs.source import DAMAGE, Source
from ckm_store.limits import MAX_VALUE_CHARS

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
            raise source.error(f"it is not {self._encoding} text. Give another --encoding.") from None
        if len(_CONTROL.findall(start)) > 1 + len(start) // 50:
            raise source.error("this is binary data, not text. Save it as CSV, or give its --encoding.", 1)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Numbered lines with their ends, from the start of the file each time."""
        number = 0
        try:
            with self.source.open() as stream:
                text = io.TextIOWrapper(stream, self._encoding, "ckm-keep-bytes", newline="")
                while line := text.readline(MAX_LINE_CHARS + 1):
                    number += 1
                    if "\0" in line:
                        raise self.source.error(
                            "it holds a NUL byte, so it is binary or damaged. "
                            "Remove the byte, or give --encoding if the file is UTF-16.",
                            number,
                        )
                    if len(line) > MAX_LINE_CHARS:
                        raise self.source.error(
                            f"it is longer than the limit of {MAX_LINE_CHARS:,} characters. "
                            "Put one point on each line.",
                            number,
                        )
                    if number > self._skip:
                        # Joined files have marks in the middle, and DOS tools end with Ctrl-Z.
                        yield number, line.lstrip("\ufeff\x1a")
        except DAMAGE as cause:
            raise self.source.unreadable(cause, number + 1) from None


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
            "is not UTF-8. Mend the line, or name the code page with --encoding."
        )
    choices = ", ".join(f"{shown(reading, 20)} in {page}" for reading, page in readings.items())
    return f"the text is not UTF-8. Give --encoding: it reads as {choices}."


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
                "If that is wrong, give --encoding."
            )
            return "cp1252"
    return "utf-8"
