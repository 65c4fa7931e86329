"""What the engine reports, and what it can be asked between updates.

The worker stores the events, the digests cover them, and replay compares them. Each happened after `seq` updates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.state import Center, Snapshot


@dataclass(frozen=True)
class PhaseStarted:
    seq: int
    phase: int
    reason: str
    opt_estimate: float


@dataclass(frozen=True)
class EpochStarted:
    seq: int
    epoch: int
    phase: int
    snapshot: Snapshot


class Change(NamedTuple):
    cluster_id: int
    kind: str  # opened, moved or closed
    old_point_id: int | None
    new_point_id: int | None
    distance: float | None


@dataclass(frozen=True)
class VersionPublished:
    seq: int
    version: int
    epoch: int
    reason: str
    opened: int
    closed: int
    total_changes: int
    sketch_cost: float
    centers: tuple[Center, ...]  # by cluster id
    changes: tuple[Change, ...]  # by cluster id


@dataclass(frozen=True)
class EpochEnded:
    seq: int
    epoch: int
    removed: int
    details: Mapping[str, Any]


# Events of one seq come in this order.
Event = VersionPublished | EpochEnded | PhaseStarted | EpochStarted

_OPTIONAL = ("holds_edge", "width")


@dataclass(frozen=True)
class Intervention:
    """A request between two updates. It ends an epoch, whose details record it, and opens the next."""

    reason: str
    settings: Settings | None = None  # to go on under
    publish: bool = True  # if false, the centers stay as they are until the next update
    rebuild: bool = False  # leave only live rows and centers in the sketch, so that others can be erased
    seal: Mapping[str, Any] | None = None  # what a purge leaves for the chain to vouch for
    holds_edge: bool | None = None  # a purge keeps a window's edge from falling, and then lets it go
    width: int | None = None  # of the rows to come. The commit under way removes all that are there

    def to_json(self) -> dict[str, Any]:
        return {
            "reason": self.reason,
            "settings": self.settings and self.settings.to_json(),
            "publish": self.publish,
            "rebuild": self.rebuild,
            "seal": self.seal,
            **{key: it for key in _OPTIONAL if (it := getattr(self, key)) is not None},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Intervention":
        """Also from an epoch's details, which add the seq."""
        settings = stored["settings"] and Settings.from_json(stored["settings"])
        request = cls(stored["reason"], settings, stored["publish"], stored["rebuild"], stored["seal"])
        return replace(request, **{key: stored[key] for key in _OPTIONAL if key in stored})
