"""The engine's state, as it is stored and hashed.

It is plain JSON, laid out by the revisions in its settings. Each part of the engine writes its own keys out in
its `state`, so no attribute's name is stored. Outside `algorithm/`, only the properties here may be read.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ckm_store.algorithm.rows import NO_HORIZON
from ckm_store.algorithm.settings import Settings
from ckm_store.spaces.base import Floats, Ints


class Center(NamedTuple):
    cluster_id: int
    point_id: int
    since_version: int


class Counts(NamedTuple):
    """How far a clustering has got."""

    seq: int
    phase: int
    epoch: int
    version: int
    total_changes: int
    seen: int  # rows accepted
    live: int
    width: int  # see `Space.width`; 0 if it is not known
    horizon: int  # as readers see it, which is where the last commit left it if centers wait for commits
    floor: int  # the seq after which the dimension last changed


_COUNTS = ("seq", "phase", "epoch", "version", "total_changes", "seen", "live", "width", "horizon", "floor")


@dataclass(frozen=True, eq=False)
class SketchRows:
    """All that is stored of a sketch. The points themselves are read again by id."""

    ids: Ints
    weights: Floats
    notes: Floats


@dataclass(frozen=True)
class Snapshot:
    """All that an engine needs to go on, besides the values of `point_ids`."""

    state: Mapping[str, Any]
    sketch: SketchRows

    @property
    def settings(self) -> Settings:
        return Settings.from_json(self.state["settings"])

    @property
    def centers(self) -> tuple[Center, ...]:
        return tuple(Center(*center) for center in self.state["centers"])

    @property
    def margin(self) -> float:
        """As a distance."""
        return float((self.settings.margin or 0.0) * self.state.get("margin", [0.0])[0])

    @property
    def counts(self) -> Counts:
        state = self.state
        rows = state.get("tracker") or {"seen": state["seq"], "live": state["seq"]}  # where no row can leave
        known = {"width": 0, "floor": 0, "horizon": NO_HORIZON, **state, **rows}
        known["horizon"] = state.get("commit", known)["horizon"]
        return Counts._make(known[key] for key in _COUNTS)

    @property
    def holds_edge(self) -> bool:
        """Whether a purge has yet to let the window's edge go."""
        return "owes_fall" in self.state.get("tracker", {})

    @property
    def point_ids(self) -> list[int]:
        """The points whose values the engine holds, the sketch's first."""
        state = self.state
        if "floor" in state and state["floor"] >= state.get("commit", state)["seq"]:
            return list(self.sketch.ids.tolist())  # the centers still have the earlier dimension
        held = [entry[1] for key in ("centers", "dormant", "anchors") for entry in state.get(key, ())]
        return list(dict.fromkeys(self.sketch.ids.tolist() + held))
