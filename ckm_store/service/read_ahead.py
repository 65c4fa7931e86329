"""Reading for a clustering's next step on a second core, while this step computes and commits."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

log = logging.getLogger("ckm")

FEWEST_ROWS = 2000  # that are worth a thread

T = TypeVar("T")


class ReadAhead(Generic[T]):
    """One guess at what will be wanted next. A wrong or failed guess costs only time."""

    def __init__(self) -> None:
        self._key: object = None
        self._thread: threading.Thread | None = None
        self._found: list[T] = []

    def start(self, key: object, read: Callable[[], T]) -> None:
        """`key` must name all on which the result depends."""
        found: list[T] = []

        def work() -> None:
            try:
                found.append(read())
            except Exception as error:  # the step that reads for itself will meet it too
                log.debug("Reading ahead failed: %r", error)

        self.take(None)
        self._key, self._found = key, found
        self._thread = threading.Thread(target=work, name="ckm-read-ahead")
        self._thread.start()

    def take(self, key: object) -> T | None:
        if self._thread:
            self._thread.join()
        found = self._found if key == self._key else []
        self._key, self._thread, self._found = None, None, []
        return found[0] if found else None
