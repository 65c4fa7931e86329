"""The errors that ckm raises. Each message names the cause and the remedy."""

from typing import Any


class CkmError(Exception):
    """Base of every error that ckm raises on purpose."""

    exit_code = 2
    remedies: tuple[
        Any, ...
    ] = ()  # each `Remedy` that its message names, once it has left a call from Python


class InputError(CkmError, ValueError):
    """A setting, file or value can't be used as given."""


class KeywordError(InputError, TypeError):
    """A call was given a keyword that it does not take."""


class AlgorithmError(CkmError):
    """A clustering can't go on: its solver failed, its metric misbehaved or it outgrew its policy."""


class DamageError(CkmError):
    """The stored record is not what the worker wrote."""

    exit_code = 1


class DatabaseError(CkmError):
    """The database can't be reached or used."""

    exit_code = 3


class OutageError(DatabaseError):
    """The database can't be used just now: a lost connection, a held lock or a full disk."""


class ConflictError(OutageError):
    """Another transaction changed the same rows first."""


class TimeLimitError(OutageError):
    """The server cut a statement or a transaction short."""


def shown(value: object, width: int = 40) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(value[: width + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= width + 2 else text[:width] + "…"


def plain(text: str) -> str:
    """Control characters spelled out, so that no value can steer a terminal or hide in a page."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
