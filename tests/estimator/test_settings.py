"""Windows, warm-up, outliers and pins, and models that the release pickled."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from ckm_store import ConsistentKMedoids, InputError, Store
from ckm_store.service import in_memory
from tests.support import growing_blobs

X = growing_blobs(900)
TIMES = pd.Series(pd.date_range("2026-01-01", periods=900, freq="h")) + pd.to_timedelta(
    np.arange(900) % 7, "h"
)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "options",
    [
        {"window": 150},
        {"window": "6d", "pins": [700, 3, 20]},
        {"warmup": 400, "outlier_distance": 8.0},
        {"window": 200, "warmup": 300, "outlier_distance": 20.0, "pins": [500]},
        {"warmup": 850, "policy": "resolve"},
    ],
    ids=str,
)
def test_it_gives_the_services_result(sqlite_url, options):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=4, **options)
        clustering.insert(X, refs=range(len(X)), times=TIMES)
        status = clustering.advance()
        centers = {center.cluster_id: int(center.ref) for center in clustering.centers()}
    whole = ConsistentKMedoids(4, **options).fit(X, times=TIMES.astype(str))
    pieces = clone(whole)
    for start in range(0, len(X), 130):
        pieces.partial_fit(X[start : start + 130], times=TIMES[start : start + 130])
        pieces = pickle.loads(pickle.dumps(pieces))
    for model in (whole, pieces):
        assert dict(zip(model.cluster_ids_, model.medoid_indices_, strict=True)) == centers
        assert model.n_changes_ == status.total_changes
        assert (model.cluster_centers_ == X[model.medoid_indices_]).all()
    assert set(options.get("pins", ())) <= set(whole.medoid_indices_)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "gower"])
def test_a_long_frame_gives_the_services_result(sqlite_url, metric):
    """Long enough for a small sketch to fill again and again, and for its rows to be routed through cells."""
    frame = pd.DataFrame(growing_blobs(4_000, dimension=3) / 7, columns=list("abc")).astype({"a": np.float32})
    frame = frame.assign(d=np.arange(len(frame)) % 3, e=frame.b > 7)
    options = {"metric": metric, "parameters": {"sketch_size": 420}, "warmup": 100}
    if metric == "gower":
        frame = frame.assign(c=frame.c.mask(frame.index % 5 == 0), d=frame.d.astype("category"))
        options["ranges"] = frame
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=5, **options)
        clustering.insert(frame)
        changes = clustering.advance().total_changes
        assigned = pd.DataFrame(clustering.assignments())
    for given in (frame,) if metric == "gower" else (frame, frame.to_numpy(float)):
        model = ConsistentKMedoids(5, **options).fit(given)
        assert model.n_changes_ == changes > 0
        assert model.cluster_ids_[model.labels_].tolist() == assigned.cluster_id.tolist()
        assert model.transform(given).min(axis=1).tolist() == assigned.distance.tolist()


def test_a_window_forgets_and_a_failed_call_leaves_it_as_it_was(monkeypatch):
    monkeypatch.setattr(in_memory, "_CHUNK_ROWS", 200)
    rows = np.random.default_rng(0).normal(size=(3_000, 2)) + 50 * (np.arange(3_000) // 1_000)[:, None]
    model = ConsistentKMedoids(2, window=100).fit(rows[:1_500])
    with pytest.raises(InputError, match="Row 500"):
        model.partial_fit(np.vstack([rows[:500], [1e200, 0]]))
    model.partial_fit(rows[1_500:])
    assert model.medoid_indices_.min() >= 2_000
    assert (model.medoid_indices_ == ConsistentKMedoids(2, window=100).fit(rows).medoid_indices_).all()


@pytest.mark.parametrize("options", [{}, {"window": 500}, {"warmup": 500}], ids=str)
def test_a_model_does_not_grow_with_the_rows(options):
    rows = np.random.default_rng(0).normal(size=(30_000, 2))
    model = ConsistentKMedoids(2, parameters={"sketch_size": 200}, **options).fit(rows)
    assert len(pickle.dumps(model.partial_fit(rows[:1]))) < rows.nbytes / 4


def test_there_are_no_centers_during_a_warm_up():
    with pytest.warns(UserWarning, match="10 of its 30 rows"):
        model = ConsistentKMedoids(3, warmup=30).fit(X[:10])
    assert model.labels_.tolist() == [-1] * 10 and model.cluster_centers_.shape == (0, 2)
    with pytest.raises(NotFittedError, match="warm-up"):
        model.predict(X)
    model.partial_fit(X[10:31], sample_weight=[0] + [1] * 20)
    whole = ConsistentKMedoids(3, warmup="all").fit(X[:31], sample_weight=np.arange(31) != 10)
    assert model.medoid_indices_.tolist() == whole.medoid_indices_.tolist()
    assert whole.cluster_ids_.tolist() == [1, 2, 3]
    assert whole.n_changes_ == 2  # as in `total_changes`, only the very first center is free


def test_an_outlier_keeps_its_nearest_label_and_costs_the_cap():
    rows = np.vstack([X[:200], [[1e6, 0]]])
    model = ConsistentKMedoids(3, outlier_distance=30, power=2).fit(rows)
    distances = cdist(rows, model.cluster_centers_)
    assert (model.labels_ == distances.argmin(axis=1)).all()
    assert model.outliers_[-1] and (model.outliers_ == (distances.min(axis=1) > 30)).all()
    assert model.inertia_ == pytest.approx((np.minimum(distances.min(axis=1), 30) ** 2).sum())


def test_a_pin_that_never_comes_and_a_missing_time():
    with pytest.warns(UserWarning, match="Row 99 is pinned"):
        ConsistentKMedoids(2, pins=[99]).fit(X[:10])
    for times in (["2026-01-01", None], pd.to_datetime(["2026-01-01", None])):
        with pytest.raises(InputError, match="Row 1 has no time"):
            ConsistentKMedoids(2, window="1d").fit(X[:2], times=times)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_models_of_the_release_go_on_as_they_would_have():
    """The release fitted these to the first 60 rows, and gave these results for the rest."""
    models = pickle.loads(Path(__file__).with_name("release.pickle").read_bytes())
    rows = {
        "euclidean": ([[n * 37 % 101 + n // 8, n * 53 % 97] for n in range(400)], [18, 178, 8], 18),
        "levenshtein": ([f"{n * 37 % 1001:b}" for n in range(400)], [11, 66, 62], 9),
    }
    for metric, (given, medoids, changes) in rows.items():
        assert (models[metric].predict(given[:60]) == models[metric].labels_).all()
        model = pickle.loads(pickle.dumps(models[metric])).partial_fit(given[60:])
        assert (model.medoid_indices_.tolist(), model.n_changes_) == (medoids, changes)
        assert np.array_equal(model.cluster_centers_, [given[at] for at in medoids])
        assert clone(model).window is None
