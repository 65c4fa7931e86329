"""Section 6, the bound on changes, and the steps of Sections 7 and 9 that it rests on.

The paper's constants are written out here, so that a change to the policy's own can't move a bound with it.
"""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from ckm_store.algorithm.events import EpochEnded, EpochStarted, PhaseStarted
from ckm_store.algorithm.paper import epoch_algorithm
from ckm_store.algorithm.paper.removal_lp import remove_centers
from ckm_store.algorithm.paper.robustify import robustify
from ckm_store.algorithm.paper.swap_lp import CharikarLi
from ckm_store.algorithm.superseded import paper as first_epoch_algorithm
from tests.algorithm.running import feed
from tests.paper.metrics import (
    all_costs,
    constants,
    cost,
    instance_of,
    many_scales,
    on_a_line,
    robust_points,
)
from tests.paper.streams import on_table, versions

# Each way that step 3 is taken: revision 1, revision 2 by its LP, and revision 2 by its bounds.
FROZEN, SOLVED, SETTLED = (1, {}), (2, {"shortcuts": 0}), (2, {})
NAMES = {id(FROZEN): "revision 1", id(SOLVED): "solved", id(SETTLED): "settled"}
# Every row is an insertion, phases are few, and step 1 removes nothing, so that ℓ′ = 5.
TIGHT = {"sampling": 1e9, "copies": 0, "weight_growth": 1, "guess_growth": 10, "removal_cost": 1}


def ways(*chosen):
    return pytest.mark.parametrize("way", chosen, ids=lambda way: NAMES[id(way)])


def start(way, matrix, rows, k, **parameters):
    places, weights = map(np.array, zip(*rows, strict=True))
    return on_table(matrix, places, weights * 1.0, k, revision=way[0], parameters=way[1] | parameters)


def whole_epochs(events):
    """The end of each epoch that ran its three steps, with all the centers that it opened."""
    phase_starts = {it.seq for it in events if isinstance(it, PhaseStarted)}
    starts = [it.seq for it in events if isinstance(it, EpochStarted)]
    ends = {it.seq: it for it in events if isinstance(it, EpochEnded)}
    for first, last in pairwise(starts):
        if last not in phase_starts and "afresh" not in ends[last].details:
            yield ends[last], sum(it.opened for it in versions(events) if first < it.seq <= last)


def assert_few_changes(events, rounding_swaps=4):
    """Step 2 opens ℓ, step 3 reopens the ℓ that step 1 closed, and it swaps at most 4ℓ′."""
    epochs = list(whole_epochs(events))
    for end, opened in epochs:
        most_swaps = rounding_swaps * 5 * (end.removed + 1)
        assert end.details["swaps"] <= most_swaps
        assert opened - end.details["robustified"] <= 2 * end.removed + most_swaps
    return [end for end, _ in epochs]


@ways(FROZEN, SOLVED)
@pytest.mark.parametrize("rounding_swaps", [4, 1])
def test_an_epoch_changes_few_centers_when_one_insertion_moves_the_whole_optimum(way, rounding_swaps):
    """In a ring of triangles every other joint is a center, and weight tips the optimum to the other half."""
    k = 24
    these, those, tips = np.arange(0, 4 * k, 4), np.arange(2, 4 * k, 4), np.arange(1, 4 * k, 2)
    edges = np.zeros((4 * k, 4 * k))
    edges[tips, tips - 1] = edges[tips, (tips + 1) % (4 * k)] = edges[tips - 1, (tips + 1) % (4 * k)] = 1
    matrix = shortest_path(edges, directed=False)
    rows = [(it, 2) for it in these] + [(it, 1) for it in tips] + [(it, 1.98) for it in those]
    rows += [(it, 0.1) for it in those[:14]] + [(0, 1e-6)]
    engine, batch = start(way, matrix, rows, k, **TIGHT, rounding_swaps=rounding_swaps)
    ends = assert_few_changes(feed(engine, batch), rounding_swaps)

    def budget_binds(end):
        weights = np.bincount(batch.points[: end.seq], batch.weights[: end.seq], 4 * k)
        return end.seq > 4 * k and cost(matrix, weights, those) < (1 - 1e-4) * end.details["swap_lp"]

    assert any(budget_binds(end) and end.removed == 0 and end.details["swaps"] for end in ends)


@ways(FROZEN, SOLVED, SETTLED)
def test_an_epoch_changes_few_centers_when_a_search_would_swap_them_all(way):
    """Step 3 waits while each of k pairs grows heavier at the end that is not its center."""
    k = 48
    matrix = on_a_line([10 * pair + end for end in (0, 1) for pair in range(k)])
    rows = [(it, 1) for it in range(k)] + [(k + it, 0.9) for it in range(k)]
    rows += [(k + it % k, 0.2) for it in range(6 * k)]
    engine, batch = start(way, matrix, rows, k, **TIGHT, polish=1, patience=0.5)
    ends = assert_few_changes(feed(engine, batch))
    assert any(end.removed == 0 and end.details["swaps"] >= 5 for end in ends)


@ways(FROZEN, SETTLED)
def test_an_epoch_changes_few_centers_under_the_papers_own_constants(way):
    """Each far group needs a center, so ℓ is small though k is not."""
    k, rng = 26, np.random.default_rng(0)
    group = np.arange(72) % 24
    matrix = on_a_line(1e9 * group + rng.permutation(72))
    rows = [(it, 1) for it in [*range(72), *rng.integers(72, size=60)]]
    engine, batch = start(way, matrix, rows, k)
    ends = assert_few_changes(feed(engine, batch))
    assert len(ends) > 15 and {end.removed for end in ends} == {2}


class Charges:
    """Follows Robustify's calls of MakeRobust through a stream, and charges each as Section 6.2 does."""

    def __init__(self, monkeypatch, matrix):
        self.matrix, self.calls, self.kinds = matrix, [], Counter()
        for module in (epoch_algorithm, first_epoch_algorithm):
            monkeypatch.setattr(module, "robustify", self.spy)

    def spy(self, sketch, radii, witnesses, *rest):
        result = robustify(sketch, radii, witnesses, *rest)
        before, after = ([sketch.points[it[0]] for it in each] for each in (witnesses, result.witnesses))
        self.calls.append((before, after, result.treated))
        return result

    def follow(self, engine, batch):
        inserted = np.zeros(len(self.matrix))
        for row in range(len(batch)):
            events, last = feed(engine, batch[row : row + 1]), inserted
            inserted = np.bincount(engine.sketch.points, engine.sketch.weights, len(self.matrix))
            state = engine.snapshot().state
            if state["policy"] is None:
                continue
            if state["next_phase"] or any("afresh" in getattr(it, "details", ()) for it in events):
                # A center's record is its t(u), and how many insertions there had been when it got it.
                self.records, self.insertions, self.phase, self.invalidated = {}, [], Counter(), Counter()
            else:
                self.insertions += np.flatnonzero(inserted != last).tolist()
            while self.calls:
                self.charge(*self.calls.pop(), inserted, *state["policy"]["guesses"][1:])

    def charge(self, centers, after, treated, weights, unit, diameter):
        def level(position, share):
            others = np.delete(self.matrix[centers[position], centers], position)
            return next(t for t in range(99) if unit * 10**t >= others.min(initial=diameter) / share)

        now = len(self.insertions)
        self.phase["new"] += len(set(centers) - set(self.records))
        self.records = {center: self.records.get(center, (0, now)) for center in centers}
        for position in treated:
            center = centers[position]
            t, since = self.records.pop(center)
            near = [
                i for i in range(since, now) if self.matrix[center, self.insertions[i]] <= 2 * unit * 10**t
            ]
            kind = "grew" if level(position, 200) > t else "invalidated"
            assert kind == "grew" or near, "a center that was still robust was rebuilt"
            self.invalidated.update(near[:1] if kind == "invalidated" else [])
            self.phase[kind] += 1
            self.kinds[kind] += 1
            # Twice the reach that the test asks for, so that a small change of distance can't undo it.
            built = level(position, 100)
            assert after[position] in robust_points(self.matrix, weights, unit, built)
            centers[position], self.records[after[position]] = after[position], (built, now)
        self.kinds["spared"] += sum(t > 0 and since < now for t, since in self.records.values())

        log_aspect, phase = math.ceil(math.log10(diameter / unit)), self.phase
        assert phase["new"] <= len(centers) + 20 * now
        assert max(self.invalidated.values(), default=0) <= log_aspect
        assert phase["grew"] <= log_aspect * (phase["new"] + phase["invalidated"])


@ways(FROZEN, SETTLED)
def test_every_change_by_robustify_is_charged_and_a_phase_keeps_to_its_bound(way, monkeypatch):
    kinds = Counter()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        matrix = many_scales(rng, 24)
        if seed % 2:  # clusters so tight that each lies within its center's outermost ball
            matrix = on_a_line(1e5 * (np.arange(24) % (3 + seed % 5)) + rng.permutation(100)[:24])
        rows = list(zip([*range(24), *rng.integers(24, size=90)], 1.03 ** np.arange(114), strict=True))
        # A step 3 that comes late and can swap little leaves the most to Robustify.
        parameters = TIGHT | {"patience": 0.2, "swap_budget": 1} if seed % 4 else {"guess_growth": 10}
        charges = Charges(monkeypatch, matrix)
        charges.follow(*start(way, matrix, rows, 3 + seed % 5, **parameters))
        kinds += charges.kinds
    assert min(kinds["grew"], kinds["invalidated"], kinds["spared"]) >= 10


@ways(FROZEN, SETTLED)
def test_a_robust_center_stays_while_insertions_land_far_from_it(way, monkeypatch):
    """In each cluster 0 is robust as seen from 100, the median, though a descent from 0 itself leads to -10."""
    k, cluster = 4, {100: 100, 5000: 10, -950: 5, -10: 100, 0: 2}
    matrix = on_a_line([80_000 * copy + place for place in cluster for copy in range(k)])
    rows = list(enumerate(np.repeat(list(cluster.values()), k))) + [(k + it % k, 1e-3) for it in range(40)]
    engine, batch = start(way, matrix, rows, k, **TIGHT, swap_budget=1)
    charges = Charges(monkeypatch, matrix)
    charges.follow(engine, batch)
    assert sorted(engine.publisher.points) == list(range(4 * k, 5 * k)) and charges.kinds["spared"] >= 10


@ways(FROZEN, SETTLED)
def test_one_call_of_make_robust_is_enough_though_it_moves_the_centers_apart(way, monkeypatch):
    """Lemma 6.1. The two medians lie just under 200 · 100 apart, and each move takes them past that."""
    cluster = [(0, 0.01), (-1, 6), (-150, 20), (3000, 25), (0, 5)]
    places = [side for place, _ in cluster[:-1] for side in (place, 19_999.5 - place)]
    rows = [(places.index(side), weight) for place, weight in cluster for side in (place, 19_999.5 - place)]
    engine, batch = start(way, on_a_line(places), rows, 2, **TIGHT)
    charges = Charges(monkeypatch, on_a_line(places))
    charges.follow(engine, batch)
    robust = robust_points(on_a_line(places), np.bincount(batch.points, batch.weights), 1, 3)
    assert set(engine.publisher.points) <= robust and charges.kinds["grew"] >= 2


def test_step_1_makes_room_for_a_quarter_of_the_centers_that_are_not_well_separated():
    """The lemma that ties ℓ to the swaps that step 3 needs. It is what c = 228,000 is for."""
    k, seen = 8, set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        gaps = np.where(np.arange(k) < seed % 5, 1e9, rng.uniform(1500, 1990, k))
        matrix = on_a_line([*gaps.cumsum(), *(gaps.cumsum() + 1)])
        weights, centers = np.repeat([1.0, 1.01], k), np.arange(k)
        sets, costs = all_costs(matrix, weights, range(2 * k), k)
        best = sets[costs.argmin()]
        isolation = {u: np.sort(matrix[u, each])[1] for each in (centers, best) for u in each}
        paired = sum(min(isolation[u], isolation[v]) >= 2000 * matrix[u, v] for u in centers for v in best)
        removal = remove_centers(instance_of(matrix, weights), centers, constants(k), 1)
        assert removal.removed >= (k - paired) // 4
        seen.add((k - paired) // 4)
    assert seen == {1, 2}


def test_rounding_opens_one_of_each_matched_pair_and_so_keeps_near_the_lp():
    """Each place has 0.8 of a center, and its only near neighbour is its twin."""
    pairs = 5
    matrix = on_a_line([1e6 * pair + end for end in (0, 1) for pair in range(pairs)])
    weights = np.ones(2 * pairs)
    rounding = CharikarLi(instance_of(matrix, weights), np.full(2 * pairs, 0.8))
    samples = [rounding.sample(0, "test", 1, attempt) for attempt in range(300)]
    assert all(len(sample) == 8 and set(sample % pairs) == set(range(pairs)) for sample in samples)
    assert np.mean([cost(matrix, weights, sample) for sample in samples]) <= 3.25 * 0.2 * 2 * pairs


def test_two_places_with_weights_that_triple_make_a_change_a_row():
    """So the theorem's n is the total weight over the least, not the number of rows."""
    engine, batch = on_table(on_a_line([0, 1]), np.arange(60) % 2, 3.0 ** np.arange(60), 1)
    feed(engine, batch)
    assert engine.publisher.total_changes == 59
