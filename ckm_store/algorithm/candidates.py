"""Which points may be centers, and which must.

Any sketch point may whose row is live. Of the rows with a pinned ref, the newest holds the pin, and must.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ckm_store.algorithm.rows import UNPINNED, Rows
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.spaces.base import Ints


class Candidates:
    def __init__(self, sketch: Sketch, refs: Sequence[str]) -> None:
        self._sketch, self._refs = sketch, refs
        self.holders: dict[str, int] = {}  # point ids
        self._shared: set[str] = set()  # the refs that an older row may have too

    def state(self) -> dict[str, Any]:
        return {"holders": dict(sorted(self.holders.items())), "shared": sorted(self._shared)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.holders = {ref: holder for ref, holder in state["holders"].items() if ref in self._refs}
        self._shared = set(state["shared"]) & set(self._refs)

    @property
    def pinned_ids(self) -> tuple[int, ...]:
        return tuple(self.holders.values())

    @property
    def pinned(self) -> Ints:
        slots = self._sketch.slots(self.holders.values())
        slots.sort()
        return slots

    @property
    def has_vacancy(self) -> bool:
        return len(self.holders) < len(self._refs)

    def allowed(self, centers: Ints) -> Mask:
        """The slots that may be centers. One of `centers` whose row has only expired may stay."""
        allowed = ~self._sketch.gone
        allowed[centers] = allowed[self.pinned] = True
        return allowed

    def take(self, arrival: Rows, deleted_ids: Ints) -> tuple[dict[int, int], bool]:
        """Take one update. Returns which holder took over from which, and whether a `search` is due."""
        heirs = {}
        if len(arrival) and arrival.pins[0] != UNPINNED:
            ref, holder = self._refs[arrival.pins[0]], int(arrival.ids[0])
            if (former := self.holders.get(ref)) is not None:
                heirs[former] = holder
                if former not in deleted_ids:
                    self._shared.add(ref)
            self.holders[ref] = holder
        vacant = {ref for ref, holder in self.holders.items() if holder in deleted_ids}
        self.holders = {ref: holder for ref, holder in self.holders.items() if ref not in vacant}
        return heirs, bool(vacant & self._shared)

    def search(self, live_rows: Iterator[Rows]) -> list[Rows]:
        """Give each vacant pin to the newest live row with its ref. Returns those rows."""
        vacant = [place for place, ref in enumerate(self._refs) if ref not in self.holders]
        self._shared -= {self._refs[place] for place in vacant}
        found: dict[str, Rows] = {}
        for rows in live_rows:
            for index in np.flatnonzero(np.isin(rows.pins, vacant)).tolist():
                ref = self._refs[rows.pins[index]]
                if ref in found:
                    self._shared.add(ref)
                if ref not in found or found[ref].seqs[0] < rows.seqs[index]:
                    found[ref] = rows[np.array([index])]
        self.holders |= {ref: int(row.ids[0]) for ref, row in found.items()}
        return [found[ref] for ref in sorted(found)]
