"""How the engine runs revision 1 of any policy, frozen. Rows only arrive."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ckm_store.algorithm.candidates import Candidates
from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policy import EpochReport, Outcome, Policy
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.rows import LiveRows, Rows, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.algorithm.state import Snapshot
from ckm_store.errors import AlgorithmError


class InsertOnlyProposer(Proposer):
    takes_removals = False

    def __init__(self, kind: type[Policy], settings: Settings, sketch: Sketch, center_ids: list[int]) -> None:
        self._kind, self.settings, self._sketch = kind, settings, sketch
        self.damper = Damper(sketch, settings.k, settings.slack, settings.parameters["settle"])
        self.damper.ids, self.policy, self.heirs = center_ids, None, {}

    def snapshot(self, state: dict[str, Any]) -> Snapshot:
        del state["tracker"], state["version_seq"]
        return Snapshot(state | {"policy": self.policy and self.policy.state()}, self._sketch.rows())

    def handed_over(self) -> Mapping[str, Any]:
        summary = Summary(self._sketch, self.settings.seed, (0, 0))
        summary.is_exact = not self.policy
        pins = Candidates(self._sketch, ()).state()
        return {"summary": summary.state(), "pins": pins, "is_warming": False, "is_due": False}

    def intervene(self, request: Intervention, old: Settings, seq: int, live_rows: LiveRows) -> None:
        if request.rebuild or self.settings.k != old.k:
            raise AlgorithmError(f"This needs a newer revision of policy {self.settings.policy}.")

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["policy"] is not None:
            self._new_policy().restore(state["policy"])

    def succeed(self, old: Proposer) -> None:
        if old.policy and replace(self.settings, slack=old.settings.slack) == old.settings:
            self._new_policy().restore(old.policy.state())
        elif old.policy:
            old.policy.hand_over()
            self._sketch.keep(np.union1d(np.flatnonzero(self._sketch.weights), self.damper.slots))
            self._sketch.reset_notes(0)

    def step(self, updates: Updates, live_rows: LiveRows) -> Outcome:
        if len(updates.departures) or len(updates.deleted_ids) or updates.upheaval:
            raise AlgorithmError(f"Revision 1 of policy {self.settings.policy} can't take removals.")
        if self.policy:
            return cast(Outcome, cast(Any, self.policy).absorb(updates.arrivals, updates.after + 1))
        return self._absorb_exactly(updates.arrivals, updates.after + 1)

    def _absorb_exactly(self, batch: Rows, first_seq: int) -> Outcome:
        """Open each distinct point, which is optimal, until there are more than k. Then start the policy."""
        sketch, space, repeats = self._sketch, self._sketch.space, 0
        if len(sketch):
            # Until a repeat, look at one point only: most streams have none.
            slots, distances = space.nearest(batch.points[:1], sketch.points)
            if distances[0] == 0 and len(sketch) <= self.settings.k:
                slots, distances = space.nearest(batch.points[:1024], sketch.points)
            repeats = int(np.argmax(np.append(distances, 1.0) > 0))
            np.add.at(sketch.weights, slots[:repeats], batch.weights[:repeats])
        if not repeats:
            sketch.append(batch.ids[:1], batch.points[:1], batch.weights[:1])
        if len(sketch) > self.settings.k:
            return Outcome(1, "policy started", EpochReport(), self._new_policy().begin(first_seq))
        self.damper.ids = sketch.ids.tolist()
        return Outcome(repeats or 1, "one of the first k distinct points")

    def cost(self) -> float:
        return self._sketch.cost(self.damper.slots) if self.policy else 0.0  # else every point is a center

    def _new_policy(self) -> Policy:
        self.policy = self._kind(self.settings, self._sketch, self.damper)
        return self.policy
