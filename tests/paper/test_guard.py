"""The policy `guarded`, with the default policy under it and with bad ones."""

from dataclasses import replace

import numpy as np
import pytest

from ckm_store import Store
from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import EpochEnded
from ckm_store.algorithm.local_search.policy import LocalSearch
from ckm_store.algorithm.paper.guard import Guarded
from ckm_store.algorithm.policy import NewPhase, Outcome
from tests.algorithm.running import batch_of, blobs, center_history, cost_on, drifting, new_engine, optimum
from tests.paper.streams import comparable, feed, restarted, versions
from tests.support import ckm, sql

GUARDS_FACTOR, PAPERS_FACTOR = 288, 6 * 100 * 228_000


class Stuck(LocalSearch):
    """Never moves."""

    def state(self):
        return {}

    def restore(self, state):
        pass

    def held(self):
        return []

    def begin(self, seq):
        return NewPhase("", 0.0)

    def review(self, seq, shrunk):
        return Outcome(0)

    def absorb(self, updates):
        self.summary.route(updates.between(updates.after, updates.after + 1)).commit(updates.after + 1)
        return Outcome(1)


class Restless(Stuck):
    """Moves a center to its nearest point at every row, which costs little."""

    def absorb(self, updates):
        centers = self.damper.slots
        costs = self.sketch.costs_from(centers[:1])[0]
        costs[centers] = np.inf
        self.damper.publish(np.append(centers[1:], costs.argmin()))
        return replace(super().absorb(updates), reason="restless")


def leaping(rows=48):
    """Every twelfth row starts a cluster that is far beyond all before it."""
    random = np.random.default_rng(0)
    return batch_of(random.normal(size=(rows, 2)) + 1e4 ** (np.arange(rows)[:, None] // 12))


def few_places(rows):
    return batch_of(np.array([0, 100, 1, 101, 2, 102])[np.arange(rows) % 6])


def phases(events):
    """What each epoch last said of each phase."""
    ends = (event.details for event in events if isinstance(event, EpochEnded) and event.details)
    return list({details["guard_seq"]: details for details in ends}.values())


def outliers_among_repeats():
    """The rows that pay are too few for a sample of them to prove anything."""
    points = np.random.default_rng(0).normal(size=(3000, 2)) / 1000 + np.arange(3000)[:, None] % 4
    points[[200, 1100, 2500]] = [[30, 0], [0, 200], [-500, 0]]
    return batch_of(points)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("stream", [drifting(1500), batch_of(blobs(4000, 1, 20)), outliers_among_repeats()])
def test_it_publishes_what_the_default_does(stream, power):
    options = {"power": power, "parameters": {"sketch_size": 150}}
    events = feed(new_engine(4, policy="guarded", **options), stream)
    assert center_history(events) == center_history(feed(new_engine(4, **options), stream))
    assert {phase["guard_reason"] for phase in phases(events)} == {reasons.COST_PROVEN}


@pytest.mark.parametrize("power", [1, 2])
def test_the_bound_is_never_below_the_true_cost(power):
    stream, engine, gaps = drifting(300), new_engine(3, policy="guarded", power=power), []
    for seq in range(10, len(stream)):
        feed(engine, stream, seq)
        bound = engine.snapshot().state["policy"]["bound"][-1]
        gaps.append(bound / cost_on(stream[:seq], engine.publisher.points, power))
    assert min(gaps) == pytest.approx(1)
    assert max(gaps) > 1.1


@pytest.mark.parametrize("usual", [Stuck, Restless])
def test_the_cost_is_bounded_after_every_row(monkeypatch, usual):
    monkeypatch.setattr(Guarded, "usual", usual)
    stream, engine, events = leaping(), new_engine(2, policy="guarded"), []
    for seq in range(3, len(stream) + 1):
        events += feed(engine, stream, seq)
        factor = PAPERS_FACTOR if phases(events)[-1]["guard_policy"] == "paper" else GUARDS_FACTOR
        assert cost_on(stream[:seq], engine.publisher.points) <= factor * optimum(stream[:seq], 2)
    assert reasons.COST_UNPROVEN in {phase["guard_reason"] for phase in phases(events)}


@pytest.mark.parametrize("usual", [Stuck, Restless])
def test_the_changes_are_bounded(monkeypatch, usual):
    monkeypatch.setattr(Guarded, "usual", usual)
    engine, stream = new_engine(2, policy="guarded", parameters={"change_budget": 3}), few_places(2000)
    events = feed(engine, stream)
    assert all(it["guard_changes"] <= 6 for it in phases(events) if it["guard_policy"] != "paper")
    assert sum(it["guard_policy"] == "paper" for it in phases(events)) <= np.log2(len(stream))
    assert versions(events)[-1].total_changes <= 2 * np.log2(len(stream)) ** 2
    assert cost_on(stream, engine.publisher.points) <= GUARDS_FACTOR * optimum(stream[:6], 2) * 2000 / 6


@pytest.mark.parametrize(("usual", "stream"), [(Stuck, leaping()), (LocalSearch, drifting(90))])
def test_restarts_and_batches_change_nothing_across_handovers(monkeypatch, usual, stream):
    monkeypatch.setattr(Guarded, "usual", usual)
    engine, whole = (new_engine(2, policy="guarded", slack=0, parameters={"change_budget": 1}) for _ in "ab")
    events = []
    for seq in range(1, len(stream) + 1):
        events += feed(engine := restarted(engine, stream), stream, seq, chunk=7)
    assert comparable(events) == comparable(feed(whole, stream))
    assert "paper local-search" in " ".join(phase["guard_policy"] for phase in phases(events))


def test_sql_and_status_tell_of_budgets_handovers_and_the_theorems_end(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=2, policy="guarded", slack=0, parameters={"change_budget": 1})
        lines = []
        for point in drifting(30).points.tolist():
            clustering.insert([point])
            clustering.advance()
            if (guard := clustering.status().guard) and len(lines) == (guard["policy"] == "paper"):
                lines.append(ckm("status", "--db", url).out)
            if len(lines) == 2:
                break
        assert "of the 2 changes of its phase" in lines[0]
        assert f"took over 'default' after seq {guard['seq']}: budget of changes spent" in lines[1]
        clustering.insert([[3, 3]])
        sql(url, "DELETE FROM live_points WHERE id = 2")
        clustering.advance()
    assert "The theorem no longer applies" in ckm("status", "--db", url).out
    found = sql(url, "SELECT policy, reason, budget, changes FROM guard_phases ORDER BY seq")
    assert [tuple(row[:3]) for row in found[-3:]] == [
        ("local-search", reasons.COST_PROVEN, 2),
        ("paper", reasons.BUDGET_SPENT, None),
        ("local-search", reasons.ROWS_LEFT, None),
    ]
    # The second center came before any phase, and the first is no change.
    assert [(sum(row[3] for row in found) + 1,)] == sql(url, "SELECT max(total_changes) FROM consistency")
    assert ckm("replay", "--db", url, "--from-epoch", 1, "--json").json["ok"]
    assert ckm("audit", "--db", url).code == 0


def test_a_clustering_is_guarded_as_soon_as_it_is_altered_unless_it_has_pins(sqlite_url):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=2)
        clustering.insert(drifting(30).points, refs=list(map(str, range(30))))
        clustering.advance()
        clustering.alter(policy="guarded")
        assert clustering.status().guard["reason"] == reasons.COST_PROVEN
        clustering.alter(pins=["3"])
        assert clustering.status().guard["reason"] == reasons.NOT_COVERED
