"""Replay, forks, audit and drop."""

from collections.abc import Callable

OnProgress = Callable[[str, float], None]  # what is being done, and the share of it that is finished

DEFAULT_TIME_LIMIT = 60.0  # seconds for a certificate
