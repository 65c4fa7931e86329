"""What the engine reports. The worker stores these, the digests cover them, and replay compares them.

Every event has a `seq`: it happened after that many points.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ckm_store.algorithm.sketch import SketchRows


@dataclass(frozen=True)
class Snapshot:
    """All that an engine needs to go on, besides the values of the sketch's points."""

    state: Mapping[str, Any]  # plain JSON, with the settings under "settings"
    sketch: SketchRows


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


class Center(NamedTuple):
    cluster_id: int
    point_id: int
    since_version: int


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
