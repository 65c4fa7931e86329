"""Where the library's log lines go when it runs as a command."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from enum import StrEnum

from typer import Exit

from ckm_store.errors import CkmError

from .output import note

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
