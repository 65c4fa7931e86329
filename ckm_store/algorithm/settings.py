"""A clustering's settings, every default resolved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

# Left out of the JSON while unset, so that the digests of clusterings in format 0001 still hold.
_OPTIONAL = (
    "window_rows",
    "window_seconds",
    "warmup",
    "outlier_distance",
    "pins",
    "metric_options",
    "engine_revision",
    "publish",
    "margin",
    "max_drift",
    "sites",
    "capacity",
    "radius",
    "min_size",
)

ENGINE_REVISION = 2
PUBLISHING = ("publish", "margin", "max_drift", "sites", "capacity", "radius", "min_size")  # no policy's


@dataclass(frozen=True)
class Settings:
    """Made by `policies.resolve_settings`, stored whole, and never filled in from a later release."""

    k: int  # 0 under a radius, and then stored as null
    metric: str
    policy: str
    slack: float
    power: float
    seed: int
    parameters: Mapping[str, float]  # what `--set` reaches
    revision: int  # of the policy's algorithm
    scales: tuple[float, ...] | None = None  # each column is divided by its scale
    graph: str | None = None  # the digest of the edge list
    window_rows: int | None = None
    window_seconds: float | None = None
    warmup: int | None = None  # the seq before which nothing is published
    outlier_distance: float | None = None
    pins: tuple[str, ...] = ()  # refs
    metric_options: Mapping[str, Any] | None = None  # plain JSON, which only the metric reads
    engine_revision: int | None = None  # of the rules that all policies share. None: as up to version 0.2
    publish: str | None = None  # "commit" or "manual". None: after any update
    margin: float | None = None  # in mean distances
    max_drift: float | None = None
    sites: Mapping[str, Any] | None = None  # their digest, count and width, their ids, and how they were read
    capacity: float | str | None = None  # a weight, or a share of the mean such as "110%"
    radius: float | None = None  # it is the outlier distance too
    min_size: float | None = None

    @property
    def is_sticky(self) -> bool:
        """Whether a row's cluster depends on the one that it had."""
        return bool(self.margin or self.capacity)

    @property
    def is_for_depots(self) -> bool:
        return bool(self.sites or self.capacity)

    def limit(self, weight: float) -> float:
        """The capacity as a weight, given that of all rows."""
        if isinstance(self.capacity, str):
            return float(self.capacity[:-1]) * weight / (100 * self.k)
        return self.capacity or math.inf

    @property
    def has_window(self) -> bool:
        return bool(self.window_rows or self.window_seconds)

    @property
    def stamps(self) -> str | None:
        """What the window goes by."""
        return "count" if self.window_rows else "time" if self.window_seconds else None

    def reads_as(self, other: "Settings") -> bool:
        """Whether stored rows come to the engine alike under both."""
        ours, theirs = ((it.stamps, it.window_rows, () if it.sites else it.pins) for it in (self, other))
        return ours == theirs

    def to_json(self) -> dict[str, Any]:
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        plain |= {
            "k": self.k or None,
            "parameters": dict(self.parameters),
            "scales": self.scales and list(self.scales),
            "pins": list(self.pins),
        }
        return {name: value for name, value in plain.items() if value or name not in _OPTIONAL}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Settings":
        tuples = {
            "k": stored["k"] or 0,
            "scales": stored["scales"] and tuple(stored["scales"]),
            "pins": tuple(stored.get("pins", ())),
        }
        return cls(**{**stored, **tuples})
