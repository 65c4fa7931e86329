"""The three policies that come from the paper, which differ in their constants and in what they hold."""

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.paper.constants import EPOCH_PARAMETERS, SKETCH_PARAMETERS, with_defaults
from ckm_store.algorithm.paper.epoch_algorithm import EpochAlgorithm
from ckm_store.algorithm.paper.ground import seed_centers
from ckm_store.algorithm.paper.phases import Phased
from ckm_store.algorithm.policy import EpochReport, Outcome, Parameter
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.solver import swap_search
from ckm_store.spaces.base import Ints


class FreshSolutions(Phased):
    def start_phase(self, start: Ints, seq: int) -> None:
        self._solve()

    def answer(self, inserted: int | None, seq: int) -> Outcome:
        """Ends the epoch only if the centers changed."""
        reason = reasons.SOLVED_FOR_LOSS if inserted is None else reasons.SOLVED_FOR_INSERTION
        return Outcome(0, reason, EpochReport() if self._solve() else None)

    def _solve(self) -> bool:
        weights, costs = self.sketch.weights, self.sketch.all_costs()
        slots = np.flatnonzero(weights)
        # The same draws every time, so that only the data moves the centers.
        draws = uniforms(self.settings.seed, "seeding", 0, self.settings.k)
        weighted = costs if len(slots) == len(costs) else costs[slots]
        start = seed_centers(weighted, weights, slots, draws)
        if self.damper.pinned.size or self.sketch.gone.any():
            problem, start = self.ground.problem(weights, np.sort(slots[start]))
            return self.propose(problem.search(start))
        centers, _ = swap_search(weighted, weights, start, 0.0)
        return self.propose(np.sort(slots[centers]))


_SHORTCUTS = {"shortcuts": Parameter(1, 0, 1, whole=True)}


def _summary_size(k: int, least: int, per_center: int) -> dict[str, Parameter]:
    default = max(least, min(per_center * k, 2500), 3 * k)
    return {"summary_size": Parameter(default, 2 * k, 10_000, whole=True)}


def _twice_summary_size(settings: Settings) -> tuple[int, int]:
    size = int(settings.parameters["summary_size"])
    return 2 * size, size


class Paper(EpochAlgorithm):
    reads_rows = True

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        limit = Parameter(max(2000, 2 * k), k + 1, 20_000, whole=True)
        return SKETCH_PARAMETERS | EPOCH_PARAMETERS | {"max_points": limit} | _SHORTCUTS

    @classmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        most = max(int(settings.parameters["max_points"]), 4 * settings.k)
        return most + 1, most // 2


class PaperTuned(EpochAlgorithm):
    default_slack = 0.05

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        tuned = with_defaults(
            SKETCH_PARAMETERS | EPOCH_PARAMETERS,
            guess_growth=1000,
            copies=0,
            sampling=1e6,
            copy_cap=1e6,
            weight_growth=1,
            removal_cost=1,
            swap_budget=k,
            patience=0.025,
            polish=1,
            lp_gap=0.05,
        )
        return tuned | _summary_size(k, 1000, 25) | _SHORTCUTS

    @classmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        return _twice_summary_size(settings)


class Resolve(FreshSolutions):
    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return SKETCH_PARAMETERS | _summary_size(k, 200, 6)

    @classmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        return _twice_summary_size(settings)
