"""The estimator itself."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from ckm_store.algorithm.cost import powered, total
from ckm_store.algorithm.settings import PUBLISHING
from ckm_store.compiled import Patience
from ckm_store.errors import InputError, shown
from ckm_store.estimator import data, metrics
from ckm_store.inputs.objects import orders_in, python_kind, to_edges, to_values
from ckm_store.inputs.values import chunked
from ckm_store.remedies import in_python_terms
from ckm_store.service.creation import Plan
from ckm_store.service.in_memory import InMemory, Values
from ckm_store.spaces.base import Floats, Ints, Space
from ckm_store.spaces.custom import CustomSpace
from ckm_store.store.record.catalog import DEFAULT

_PASSED_ON = ("policy", "slack", "power", "parameters", "window", "warmup", "outlier_distance")
_USUAL_K = 8
_KINDS = {metrics.Matrix: "matrix", metrics.Function: "objects", metrics.Borrowed: "vector"}


class ConsistentKMedoids(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """k-medoids whose centers, and their labels, change seldom as `partial_fit` brings more rows.

    The parameters are those of `Store.create_clustering`, with `n_clusters` for k and `random_state`
    for the seed. The same rows in the same order give the service's centers, however they are batched.
    A `radius` takes the place of `n_clusters`. With it, or under `publish="commit"`,
    each call is a commit, so there the batches do count.
    `metric` may also be "precomputed", a function of two rows, or one of scikit-learn's names, with its
    keywords in `metric_params`. `pins` are row numbers. For the best centers of one data set, rather
    than steady ones, give `warmup="all"`.

    Attributes
    ----------
    cluster_centers_ : the medoids by label: an array of rows, or a list of strings, sets or series
    cluster_ids_ : by label, the service's cluster id. It changes when a label passes to a new cluster
    medoid_indices_ : by label, the medoid's place among all rows given so far
    labels_, inertia_ : the last call's rows' labels, and their weighted sum of distance ** power
    outliers_ : for each of those rows, whether it is further than `outlier_distance` from every center
    n_changes_ : how many center changes there have been
    """

    def __init__(
        self,
        n_clusters: int | None = _USUAL_K,
        *,
        metric: str | Callable[..., float] = "euclidean",
        policy: str = "local-search",
        slack: float | None = None,
        power: float = 1.0,
        random_state: int | np.random.RandomState | None = 0,
        parameters: Mapping[str, float] | None = None,
        scales: Sequence[float] | None = None,
        edges: Iterable[Any] | None = None,
        metric_params: Mapping[str, Any] | None = None,
        ranges: Any = None,
        window: int | str | timedelta | None = None,
        warmup: int | str | None = None,
        outlier_distance: float | None = None,
        pins: Iterable[int] | None = None,
        column_weights: Sequence[float] | None = None,
        publish: str = "update",
        margin: float = 0.0,
        max_drift: float | None = None,
        radius: float | None = None,
        min_size: float | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.policy = policy
        self.slack = slack
        self.power = power
        self.random_state = random_state
        self.parameters = parameters
        self.scales = scales
        self.edges = edges
        self.metric_params = metric_params
        self.ranges = ranges
        self.window = window
        self.warmup = warmup
        self.outlier_distance = outlier_distance
        self.pins = pins
        self.publish = publish
        self.margin = margin
        self.max_drift = max_drift
        self.radius = radius
        self.min_size = min_size
        self.column_weights = column_weights

    def fit(self, X: Any, y: object = None, sample_weight: Any = None, *, times: Any = None) -> Self:
        """Start afresh, and take the rows in order. A window of time needs their `times`."""
        for name in ("_run", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        self.partial_fit(X, y, sample_weight, times=times)
        if not self._run.slots:
            warnings.warn(f'{self._warming_up()} For the best centers now, give warmup="all".', stacklevel=2)
        elif absent := sorted(set(map(int, self._run.settings.pins)) - set(self.medoid_indices_.tolist())):
            warnings.warn(f"Row {absent[0]} is pinned, but was not given, or has weight 0.", stacklevel=2)
        return self

    @in_python_terms()
    def partial_fit(self, X: Any, y: object = None, sample_weight: Any = None, *, times: Any = None) -> Self:
        """Take more rows, all or none, under the parameters of the first call."""
        if self.__sklearn_is_fitted__():
            if self._kind == "matrix":
                raise InputError("A precomputed matrix can't grow. Call fit with the whole matrix instead.")
            run, values = self._run, self._values(X, self._run.rows)
            weights = data.weights_of(sample_weight, values.shape[0])
        else:
            run, values, weights = self._start(X, sample_weight)
        stamps = data.stamps_of(times, len(weights)) if run.settings.window_seconds else None
        found = run.feed(np.arange(len(values)) if self._kind == "matrix" else values, weights, stamps)
        self._run: InMemory = run
        point_ids = {center.cluster_id: center.point_id for center in run.engine.centers}
        self.cluster_ids_: Ints = np.array(run.slots, np.int64)
        self.medoid_indices_: Ints = np.array([point_ids[slot] for slot in run.slots], np.int64)
        labels, distances = found or (np.full(len(weights), -1), np.full(len(weights), np.nan))
        self.labels_: Ints = labels
        if isinstance(space := run.engine.space, metrics.Matrix):
            self.cluster_centers_ = values[self.medoid_indices_]
            space.release()
        else:
            self.cluster_centers_ = data.as_given(run.values_of(self.medoid_indices_), self._kind)
        self.inertia_ = self._cost(distances, weights)
        self.outliers_ = distances > (run.settings.outlier_distance or np.inf)
        self.n_changes_ = run.engine.publisher.total_changes
        self._n_features_out = len(run.slots)
        if (reviewer := run.engine.reviewer) and (text := reviewer.warning):
            reviewer.warning = ""
            warnings.warn(text, stacklevel=3)
        return self

    def predict(self, X: Any) -> Ints:
        """The label of each row's nearest center. A tie goes to the lowest cluster id."""
        return self._nearest(X)[0]

    def transform(self, X: Any) -> Floats:
        """Each row's distance to each center, by label."""
        values = self._to_label(X)
        if self._kind == "matrix":
            return np.asarray(values[:, self.medoid_indices_], np.float64)
        return self._run.distances(self._run.parse(values))

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The rows' cost under the centers, negated."""
        distances = self._nearest(X)[1]
        return -self._cost(distances, data.weights_of(sample_weight, len(distances)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_run")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        is_matrix = self.metric == "precomputed"
        tags.input_tags.sparse = not is_matrix
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_matrix
        tags.input_tags.allow_nan = callable(self.metric) or self.metric in ("gower", "nan_euclidean")
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        defaults = (
            ConsistentKMedoids().get_params()
        )  # of the parameters that came after the version which pickled it
        super().__setstate__(defaults | state)
        if "_run" in state and "_form" not in state:  # version 0.1 kept every value as text
            self._form = "text"

    def _start(self, X: Any, sample_weight: Any) -> tuple[InMemory, Values, Floats]:
        Patience.shorten()
        plan, own_space = self._plan()
        space = own_space or plan.space
        self._kind: str = _KINDS[type(own_space)] if own_space else python_kind(plan.settings.metric)
        if self._kind == "vector_or_text":
            self._kind = data.kind_under_hamming(X)
        # How rows of numbers reach the space. A registered metric reads the text that the service would.
        self._form = "text" if isinstance(space, CustomSpace) else "array"
        if isinstance(space, metrics.Borrowed) and space.allows_gaps:
            self._form = "array with gaps"
        values = self._values(X, 0, reset=True)
        weights = data.weights_of(sample_weight, values.shape[0])
        if not weights.any():
            raise InputError("Every sample weight is zero. Give at least one row a positive weight.")
        if isinstance(space, metrics.Matrix):
            space.hold(values)
        elif isinstance(space, metrics.Borrowed):
            space.measure(values)
        elif self._kind == "place":
            data.warn_of_radians(values)
        plan = plan.measured(chunked(values), orders_in(X))
        settings = plan.settings
        if plan.warms_up_on_all:
            settings = replace(settings, warmup=int(np.count_nonzero(weights)))
        return InMemory(settings, plan.edges, own_space or plan.space, named=not own_space), values, weights

    def _plan(self) -> tuple[Plan, Space | None]:
        """The settings, and the space too if the service has no such metric."""
        metric, seed = metrics.resolve(self.metric, self.metric_params), self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        pins = (
            [] if self.pins is None else list(self.pins) if isinstance(self.pins, Iterable) else [self.pins]
        )
        if not all(
            isinstance(row, Integral) and not isinstance(row, bool) and 0 <= row < 2**63 for row in pins
        ):
            raise InputError(f"The pins are {shown(self.pins)}. Give row numbers, counted from 0.")
        options: dict[str, Any] = {name: getattr(self, name) for name in _PASSED_ON}
        options |= {"seed": seed, "pins": pins, "column_weights": self.column_weights}
        options |= {name: getattr(self, name) for name in PUBLISHING if getattr(self, name, None) is not None}
        k = self.n_clusters
        if self.radius is not None:  # these two can't be left out
            k, options["publish"] = (
                None if k == _USUAL_K else k,
                None if self.publish == "update" else self.publish,
            )
        if isinstance(metric, str):
            options |= {"metric": metric, "scales": self.scales, "ranges": self.ranges}
            return Plan.of(DEFAULT, DEFAULT, k, to_edges(self.edges), **options), None
        if any(given is not None for given in (self.scales, self.ranges, self.edges)):
            raise InputError(f"Metric {shown(self.metric)} takes no scales, ranges or edges. Leave them out.")
        plan = Plan.of(DEFAULT, DEFAULT, k, **options)
        return replace(plan, settings=replace(plan.settings, metric="custom")), metric(plan.settings.power)

    def _values(self, X: Any, first_row: int | None, *, reset: bool = False) -> Values:
        """`first_row` is None for rows that are only to be labelled."""
        if self._kind in ("vector", "place", "matrix"):
            X = validate_data(
                self,
                data.rows_in(data.places_in(X) if self._kind == "place" else X),
                reset=reset,
                dtype=[np.float64, np.float32],
                accept_sparse=self._kind != "matrix" and "csr",
                ensure_all_finite="allow-nan" if self._form == "array with gaps" else True,
            )
            return data.flat(to_values(X, self._kind)) if self._form == "text" else X
        if self._kind in ("mixed", "objects") and data.is_table(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
        if self._kind == "objects":
            rows = enumerate(data.objects_in(X), first_row or 0)
            return data.flat((f"{'new ' * (first_row is None)}row {row}", item) for row, item in rows)
        if self._kind == "set" and hasattr(X, "columns"):  # so that its columns mean what an array's do
            X = np.asarray(X)
        return data.flat(to_values(X, self._kind))

    def _to_label(self, X: Any) -> Values:
        check_is_fitted(self)
        if not self._run.slots:
            raise NotFittedError(f"{self._warming_up()} Give partial_fit more rows first.")
        return self._values(X, None)

    def _warming_up(self) -> str:
        taken, wanted = self._run.engine.seq, self._run.settings.warmup
        return f"There are no centers yet: the warm-up has had {taken:,} of its {wanted:,} rows."

    def _nearest(self, X: Any) -> tuple[Ints, Floats]:
        values = self._to_label(X)
        if self._kind != "matrix":
            return self._run.nearest(self._run.parse(values))
        by_id = np.argsort(self.cluster_ids_)
        distances = values[:, self.medoid_indices_[by_id]].astype(np.float64)
        return by_id[distances.argmin(axis=1)], distances.min(axis=1)

    def _cost(self, distances: Floats, weights: Floats) -> float:
        settings = self._run.settings
        if settings.outlier_distance:
            distances = np.minimum(distances, settings.outlier_distance)
        return total(weights, powered(distances, settings.power))
