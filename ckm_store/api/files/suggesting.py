"""Suggesting k for a file, for Python data, or for stored rows."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, NoReturn

import sqlalchemy as sa

from ckm_store.api.base import ClusteringBase, StoreBase
from ckm_store.api.files.reading import READING, read_options, staged_file, warn_of_edges
from ckm_store.api.listener import Listener
from ckm_store.api.plans import plan_for, standardized
from ckm_store.errors import CkmError, InputError, counted, shown
from ckm_store.inputs.options import Target
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import live_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.algorithm.rows import Batch
    from ckm_store.algorithm.suggestion import Suggestion
    from ckm_store.inputs.loads import Staged

Pass = Callable[[], Iterable[Sequence[PointRow]]]

UP_TO = 20
_OBJECTIVE = frozenset({"metric", "power", "scales", "ranges", "edges", "outlier_distance", "seed"})
_EMPTY = "There are no rows to suggest k for."


class StoreSuggesting(StoreBase):
    def suggest_k(
        self,
        data: Any = None,
        *,
        up_to: int = UP_TO,
        name: str | None = None,
        stream: str | None = None,
        weights: Iterable[Any] | None = None,
        standardize: bool = False,
        **options: Any,
    ) -> "Suggestion":
        """As `ckm suggest-k`. `data` is a file's path or the points; without it, the stored rows are used.

        `options` are the file options of `load`, and the settings that define the cost, such as `metric`.
        """
        if data is not None:
            if name is not None or stream is not None:
                raise InputError(
                    "--name and --stream pick stored rows. Leave them out, or leave out the data."
                )
            return _for_data(self._listener, data, up_to, weights, standardize, options)
        settings, _ = _sorted_out(options, data, weights)
        with self._database.read() as connection:
            stream, record = _source(connection, stream, name)
            rows = partial(_stored_rows, self._database, connection, stream, record)
            settings = _inherited(connection, record, settings, standardize)
            return _suggest(self._listener, rows, settings, standardize, up_to) or _no_rows(stream, record)


class ClusteringSuggesting(ClusteringBase):
    def suggest_k(self, *, up_to: int = UP_TO) -> "Suggestion":
        """For the live rows, under this clustering's metric and cost."""
        with self._reading() as (connection, record):
            rows = partial(_stored_rows, self._database, connection, record.stream, record)
            settings = _inherited(connection, record, {}, standardize=False)
            return _suggest(self._listener, rows, settings, False, up_to) or _no_rows(record.stream, record)


def suggest_k(
    data: Any,
    *,
    up_to: int = UP_TO,
    weights: Iterable[Any] | None = None,
    standardize: bool = False,
    **options: Any,
) -> "Suggestion":
    """`Store.suggest_k` for a file or for points, with no database."""
    listener = Listener()
    try:
        return _for_data(listener, data, up_to, weights, standardize, options)
    except CkmError as error:
        error.args = (listener.reword(str(error)),)
        raise


def _sorted_out(options: dict[str, Any], data: Any, weights: object) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings and the file options that were given."""
    if unknown := sorted(options.keys() - _OBJECTIVE - READING):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    reading = {key: value for key, value in options.items() if value is not None}
    settings = {key: reading.pop(key) for key in reading.keys() & _OBJECTIVE}
    is_file = isinstance(data, str | os.PathLike)
    if not is_file and (stray := sorted(key for key, value in reading.items() if value is not False)):
        raise InputError(
            f"--{stray[0].replace('_', '-')} says how to read a file. Name one, or leave it out."
        )
    if weights is not None and (is_file or data is None):
        raise InputError("`weights` go with points given in Python. For a file, give --weight-column.")
    return settings, reading


def _for_data(
    listener: Listener,
    data: Any,
    up_to: int,
    weights: Iterable[Any] | None,
    standardize: bool,
    options: dict[str, Any],
) -> "Suggestion":
    from ckm_store.algorithm.suggestion import check_up_to
    from ckm_store.inputs.loads import stage
    from ckm_store.inputs.objects import to_rows
    from ckm_store.inputs.samples import file_kind

    check_up_to(up_to)  # before a long file is read
    settings, reading = _sorted_out(options, data, weights)
    metric = settings.get("metric", "euclidean")
    kind, columns = file_kind(metric), None
    with ExitStack() as cleanup:
        if isinstance(data, str | os.PathLike):
            opened = staged_file(listener, data, kind, read_options(reading), Target(metric))
            staged, columns = cleanup.enter_context(opened)
        else:
            staged = cleanup.enter_context(stage(to_rows(data, kind, weights, None)))
        found = _suggest(listener, partial(_numbered, staged), settings, standardize, up_to, columns)
    if found is None:
        raise InputError(f"{_EMPTY} Give data that has some.")
    return found


def _source(connection: sa.Connection, stream: str | None, name: str | None) -> tuple[str, Record | None]:
    if stream is None and name is None and catalog.records(connection):
        name = catalog.find(connection, None).name
    return catalog.choose_stream(connection, stream, name)


def _inherited(
    connection: sa.Connection, record: Record | None, given: dict[str, Any], standardize: bool
) -> dict[str, Any]:
    """A clustering's settings hold where none are given, unless they are for another metric."""
    if record is None or given.get("metric", record.settings.metric) != record.settings.metric:
        return given
    stored = record.settings
    kept: dict[str, Any] = {"metric": stored.metric, "power": stored.power, "seed": stored.seed}
    if not standardize and not given.keys() & {"scales", "ranges", "edges"}:  # these set the unit of distance
        kept |= {
            "scales": stored.scales,
            "ranges": (stored.metric_options or {}).get("ranges"),
            "outlier_distance": stored.outlier_distance,
        }
    return kept | {"edges": catalog.read_edges(connection, record)} | given


def _stored_rows(
    database: Database, connection: sa.Connection, stream: str, record: Record | None
) -> Iterator[list[PointRow]]:
    """Without a window, no worker need have taken them."""
    if record and record.settings.has_window:
        return live_rows.in_window(database, connection, record)
    return live_rows.of_stream(database, connection, stream)


def _no_rows(stream: str, record: Record | None) -> NoReturn:
    if record and record.settings.has_window:
        raise InputError(f"{_EMPTY} The window is empty. Insert rows, then run `ckm run --once`.")
    raise InputError(f"{_EMPTY} Stream {shown(stream)} is empty. Name a file, or another --stream.")


def _numbered(staged: "Staged") -> Iterator[list[PointRow]]:
    numbers = count()
    return ([(next(numbers), *row[:2]) for row in chunk] for chunk in staged.chunks())


def _suggest(
    listener: Listener,
    rows: Pass,
    settings: dict[str, Any],
    standardize: bool,
    up_to: int,
    columns: Sequence[str] | None = None,
) -> "Suggestion | None":
    from ckm_store.algorithm.suggestion import Objective, suggest
    from ckm_store.inputs.samples import warnings_for
    from ckm_store.service.engines import accept_rows

    def values() -> Iterator[list[Any]]:
        return ([row[1] for row in chunk] for chunk in rows())

    plan = plan_for(k=1, **settings)
    warn_of_edges(listener, plan.edges)
    plan = (
        standardized(plan, values())
        if standardize and plan.settings.metric != "gower"
        else plan.measured(values())
    )
    rejected, first_problem = 0, ""

    def batches() -> Iterator["Batch"]:
        nonlocal rejected, first_problem
        like = None
        for chunk in rows():
            batch, problems = accept_rows(plan.space, chunk, like)
            like, rejected = batch.points if len(batch) else like, rejected + len(problems)
            first_problem = first_problem or (problems[min(problems)] if problems else "")
            yield batch

    resolved = plan.settings
    objective = Objective(plan.space, resolved.power, resolved.outlier_distance, resolved.seed)
    found = suggest(objective, batches(), up_to)
    if found is None:
        if rejected:
            raise InputError(
                f"No row can be used under --metric {resolved.metric}. In the first, {first_problem}."
            )
        return None
    for text in warnings_for(resolved.metric, plan.space, values(), columns):
        listener.warn(text)
    if rejected:
        listener.warn(f"{counted(rejected, 'row')} left out. In the first, {first_problem}.")
    return replace(found, rejected=rejected, reason=listener.reword(found.reason))
