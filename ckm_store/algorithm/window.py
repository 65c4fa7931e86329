"""Windows by count and by time.

Each row has a stamp: its number among the rows inserted, or its time in microseconds. A row is inside
while its stamp is at least the horizon, which never falls.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np

from ckm_store.algorithm.settings import Settings
from ckm_store.errors import InputError, shown
from ckm_store.spaces.base import Ints

NO_HORIZON = -(2**62)

_ROWS_TO_LEAP = 3  # so many in a row must agree before time moves by more than the whole window
_LONGEST_SECONDS = 1000 * 366 * 86_400
_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+)")
_SECONDS = {
    name: seconds
    for seconds, names in {
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86_400: "d day days",
        7 * 86_400: "w week weeks",
        365.25 * 86_400: "y year years",
    }.items()
    for name in names.split()
}


def read_window(window: object) -> tuple[int | None, float | None]:
    """A window as the user gave it, as a number of rows or of seconds."""
    if window is None:
        return None, None
    given = window.strip() if isinstance(window, str) else window
    if isinstance(given, str) and re.fullmatch(r"[0-9][0-9_]{0,20}", given):
        given = int(given.replace("_", ""))
    if isinstance(given, Integral) and not isinstance(given, bool) and 1 <= int(given) <= 2**53:
        return int(given), None
    seconds = 0.0
    if isinstance(given, timedelta):
        seconds = given.total_seconds()
    elif isinstance(given, str) and (match := _DURATION.fullmatch(given)):
        seconds = float(match[1]) * _SECONDS.get(match[2], 0)
    if not 0.001 <= seconds <= _LONGEST_SECONDS:
        raise InputError(
            f"The window is {shown(window)}. Give a number of rows, such as 10000, or a time of up to 1,000"
            " years with its unit, such as 90s, 15m, 12h, 30d, 2w or 1y."
        )
    return None, seconds


@dataclass
class Window:
    """Where a window's edge stands. Time is the stream's own, so no clock is read."""

    rows: int | None
    microseconds: int | None
    horizon: int = NO_HORIZON
    ahead: list[int] = field(default_factory=list)  # the latest stamps, if each would empty the window

    @classmethod
    def of(cls, settings: Settings, state: Mapping[str, Any]) -> "Window":
        span = None if settings.window_seconds is None else round(settings.window_seconds * 1e6)
        return cls(settings.window_rows, span, state.get("horizon", NO_HORIZON), list(state.get("ahead", ())))

    def state(self) -> dict[str, Any]:
        return {"horizon": self.horizon, "ahead": list(self.ahead)}

    def advance(self, stamps: Ints) -> Ints:
        """Take the stamps of some arrivals. Returns the horizon after each."""
        if self.rows:
            horizons = stamps - self.rows + 1
        elif self.microseconds:
            horizons = np.array([self._see(stamp, self.microseconds) for stamp in stamps.tolist()], np.int64)
        else:
            horizons = np.full(len(stamps), NO_HORIZON)
        if len(horizons):
            self.horizon = int(horizons[-1])
        return horizons

    def _see(self, stamp: int, span: int) -> int:
        if stamp <= self.horizon + 2 * span:
            self.horizon, self.ahead = max(self.horizon, stamp - span), []
        elif len(ahead := [*self.ahead, stamp]) < _ROWS_TO_LEAP:
            self.ahead = ahead
        else:
            first, *others = sorted(ahead)
            self.horizon, self.ahead = first - span, []
            for other in others:
                self._see(other, span)
        return self.horizon
