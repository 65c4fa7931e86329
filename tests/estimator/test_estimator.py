"""The estimator is the service's algorithm, and behaves as scikit-learn expects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from ckm_store import AlgorithmError, ConsistentKMedoids, InputError, Store, register_metric
from ckm_store.algorithm.events import Change
from ckm_store.service.in_memory import _after
from tests.support import growing_blobs

ORDER_MATTERS = (
    "The check shuffles the rows and repeats them for weights; an online algorithm depends on their order."
)
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": ORDER_MATTERS,
    "check_sample_weight_equivalence_on_sparse_data": ORDER_MATTERS,
}


@parametrize_with_checks([ConsistentKMedoids(3)], expected_failed_checks=lambda _: EXPECTED_FAILURES)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def words(count):
    random = np.random.default_rng(1)
    return ["".join(random.choice(list("abcd"), random.integers(1, 8))) for _ in range(count)]


STREAMS = {
    "euclidean": (growing_blobs(2_500) / 7, {"power": 2, "scales": [1, 3]}),
    "haversine": (pd.DataFrame(growing_blobs(300) / 2, columns=["lat", "lon"]), {"slack": 0}),
    "levenshtein": (words(300), {}),
    "jaccard": ([set(word) for word in words(300)], {}),
    "hamming": ([f"{n * 37 % 256:08b}" for n in range(300)], {}),
    "graph": ([n * 7 % 30 for n in range(100)], {"edges": [(n, n + 1, 1 + n % 3) for n in range(30)]}),
}


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("metric", STREAMS)
def test_it_gives_the_services_result_however_it_is_fed(sqlite_url, metric):
    X, options = STREAMS[metric]
    weights = np.random.default_rng(2).integers(1, 5, len(X))
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=4, metric=metric, seed=5, **options)
        clustering.insert(X, weights=weights)
        status = clustering.advance()
        centers = {center.cluster_id: center.point_id - 1 for center in clustering.centers()}
        assigned = list(clustering.assignments())
    whole = ConsistentKMedoids(4, metric=metric, random_state=5, **options).fit(X, sample_weight=weights)
    pieces = clone(whole)
    for start in range(0, len(X), 77):
        pieces.partial_fit(X[start : start + 77], sample_weight=weights[start : start + 77])
        pieces = pickle.loads(pickle.dumps(pieces))
    for model in (whole, pieces):
        assert dict(zip(model.cluster_ids_, model.medoid_indices_, strict=True)) == centers
        assert model.cluster_ids_[model.predict(X)].tolist() == [row.cluster_id for row in assigned]
        assert model.n_changes_ == status.total_changes
        assert model.predict(model.cluster_centers_).tolist() == [0, 1, 2, 3]
    assert pieces.predict(X).tolist() == whole.labels_.tolist()
    cost = sum(w * row.distance ** options.get("power", 1) for w, row in zip(weights, assigned, strict=True))
    assert whole.inertia_ == pytest.approx(cost) == -whole.score(X, sample_weight=weights)


def test_a_cluster_keeps_its_label_for_life():
    X, model, label_of = growing_blobs(1_500), ConsistentKMedoids(4), {}
    for start in range(0, len(X), 25):
        model.partial_fit(X[start : start + 25])
        for label, cluster_id in enumerate(model.cluster_ids_):
            assert label_of.setdefault(cluster_id, label) == label
    assert len(label_of) > 4, "no cluster was replaced"
    assert np.array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert model.transform(X) == pytest.approx(cdist(X, model.cluster_centers_))


def test_labels_have_no_gaps_when_centers_close():
    def closed(*ids):
        return [Change(cluster_id, "closed", 0, None, None) for cluster_id in ids]

    assert _after([1, 2, 3, 4], closed(2)) == [1, 4, 3]
    assert _after([1, 2, 3, 4], closed(1, 4)) == [3, 2]
    assert _after([1, 2, 3], [*closed(1, 3), Change(9, "opened", None, 0, None)]) == [9, 2]


def test_a_row_of_weight_zero_is_labelled_but_not_learned_from():
    model = ConsistentKMedoids(2).fit([[100.0], [0.0], [5.0]], sample_weight=[0, 1, 1])
    assert model.cluster_centers_.tolist() == [[0], [5]]
    assert model.medoid_indices_.tolist() == [1, 2]
    assert model.labels_.tolist() == [1, 0, 1]


def test_a_failed_call_changes_nothing():
    X = growing_blobs(2_400) / 2
    model = ConsistentKMedoids(3, metric="haversine").fit(X[:100])
    with pytest.raises(InputError, match=r"Row 2300 .*latitude"):
        model.partial_fit(np.vstack([X[100:], [[120, 0]]]))
    model.partial_fit(X[100:])
    assert model.medoid_indices_.tolist() == clone(model).fit(X).medoid_indices_.tolist()


def test_a_custom_metric_and_its_failure():
    register_metric("length-gap", lambda a, b: -1 if "!" in a + b else abs(len(a) - len(b)))
    model = ConsistentKMedoids(2, metric="length-gap").fit(["a", "aaaaaaaaa", "b"])
    with pytest.raises(AlgorithmError):
        model.partial_fit(["!"])
    assert model.predict(["cc", "dddddddd"]).tolist() == [0, 1]


def test_a_column_of_vectors_is_a_table():
    rows = growing_blobs(40)
    assert (
        ConsistentKMedoids(3).fit_predict(pd.Series(list(rows))) == ConsistentKMedoids(3).fit_predict(rows)
    ).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.int8])
def test_settings_may_be_numpys_small_numbers(kind):
    rows, settings = (
        growing_blobs(40),
        {"n_clusters": 3, "outlier_distance": 9, "power": 2, "slack": 1, "warmup": 5},
    )
    small = ConsistentKMedoids(**{name: kind(it) for name, it in settings.items()}, scales=np.ones(2, kind))
    assert small.fit(rows).inertia_ == ConsistentKMedoids(**settings).fit(rows).inertia_


def test_in_a_pipeline():
    frame = pd.DataFrame({"a": [0, 1, 10, 11], "b": [0, 0, 900, 900]})
    labels = make_pipeline(StandardScaler(), ConsistentKMedoids(2)).fit_predict(frame)
    assert labels[0] == labels[1] != labels[2] == labels[3]


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"n_clusters": 0}, [[1]], "k is 0"),
        ({"metric": 3}, [[1]], "Give its name"),
        ({"metric": "l3"}, [[1]], "Unknown metric"),
        ({"metric": "l1", "metric_params": {"p": 1}}, [[1]], "no metric_params"),
        ({"metric": "canberra", "scales": [1]}, [[1]], "no scales"),
        ({"metric": "haversine", "scales": [1]}, [[1]], "Leave out `scales`"),
        ({"metric": "haversine"}, pd.DataFrame({"lon": [9], "lat": [50]}), "latitude first"),
        ({"metric": "haversine"}, ["POINT(9 50)", "POINT EMPTY"], "Row 1 .*empty"),
        ({"metric": "precomputed"}, np.ones((2, 3)), "square"),
        ({"metric": "precomputed"}, np.eye(2), "similarities"),
        ({"metric": "precomputed"}, [[0, 1], [2, 0]], "symmetric"),
        ({"metric": "precomputed"}, [[0, -1], [-1, 0]], "Negative"),
        ({"pins": ["depot"]}, [[1]], "row numbers"),
        ({"window": "1d"}, [[1]], "times="),
        ({"metric": "levenshtein"}, [], "no rows"),
        ({"metric": "cosine"}, [[1, 1], [0, 0]], "Row 1"),
        ({}, [{"a": 1, "b": 2}, {"a": 1.5}], "dict.*DictVectorizer"),
        ({}, pd.Series([{"a"}, {"b"}]), "set.*jaccard"),
        ({}, [[1, 2, 3], [1, 3]], "Row 1 .* length 3.*jaccard"),
        ({}, pd.Series([np.ones(2), None]), "Row 1 is None"),
    ],
)
def test_refusals(options, X, message):
    with pytest.raises(InputError, match=message):
        ConsistentKMedoids(**options).fit(X)
