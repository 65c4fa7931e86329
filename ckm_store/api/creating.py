"""Creating a clustering."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal

from ckm_store.api.attached.attaching import table_values
from ckm_store.api.base import FilePath, StoreBase
from ckm_store.api.clustering import Clustering
from ckm_store.api.files.reading import read_options, staged_file, warn_of_edges
from ckm_store.api.plans import plan_for, standardized
from ckm_store.errors import InputError, shown
from ckm_store.inputs.options import ReadOptions
from ckm_store.store.ledger import order
from ckm_store.store.record.catalog import DEFAULT

if TYPE_CHECKING:
    from ckm_store.inputs.samples import Chunks


class Creating(StoreBase):
    def create_clustering(
        self,
        name: str = DEFAULT,
        *,
        k: int,
        stream: str = DEFAULT,
        metric: str = "euclidean",
        policy: str = "local-search",
        slack: float | None = None,
        power: float = 1.0,
        seed: int = 0,
        parameters: Mapping[str, float] | None = None,
        scales: Sequence[float] | None = None,
        edges: Iterable[Any] | FilePath | None = None,
        ranges: Any = None,
        window: int | str | timedelta | None = None,
        warmup: int | Literal["all"] | None = None,
        outlier_distance: float | None = None,
        pins: Iterable[object] | None = None,
        standardize: FilePath | None = None,
        **reading: Any,
    ) -> Clustering:
        """As `ckm init`. With the same settings again, it returns the clustering that is there.

        `standardize` names a file or a table to take the scales or ranges from, and `reading` is as for `load`.
        """
        from ckm_store.service.creation import create, existing

        options = read_options(reading)
        plan = plan_for(
            name,
            k=k,
            stream=stream,
            metric=metric,
            policy=policy,
            slack=slack,
            power=power,
            seed=seed,
            parameters=parameters,
            scales=scales,
            edges=edges,
            ranges=ranges,
            window=window,
            warmup=warmup,
            outlier_distance=outlier_distance,
            pins=pins,
        )
        warn_of_edges(self._listener, plan.edges)
        if standardize is not None:
            kind = "mixed" if metric == "gower" else "vector"
            with self._values_in(os.fspath(standardize), kind, options) as values:
                plan = standardized(plan, values)
        elif options != ReadOptions():
            raise InputError(
                "`ckm init` reads a file only for --standardize. Pass file options to `ckm load`."
            )
        database = self._open(create=True)
        if plan.warms_up_on_all and not existing(database, plan):
            self._require_rows(stream)
        return Clustering(self, *create(database, plan))

    def _require_rows(self, stream: str) -> None:
        with self._database.read() as connection:
            if not order.stream_length(connection, stream):
                raise InputError(
                    f"Stream {shown(stream)} has no rows yet for --warmup all to count. Add the rows first,"
                    " or say how many to wait for, as in `--warmup 10000`."
                )

    @contextmanager
    def _values_in(self, source: str, kind: str, options: ReadOptions) -> Iterator["Chunks"]:
        if source == "-" or (os.path.exists(source) and not os.path.isdir(source)):
            with staged_file(self._listener, source, kind, options) as (staged, _):
                yield staged.values()
        else:
            with table_values(self._located, source, options, kind) as values:
                yield values
