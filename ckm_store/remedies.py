"""What an error or a note tells its reader to do, as data that is worded for the command line or for Python.

A message names no option or command itself. It holds `option("ref_column")`, `option("metric", "gower")`,
`typed(name=name, stream=name)` or `call("alter", k=3)`, all by their Python keywords. `...` stands for a value
that the reader is to choose.
"""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ckm_store.errors import CkmError, plain

CALLS = {
    "alter": "clustering.alter",
    "assign": "clustering.assign",
    "attach": "store.attach",
    "audit": "clustering.audit",
    "centers": "clustering.centers",
    "cluster": "store.cluster",
    "consistency": "clustering.consistency",
    "db backup": "store.backup",
    "db remove": "Store.locate(target).uninstall",
    "db repair": "store.repair",
    "db upgrade": "Store.locate(target).upgrade",
    "delete": "clustering.delete",
    "demo": "store.demo",
    "detach": "store.detach",
    "diff": "clustering.diff",
    "drop": "store.drop",
    "explain": "clustering.explain",
    "export": "clustering.export",
    "history": "clustering.changes",
    "init": "store.create_clustering",
    "label": "clustering.label",
    "load": "store.load",
    "publish": "clustering.publish",
    "purge": "store.purge",
    "rename": "clustering.rename",
    "replay": "clustering.replay",
    "report": "clustering.report",
    "run": "store.run",
    "status": "store.status",
    "suggest-k": "store.suggest_k",
    "update": "clustering.update",
}
_FLAGS = {
    "target": "db",
    "edges": "graph",
    "ids": "id",
    "pins": "pin",
    "parameters": "set",
    "points": "value",
    "weights": "weight",
}
_OPPOSITES = {"day_first": "--month-first", "lon_first": "--lat-first"}
_PLACEHOLDERS = {
    "into": "NAME",
    "name": "NAME",
    "schema": "NAME",
    "standardize": "FILE",
    "from_epoch": "E",
    "k": "K",
    "radius": "R",
}

# Within a call from Python, the remedies that have been worded so far, by their text.
_worded: ContextVar[dict[str, "Remedy"] | None] = ContextVar("remedies", default=None)


@dataclass(frozen=True)
class Remedy:
    command: str | None  # None for the one that failed, with other options
    options: Mapping[str, object]  # by keyword. None names an option and no value
    arguments: tuple[str, ...] = ()
    _quoted: bool = field(default=True, repr=False, compare=False)

    def __str__(self) -> str:
        if (worded := _worded.get()) is None:
            return plain(self._for_commands())
        text = plain(self._for_python())
        worded[text] = self
        return text

    def _for_commands(self) -> str:
        words = ["ckm", self.command, *map(shlex.quote, self.arguments)] if self.command else []
        for keyword, value in self.options.items():
            if isinstance(value, Mapping):
                words += [f"{flag(keyword)} {key}={_spelled(key, it)}" for key, it in value.items()]
            elif value is None or isinstance(value, bool):
                words.append(flag(keyword, on=value is not False))
            else:
                words.append(f"{flag(keyword)} {shlex.quote(_spelled(keyword, value))}")
        return f"`{' '.join(words)}`" if self._quoted else " ".join(words)

    def _for_python(self) -> str:
        if (self.command, self.options) == ("run", {"once": True}):
            return "`clustering.advance()`"
        words = [it if it.isupper() else _literal("", it) for it in self.arguments]
        words += [
            key if it is None else f"{key}={_literal(key, it)}"
            for key, it in self.options.items()
            if key != "yes"
        ]
        if self.command is None:
            return f"`{', '.join(words)}`"
        return f"`{'clustering.fork' if 'into' in self.options else CALLS[self.command]}({', '.join(words)})`"


class Advice:
    """A constant sentence with a `{}` for each remedy. It is worded only when a message takes it in."""

    def __init__(self, sentence: str, *remedies: Remedy) -> None:
        self._sentence, self._remedies = sentence, remedies

    def __str__(self) -> str:
        return self._sentence.format(*self._remedies)


def option(keyword: str, value: object = None) -> Remedy:
    return Remedy(None, {keyword: value}, _quoted=False)


def typed(**options: object) -> Remedy:
    """Options to be added just as they stand."""
    return Remedy(None, options)


def call(command: str, /, *arguments: str, **options: object) -> Remedy:
    return Remedy(command, options, arguments)


def flag(keyword: str, *, on: bool = True) -> str:
    if not on:
        return _OPPOSITES.get(keyword, f"--no-{keyword.replace('_', '-')}")
    return f"--{_FLAGS.get(keyword, keyword).replace('_', '-')}"


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Words the remedies for Python, and gives an error that leaves those that it names."""
    worded: dict[str, Remedy] = {}
    token = _worded.set(worded)
    try:
        yield
    except CkmError as error:
        error.remedies += tuple(remedy for text, remedy in worded.items() if text in str(error))
        raise
    finally:
        _worded.reset(token)


def _spelled(keyword: str, value: object) -> str:
    if value is ...:
        return _PLACEHOLDERS.get(keyword, "N")
    return f"{value:.16g}" if isinstance(value, float) else str(value)


def _literal(keyword: str, value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{json.dumps(key)}: {_literal(key, it)}' for key, it in value.items())}}}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else _spelled(keyword, value)
