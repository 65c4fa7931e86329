"""The terminal. Results go to standard output and all else to standard error; users' text stays text."""

import json
import logging
import re
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from typer import Exit

from ckm_store import Listener
from ckm_store.errors import CkmError, InputError, plain

MOST_COLUMNS = 20  # of a value, in a table
_NARROWEST_CUT = 8


class Figure(str):
    """A number that is already formatted. Tables align it as a number, and never cut it."""


def say(text: str) -> None:
    print(plain(text))


def note(text: str) -> None:
    print(plain(text), file=sys.stderr)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def jsonable(it: Any) -> Any:
    return it.isoformat() if isinstance(it, datetime) else asdict(it)


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2, default=jsonable))


def tell(as_json: bool, result: Any, *lines: str) -> None:
    """What a command did."""
    if as_json:
        print_json(result)
    else:
        for line in lines:
            say(line)


def cell(value: object) -> str:
    match value:
        case None:
            return ""
        case float():
            return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.6g}"
        case datetime():
            return value.astimezone().strftime("%Y-%m-%d %H:%M:%S")
    return plain(str(value))


def brief(value: str | None) -> str:
    """A stored value, for a person. Only the start of a long vector says anything."""
    if value is None:
        return "(erased)"
    if value.count(",") >= MOST_COLUMNS and re.fullmatch(r"\[[-+0-9.eE, ]*\]", value):
        numbers = value[1:-1].split(",")
        return f"[{','.join(numbers[:3])}, … {len(numbers):,} numbers]"
    return value


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Aligned columns. On a terminal the widest texts are cut to fit; a pipe gets all of it."""
    from rich.cells import cell_len, set_cell_size

    values = list(rows)
    cells = [list(map(plain, header)), *([cell(value) for value in row] for row in values)]
    columns = range(len(header))
    numeric = [any(isinstance(row[i], int | float | Figure) for row in values) for i in columns]
    widths = [max(cell_len(row[i]) for row in cells) for i in columns]
    if sys.stdout.isatty():
        texts = [i for i in columns if not numeric[i] and any(isinstance(row[i], str) for row in values)]
        room = shutil.get_terminal_size().columns - 2 * (len(widths) - 1)
        limit = room
        while sum(widths) > room and limit >= _NARROWEST_CUT:
            widths = [min(width, limit) if i in texts else width for i, width in enumerate(widths)]
            limit -= 1

    def fitted(text: str, i: int) -> str:
        if cell_len(text) > widths[i]:
            return set_cell_size(text, widths[i] - 1) + "…"
        # A very long value is not a width to pad all the others to.
        return text.rjust(widths[i]) if numeric[i] else text + " " * (min(widths[i], 120) - cell_len(text))

    return ["  ".join(fitted(row[i], i) for i in columns).rstrip() for row in cells]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n".join(table_lines(header, rows)))


@dataclass
class Terminal(Listener):
    yes: bool = False  # to every question
    _in_python = False

    def note(self, text: str) -> None:
        note(text)

    def warn(self, text: str) -> None:
        warn(text)

    def confirm(self, question: str) -> None:
        if self.yes:
            return
        if not (sys.stdin and sys.stdin.isatty()):
            raise InputError(f"{question} This can't be undone, and there is no terminal to ask. Add --yes.")
        note(f"{question} This can't be undone. [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("Nothing was changed.")

    @contextmanager
    def progress(self, label: str, total: float | None) -> Iterator[Callable[[float], None]]:
        """The bar shows only on a terminal."""
        if not sys.stderr.isatty():
            yield lambda done: None
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
            task = progress.add_task(label, total=total)
            yield lambda done: progress.update(task, completed=done)


log = logging.getLogger("ckm")


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(self.format(record))  # looks up standard error each time, which a progress bar redirects


class _JsonFormatter(logging.Formatter):
    """One object a line. A call adds keys with `extra={"facts": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        return json.dumps(line | getattr(record, "facts", {}))


def start_logging(log_format: LogFormat = LogFormat.text) -> None:
    handler = _Handler()
    as_text = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JsonFormatter() if log_format is LogFormat.json else as_text)
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    logging.getLogger("psycopg").setLevel(logging.ERROR)  # it would add lines of its own to an outage's one


@contextmanager
def logging_as(log_format: LogFormat) -> Iterator[None]:
    """With JSON, the error that ends the command is a line of JSON too."""
    start_logging(log_format)
    try:
        yield
    except CkmError as error:
        if log_format is LogFormat.text:
            raise
        log.error("%s", error, extra={"facts": {"exit_code": error.exit_code}})
        raise Exit(error.exit_code) from error


@contextmanager
def stopping_on_signals() -> Iterator[threading.Event]:
    """SIGINT or SIGTERM sets the event. A second one ends the process at once, which loses nothing either."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From a thread: this handler may have interrupted code that holds the event's lock.
        threading.Thread(target=stop.set).start()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
