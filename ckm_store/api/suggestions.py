"""Suggesting k for a file, for Python data, or for stored rows."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, NoReturn, Unpack

import sqlalchemy as sa

from ckm_store.api import keywords
from ckm_store.api.context import Context, Listener
from ckm_store.api.keywords import given, plan_for, public, read_options, standardized
from ckm_store.api.sources import staged_file
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs.options import Target, is_frame
from ckm_store.remedies import call, option
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import live_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.algorithm.rows import Rows
    from ckm_store.algorithm.suggestion import Suggestion
    from ckm_store.inputs.loads import Staged


Pass = Callable[[], Iterable[Sequence[PointRow]]]

UP_TO = 20
_EMPTY = "There are no rows to suggest k for."


@public
def suggest_k(
    data: Any,
    *,
    up_to: int = UP_TO,
    weights: Iterable[Any] | None = None,
    standardize: bool = False,
    **options: Unpack[keywords.ObjectiveAndReading],
) -> "Suggestion":
    """`Store.suggest_k` for a file or for points, with no database."""
    return for_data(Listener(), data, up_to, weights, standardize, options)


def for_stream(
    context: Context,
    stream: str | None,
    name: str | None,
    up_to: int,
    settings: dict[str, Any],
    standardize: bool,
) -> "Suggestion":
    with context.database.read() as connection:
        if stream is None and name is None and catalog.records(connection):
            name = catalog.find(connection, None).name
        stream, record = catalog.choose_stream(connection, stream, name)
        rows = partial(_stored_rows, context.database, connection, stream, record)
        settings = _inherited(connection, record, settings, standardize)
        return _suggest(context.listener, rows, settings, standardize, up_to) or _no_rows(stream, record)


def settings_among(options: Mapping[str, Any], data: Any, weights: object) -> dict[str, Any]:
    """Refuses what does not go with this kind of data."""
    is_file, reading = _is_read(data, options), given(options, keywords.Reading)
    if not is_file and (stray := sorted(key for key, value in reading.items() if value is not False)):
        raise InputError(f"{option(stray[0])} says how to read a file. Name one, or leave it out.")
    if weights is not None and (is_file or data is None):
        raise InputError(
            f"`weights` go with points given in Python. For a file, give {option('weight_column')}."
        )
    return given(options, keywords.Objective)


def _is_read(data: Any, options: Mapping[str, Any]) -> bool:
    """As a file is. A DataFrame with no word on its columns is all points."""
    return isinstance(data, str | os.PathLike) or (is_frame(data) and bool(given(options, keywords.Columns)))


def for_data(
    listener: Listener,
    data: Any,
    up_to: int,
    weights: Iterable[Any] | None,
    standardize: bool,
    options: Mapping[str, Any],
) -> "Suggestion":
    from ckm_store.algorithm.suggestion import check_up_to
    from ckm_store.inputs.loads import stage
    from ckm_store.inputs.objects import orders_in, to_rows
    from ckm_store.inputs.samples import file_kind

    check_up_to(up_to)  # before a long file is read
    settings = settings_among(options, data, weights)
    metric = settings.get("metric", "euclidean")
    kind, columns = file_kind(metric), None
    with ExitStack() as cleanup:
        if _is_read(data, options):
            opened = staged_file(listener, data, kind, read_options(options), Target(metric))
            staged, columns = cleanup.enter_context(opened)
        else:
            staged = cleanup.enter_context(stage(to_rows(data, kind, weights, None)))
        orders = staged.orders if staged.source else orders_in(data)
        found = _suggest(listener, partial(_numbered, staged), settings, standardize, up_to, columns, orders)
    if found is None:
        raise InputError(f"{_EMPTY} Give data that has some.")
    return found


def _inherited(
    connection: sa.Connection, record: Record | None, given: dict[str, Any], standardize: bool
) -> dict[str, Any]:
    """A clustering's settings hold where none are given, unless they are for another metric."""
    if record is None or given.get("metric", record.settings.metric) != record.settings.metric:
        return given
    stored = record.settings
    kept: dict[str, Any] = {"metric": stored.metric, "power": stored.power, "seed": stored.seed}
    kept["column_weights"] = (stored.metric_options or {}).get("column_weights")
    if not standardize and not given.keys() & {"scales", "ranges", "edges"}:  # these set the unit of distance
        kept |= {
            "scales": stored.scales,
            "ranges": (stored.metric_options or {}).get("ranges"),
            "outlier_distance": None if stored.radius else stored.outlier_distance,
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
        raise InputError(f"{_EMPTY} The window is empty. Insert rows, then run {call('run', once=True)}.")
    raise InputError(f"{_EMPTY} Stream {shown(stream)} is empty. Name a file, or another {option('stream')}.")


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
    orders: Mapping[int, Sequence[object]] | None = None,
) -> "Suggestion | None":
    from ckm_store.algorithm.suggestion import Objective, suggest
    from ckm_store.inputs.samples import warnings_for
    from ckm_store.service.engines import accept_rows

    def values() -> Iterator[list[Any]]:
        return ([row[1] for row in chunk] for chunk in rows())

    plan = plan_for(listener, catalog.DEFAULT, catalog.DEFAULT, settings | {"k": 1})
    plan = (
        standardized(plan, values())
        if standardize and plan.settings.metric != "gower"
        else plan.measured(values(), orders)
    )
    rejected, first_problem = 0, ""

    def batches() -> Iterator["Rows"]:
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
                f"No row can be used under {option('metric')} {resolved.metric}. In the first, {first_problem}."
            )
        return None
    for text in warnings_for(resolved.metric, plan.space, values(), columns):
        listener.warn(text)
    if rejected:
        listener.warn(f"{counted(rejected, 'row')} left out. In the first, {first_problem}.")
    return replace(found, rejected=rejected)
