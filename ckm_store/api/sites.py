"""Reading the sites that a call is given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from ckm_store.api import keywords
from ckm_store.api.context import Context, Listener
from ckm_store.api.sources import Expected
from ckm_store.errors import InputError
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.limits import MAX_SITES
from ckm_store.remedies import option
from ckm_store.store.ledger import sites as stored_sites
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.service.creation import Plan
    from ckm_store.service.sites import Sites


def read_sites(listener: Listener, given: Any, options: ReadOptions, target: Target) -> "Sites":
    """From a dict of ref to value, a file or a DataFrame. `options` are those for the rows."""
    from ckm_store.inputs.objects import python_kind, to_rows
    from ckm_store.service.sites import Sites

    assert target.metric
    ref_column = options.ref_column
    if isinstance(given, Mapping):
        values, refs = list(given.values()), list(given)
        rows: Sequence[Any] = list(to_rows(values, python_kind(target.metric), None, refs))
    else:
        rows, ref_column = _read_file(listener, given, options, target)
    if len(rows) > MAX_SITES:
        raise InputError(f"{option('sites')} takes at most {MAX_SITES:,} sites. Leave some out.")
    reading = {"columns": options.columns and list(options.columns), "ref_column": ref_column}
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else "..."
    return Sites(name, [(ref, value) for value, _, ref in rows], reading | {"lon_first": options.lon_first})


def _read_file(
    listener: Listener, file: Any, given: ReadOptions, target: Target
) -> tuple[list[Any], str | None]:
    """A file that lacks the rows' ref column has its refs in the first other column, if those all differ."""
    from ckm_store.inputs.files import open_rows
    from ckm_store.inputs.samples import file_kind
    from ckm_store.inputs.table import called

    # The rows' file may be of another format, and its weights and times mean nothing here.
    options = ReadOptions(columns=given.columns, categories=given.categories, lon_first=given.lon_first)
    kind = file_kind(target.metric or "")
    with open_rows(file, kind, options, target) as probe:
        table, value = probe.table, probe.choice.value
        columns = [[table.text(cell) for cell in table.column(it)] for it in range(len(table.names))]
        unique = [it for it, cells in enumerate(columns) if all(cells) and len(set(cells)) == len(cells)]
        others = sorted(set(unique) - set(value), key=lambda it: (table.holdings[it] != "text", it))
        refs = called(table, given.ref_column or "") or others
        ref_column = table.label(refs[0]) if refs else None
        if ref_column is None or (refs[0] in value and len(value) == 1):  # a graph's node is its own name
            rows = enumerate(islice(probe, MAX_SITES + 1), 1)
            return [(row[0], 1.0, row[0] if kind == "text" else str(number)) for number, row in rows], None
    with open_rows(file, kind, replace(options, ref_column=ref_column), target) as source:
        listener.note(f"The sites are at {', '.join(source.columns[:8])}, and named by {ref_column}.")
        return list(islice(source, MAX_SITES + 1)), ref_column


def sited(
    listener: Listener, plan: "Plan", given: Any, options: ReadOptions, target: Target | None = None
) -> "Plan":
    if given is None:
        return plan
    return plan.with_sites(read_sites(listener, given, options, target or Target(plan.settings.metric)))


def changes_for(context: Context, records: Sequence[Record], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of an `Alteration`. Its sites are read as the earlier ones were, and stored."""
    from ckm_store.algorithm.policies import Alteration, check_capacity_rows
    from ckm_store.service.engines import stored_space
    from ckm_store.service.sites import check_pins

    changes, record, database = keywords.given(settings, keywords.Changes), records[0], context.database
    if not (record.settings.sites or changes.keys() & {"sites", "capacity"}):
        return changes
    alteration, before = Alteration(**changes), record.settings.sites
    changes |= {"pins": alteration.pins, "unpin": alteration.unpin}  # an iterator has been spent
    # The sites that go must not be held against a new k.
    unsited = replace(record.settings, sites=None)
    after = replace(alteration, sites=None).applied(unsited, newest=True)
    if after.capacity and "capacity" in changes and "window" not in changes:
        check_capacity_rows(max(it.progress.points_live for it in records))
    with database.read() as connection:
        if "sites" not in changes:
            if before:
                check_pins(after.pins, {row[3] for row in stored_sites.read(database, connection, before)})
            return changes
        space, expected = stored_space(connection, record), Expected.of(connection, record)
    options, like = keywords.read_options(before["reading"] if before else {}), expected.like(space)
    sites = read_sites(context.listener, changes["sites"], options, expected.target)
    setting = sites.setting(space, after.pins, 0 if like is None else space.width(like))
    Alteration(sites=setting).applied(after, newest=True)  # so that a refusal stores nothing
    with database.write() as connection:
        return changes | {"sites": sites.stored(database, connection, setting)}
