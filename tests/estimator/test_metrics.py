"""Matrices, functions, scikit-learn's names and tables of categories."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import cross_val_score

from ckm_store import AlgorithmError, ConsistentKMedoids, InputError
from tests.spaces.test_gower import ROWS, by_definition

X = np.random.default_rng(0).normal(size=(120, 5)) + np.arange(120)[:, None] % 3 * [4, 0, -4, 0, 1]


def taxi(a, b, unit=1):
    return abs(a - b).sum() / unit


def test_a_matrix_and_a_function_give_the_named_metrics_result():
    named, matrix = ConsistentKMedoids(3, metric="manhattan").fit(X), cdist(X, X, "cityblock")
    given = ConsistentKMedoids(3, metric="precomputed").fit(matrix)
    assert len(pickle.dumps(given)) < matrix.nbytes / 4
    called = ConsistentKMedoids(3, metric=taxi, metric_params={"unit": 1}).fit(X[:50])
    called = pickle.loads(pickle.dumps(called)).partial_fit(X[50:].tolist())
    for model, rows in ((pickle.loads(pickle.dumps(given)), matrix[:9]), (called, X[:9])):
        assert model.medoid_indices_.tolist() == named.medoid_indices_.tolist()
        assert model.predict(rows).tolist() == named.labels_[:9].tolist()
        assert model.transform(rows) == pytest.approx(named.transform(X[:9]))
        assert model.score(rows) == pytest.approx(named.score(X[:9]))
        assert model.predict(model.cluster_centers_).tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="can't grow"):
        given.partial_fit(matrix)
    assert cross_val_score(given, matrix, cv=2) == pytest.approx(cross_val_score(named, X, cv=2))


def test_a_matrix_may_be_uneven_by_rounding_and_is_left_as_it_was():
    matrix = pairwise_distances(X.astype(np.float32), X.astype(np.float32), metric="cosine")
    matrix[0, 1] = np.nextafter(matrix[1, 0], 9)
    before = matrix.copy()
    model = ConsistentKMedoids(3, metric="precomputed", warmup="all").fit(matrix)
    assert (matrix == before).all() and (
        model.labels_ == matrix[:, model.medoid_indices_].argmin(axis=1)
    ).all()


def test_a_function_over_ragged_series():
    rng = np.random.default_rng(1)
    series = [(rng.normal(size=rng.integers(3, 9)) + 20 * (n % 2)).tolist() for n in range(40)]

    def hausdorff(a, b):
        gaps = abs(a[:, None] - b)
        return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())

    for given in (series, pd.Series(series), list(map(np.array, series))):
        model = ConsistentKMedoids(2, metric=hausdorff).fit(given)
        assert model.labels_.tolist() == model.labels_[:2].tolist() * 20 and len(set(model.labels_)) == 2
        assert [list(it) for it in model.cluster_centers_] == [series[at] for at in model.medoid_indices_]
        assert model.predict([[20.0] * 30]).tolist() == [model.labels_[1]]
    with pytest.raises(AlgorithmError, match="Between 'row 0' and 'row 1', metric 'taxi' raised ValueError"):
        ConsistentKMedoids(2, metric=taxi).fit([[1, 2], [1, 2, 3]])


@pytest.mark.filterwarnings("ignore:Data was converted to boolean")
@pytest.mark.parametrize(
    ("metric", "params"),
    [
        *((name, {}) for name in ("l1", "l2", "cityblock", "minkowski", "sqeuclidean", "nan_euclidean")),
        *((name, {}) for name in ("braycurtis", "canberra", "correlation", "jaccard", "dice", "yule")),
        ("minkowski", {"p": 3}),
        ("minkowski", {"p": 1}),
        ("seuclidean", {"V": X.var(axis=0, ddof=1)}),
        ("mahalanobis", {"VI": np.linalg.inv(np.cov(X.T))}),
    ],
)
def test_scikit_learns_names(metric, params):
    rows = X > 0.5 if metric in ("jaccard", "dice", "yule") else X
    if metric == "nan_euclidean":
        rows = np.where((X < -1) & (np.arange(5) > 0), np.nan, X)
    measured = metric in ("seuclidean", "mahalanobis")
    model = ConsistentKMedoids(3, metric=metric, metric_params=None if measured else params).fit(rows)
    expected = np.nan_to_num(pairwise_distances(rows, rows[model.medoid_indices_], metric=metric, **params))
    assert pickle.loads(pickle.dumps(model)).transform(rows) == pytest.approx(expected, abs=1e-6)
    assert model.inertia_ == pytest.approx(expected.min(axis=1).sum())


def test_a_row_with_no_distance_is_named():
    with pytest.raises(AlgorithmError, match=r"\[2.0, 2.0\].*correlation"):
        ConsistentKMedoids(2, metric="correlation").fit([[1, 2], [2, 2], [3, 1]])


def test_gower_on_a_frame():
    model = ConsistentKMedoids(3, metric="gower").fit(ROWS)
    assert model.transform(ROWS) == pytest.approx(by_definition(ROWS)[:, model.medoid_indices_])
    assert model.feature_names_in_.tolist() == ROWS.columns.tolist()
    pieces = clone(model).set_params(ranges=ROWS).fit(ROWS[:5]).partial_fit(ROWS[5:])
    assert pieces.cluster_centers_.tolist() == model.cluster_centers_.tolist()
    with pytest.raises(ValueError, match="same order"):
        model.predict(ROWS[ROWS.columns[::-1]])


def test_answers_under_hamming():
    answers = [["yes", "yes", "no", "no"]] * 10 + [["no", "no", "yes", "yes"]] * 10
    for given in (answers, np.array(answers), pd.DataFrame(answers, dtype="category")):
        model = ConsistentKMedoids(2, metric="hamming").fit(given)
        assert model.labels_.tolist() == [0] * 10 + [1] * 10
        assert model.cluster_centers_.tolist() == answers[::10]


def test_places_as_geometries_and_a_warning_for_radians():
    model = ConsistentKMedoids(2, metric="haversine").fit(
        pd.Series(["POINT(10.75 59.91)", "POINT(18.07 59.33)"])
    )
    assert model.transform([[59.91, 10.75]]).round(1).tolist() == [[0, 416.4]]
    with pytest.warns(UserWarning, match="radians"):
        clone(model).fit(np.radians(model.cluster_centers_))
