"""Where the library's log lines go when it runs as a command."""

import logging

from .output import note


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(self.format(record))  # looks up standard error each time, which a progress bar redirects


def start_logging() -> None:
    handler = _Handler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logger = logging.getLogger("ckm")
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)
