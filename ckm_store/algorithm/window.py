"""Windows by count and by time.

Each row has a stamp: its number among the rows inserted, or its time in microseconds. A row is inside
while its stamp is at least the horizon. That falls only by an alteration, or when the rows whose times
raised it are deleted or mended.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np

from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.rows import NO_HORIZON, Roster
from ckm_store.algorithm.settings import Settings
from ckm_store.errors import InputError, shown
from ckm_store.spaces.base import Ints

TIMELESS = NO_HORIZON - 1  # the stamp of a row with no time, which came before the window did

_ROWS_TO_LEAP = 3  # so many in a row must agree before time moves by more than the whole window
_PARTS = 10  # a fall takes a pass over the rows, so it must be by more than one such part of the window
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

Newest = list[tuple[int, int]]  # the stamp and id of the latest rows that are not deleted, ascending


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
    follows_deletions: bool = False
    horizon: int = NO_HORIZON
    ahead: list[int] = field(default_factory=list)  # the latest stamps, if each would empty the window
    # While a purge erases what has expired, the edge must not fall. This then says whether it would have.
    owes_fall: bool | None = None

    @classmethod
    def of(cls, settings: Settings, state: Mapping[str, Any]) -> "Window":
        span = None if settings.window_seconds is None else round(settings.window_seconds * 1e6)
        horizon, ahead = state.get("horizon", NO_HORIZON), list(state.get("ahead", ()))
        follows = bool(span and settings.engine_revision)
        return cls(settings.window_rows, span, follows, horizon, ahead, state.get("owes_fall"))

    def state(self) -> dict[str, Any]:
        held = {} if self.owes_fall is None else {"owes_fall": self.owes_fall}
        return {"horizon": self.horizon, "ahead": list(self.ahead), **held}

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

    def take(self, brought: int | None, deleted: int | None) -> None:
        """The times of one update's rows. However often a row changes, it has one say in a leap."""
        span = self.microseconds or 0
        if brought is not None and brought == deleted and brought > self.horizon + 2 * span:
            return
        if deleted in self.ahead:
            self.ahead = list(self.ahead)
            self.ahead.remove(deleted)
        if brought is not None:
            self._see(brought, span)

    def upheld_by(self, newest: Newest) -> int:
        """The horizon, or a lower one if the rows that set it are gone."""
        edge = self._edge_of(newest)
        return edge if edge < self.horizon - (self.microseconds or 0) // _PARTS else self.horizon

    def fall(self, newest: Newest) -> bool:
        """Go back to the edge that these uphold. True if that moved it."""
        if (edge := self.upheld_by(newest)) == self.horizon:
            return False
        if self.owes_fall is None:
            self.horizon, self.ahead = edge, []
        else:
            self.owes_fall = True
        return self.owes_fall is None

    def after(self, request: Intervention, settings: Settings, seen: int, roster: Roster) -> "Window":
        """The window that an intervention leaves, by when `seen` rows had been accepted."""
        new = Window.of(settings, self.state())
        if (new.rows, new.microseconds) != (self.rows, self.microseconds):
            new.horizon, new.ahead = NO_HORIZON, []
            if new.rows:
                new.horizon = seen - new.rows + 1
            elif new.microseconds and self.microseconds and self.horizon > NO_HORIZON:
                new.horizon = self.horizon + self.microseconds - new.microseconds
            elif new.microseconds:
                new.horizon = new._edge_of(newest_rows(roster))
        if new.follows_deletions != self.follows_deletions:  # one row may have been counted twice
            new.ahead = []
        if request.holds_edge is not None:
            new.owes_fall = bool(self.owes_fall) if request.holds_edge else None
        if new.follows_deletions and (request.settings or self.owes_fall):
            new.fall(newest_rows(roster))
        return new

    def _edge_of(self, newest: Newest) -> int:
        """As if these were the only rows, so that a stray time among them counts for nothing."""
        fresh = Window(None, self.microseconds)
        for stamp, _ in newest[-_ROWS_TO_LEAP:]:
            if stamp != TIMELESS:
                fresh._see(stamp, self.microseconds or 0)
        return fresh.horizon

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


def newest_rows(roster: Roster, spare: int = 0) -> Newest:
    """Those that an edge rests on, and `spare` more."""
    return sorted(roster.newest(_ROWS_TO_LEAP + spare))
