"""The constants that `--set` reaches. docs/paper.md says what each does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.policy import Parameter
from ckm_store.algorithm.settings import Settings

SKETCH_PARAMETERS = {
    "phase_growth": Parameter(6, 1.01, 1e6),
    "guess_growth": Parameter(2, 1.01, 1e6),
    "copies": Parameter(1, 0, 10),
    "sampling": Parameter(1, 1e-6, 1e12),
    "copy_cap": Parameter(292, 1, 1e6),
    "weight_growth": Parameter(2, 1, 1e6),
    "approximation": Parameter(3, 1, 1e6),
    "lp_iterations": Parameter(10**7, 1, 10**9, whole=True),
    "max_roundings": Parameter(200, 1, 10_000, whole=True),
}

EPOCH_PARAMETERS = {
    "removal_cost": Parameter(228_000, 1, 1e12),
    "swap_budget": Parameter(5, 1, 10_000, whole=True),
    "rounding_swaps": Parameter(4, 1, 1e6),
    "rounding_cost": Parameter(13, 1, 1e6),
    "radius_base": Parameter(10, 2, 1000),
    "ball_spread": Parameter(5, 1, 1e6),
    "robust_test": Parameter(200, 1, 1e12),
    "robust_build": Parameter(100, 1, 1e12),
    "patience": Parameter(0, 0, 10),
    "lp_gap": Parameter(0, 0, 0.5),
    "polish": Parameter(0, 0, 1, whole=True),
}


def with_defaults(parameters: Mapping[str, Parameter], **defaults: float) -> dict[str, Parameter]:
    return {**parameters} | {name: replace(parameters[name], default=it) for name, it in defaults.items()}


@dataclass(frozen=True)
class Constants:
    settings: Settings

    def __getitem__(self, name: str) -> float:
        return self.settings.parameters[name]

    def whole(self, name: str) -> int:
        return int(self[name])

    def cost_factor(self, name: str) -> float:
        """A factor that the paper proves by the triangle inequality, which a power raises with it."""
        return self.raised(self[name])

    def raised(self, factor: float) -> float:
        return float(powered(np.array([factor], np.float64), self.settings.power)[0])
