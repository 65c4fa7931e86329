"""A clustering's settings, every default resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Settings:
    """Made by `policies.resolve_settings`, stored whole, and never filled in from a later release."""

    k: int
    metric: str
    policy: str
    slack: float
    power: float
    seed: int
    parameters: Mapping[str, float]  # what `--set` reaches
    revision: int  # of the policy's algorithm
    scales: tuple[float, ...] | None = None  # each column is divided by its scale
    graph: str | None = None  # the digest of the edge list

    def to_json(self) -> dict[str, Any]:
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {"parameters": dict(self.parameters), "scales": self.scales and list(self.scales)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Settings":
        return cls(**{**stored, "scales": stored["scales"] and tuple(stored["scales"])})
