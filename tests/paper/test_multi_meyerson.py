"""Appendix A, in each of the ways that the policies run it."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.paper.multi_meyerson import COUNT, TRUE_WEIGHT, Guesses, MultiMeyerson, Shape
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.superseded import paper
from tests.paper.metrics import constants, sketch_of

every_revision = pytest.mark.parametrize("revision", [1, 2])


class OneAtATime(MultiMeyerson):
    """Revision 2, called as revision 1 is."""

    def draws(self, first_seq, count):
        self.copies, self.cap, _ = self.shape
        return self.thresholds(first_seq + np.arange(count))

    def add(self, slot, weight, draws):
        hosting = self.host_at(np.array([slot]), np.array([weight]), draws[None], np.empty(0))
        return hosting.hosts[0], self.count(hosting, 0, weight)


def multi_meyerson(revision, matrix, gopt, **parameters):
    sketch = sketch_of(matrix, np.zeros(len(matrix)))
    sketch.reset_notes(TRUE_WEIGHT + 1)
    guesses, chosen = Guesses(1000, matrix[matrix > 0].min(), matrix.max()), constants(2, **parameters)
    if revision == 1:
        procedure = paper.MultiMeyerson(sketch, chosen, guesses, gopt)
        procedure.restart(0)
    else:
        procedure = OneAtATime(sketch, chosen, Shape.of(chosen, guesses, gopt, guesses.aspect))
        procedure.clear()
    return sketch, procedure


@every_revision
def test_a_point_is_inserted_again_at_each_power_of_two(revision):
    _, procedure = multi_meyerson(revision, np.array([[0.0, 1], [1, 0]]), 1.0)
    inserted = {w: procedure.add(0, 1.0, draws)[1] for w, draws in enumerate(procedure.draws(1, 40), 1)}
    assert {w: weight for w, weight in inserted.items() if weight} == {w: w for w in (1, 2, 4, 8, 16, 32)}


@every_revision
@pytest.mark.parametrize("weighted", [False, True])
def test_v_stays_between_w_and_twice_w_and_the_sketch_is_small_and_close(weighted, revision):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(400, 2)) + 30 * rng.integers(2, size=(400, 1))
    matrix, weights = cdist(points, points), 10 ** rng.uniform(-3, 3, 400) if weighted else np.ones(400)
    best = min((np.minimum(matrix, row) @ weights).min() for row in matrix)
    sketch, procedure = multi_meyerson(revision, matrix, best, sampling=0.3)
    moved = 0.0
    for slot, draws in enumerate(procedure.draws(1, 400)):
        nearest = matrix[slot, sketch.weights > 0].min(initial=np.inf)
        host, _ = procedure.add(slot, weights[slot], draws)
        w, v = sketch.notes[:, COUNT], sketch.weights
        assert (w <= v).all() and (v <= 2 * w).all()
        assert host == slot or matrix[slot, host] == nearest
        moved += weights[slot] * matrix[slot, host]
    assert w.sum() == pytest.approx(weights.sum()) and 0 < moved <= 40 * best
    assert procedure.copies > 10 and np.count_nonzero(v) < 250


@every_revision
def test_no_copy_passes_its_cap(revision):
    points = np.random.default_rng(0).normal(size=(200, 8))
    sketch, procedure = multi_meyerson(revision, cdist(points, points), 1e3, sampling=5, copy_cap=2, copies=6)
    for slot, draws in enumerate(procedure.draws(1, 200)):
        procedure.add(slot, 1.0, draws)
    members = np.array([procedure.members(copy) for copy in range(procedure.copies)])
    assert procedure.copies > 52 and members.sum(axis=1).max() == procedure.cap
    assert len(np.unique(members, axis=0)) > 10
    assert (members.any(axis=0) == (sketch.weights > 0)).all() and not sketch.weights.all()


@pytest.mark.parametrize("block", [1, 37])
def test_rows_read_in_blocks_are_sketched_as_revision_1_sketches_held_points(block):
    rng = np.random.default_rng(0)
    points, arrivals, weights = rng.normal(size=(150, 2)), rng.integers(150, size=400), rng.uniform(1, 3, 400)
    matrix = cdist(points, points)
    expected, first = multi_meyerson(1, matrix, 800.0, sampling=0.3)
    for slot, weight, draws in zip(arrivals, weights, first.draws(1, 400), strict=True):
        first.add(slot, weight, draws)

    sketch, procedure = multi_meyerson(2, matrix, 800.0, sampling=0.3)
    sketch.keep(np.array([149]))
    for start in range(0, 400, block):
        rows = Rows.of(1000 + np.arange(400), arrivals, weights)[start : start + block]
        hosting, opened = procedure.host_rows(rows, procedure.draws(1 + start, len(rows)))
        sketch.append(rows.ids[opened], rows.points[opened], np.zeros(len(opened)))
        procedure.count_all(hosting, rows.weights)
    assert np.bincount(sketch.points, sketch.weights, 150).tolist() == expected.weights.tolist()
    assert len(set(sketch.points)) == len(sketch) <= np.count_nonzero(expected.weights) + 1 < 120


def test_weight_that_leaves_keeps_v_between_w_and_twice_w_and_seldom_moves_it():
    sketch, procedure = multi_meyerson(2, np.array([[0.0, 1], [1, 0]]), 1.0)
    changes = 0
    for weight in [1.0] * 1000 + [-1.0, 1.0] * 50 + [-1.0] * 1000:
        changes += procedure.add(0, weight, procedure.draws(1, 1)[0])[1] != 0
        assert sketch.notes[0, COUNT] <= sketch.weights[0] <= 2 * sketch.notes[0, COUNT]
    assert not sketch.weights.any() and changes < 40
