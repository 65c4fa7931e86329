"""From the names that a user gave to a table and its columns."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError, plain, shown
from ckm_store.inputs.cells import folded
from ckm_store.limits import MAX_GROUPS
from ckm_store.remedies import call, option
from ckm_store.store import families, tables
from ckm_store.store.attached import attachments
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.difference import chunk_size
from ckm_store.store.attached.feeds import SINGLE_ROLES, Column, Relation, Row, Source
from ckm_store.store.dialects.database import quoted
from ckm_store.store.names import Names as RelationNames

_LISTED = 12
_ATTACHABLE = ("table", "view", "materialized view")
_WHOLE = {"array": "arrays", "geometry": "geometries", "vector": "vectors"}
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.[0-9]+)?")  # with a leading zero, it is a code


@dataclass(frozen=True)
class Request:
    """As the user spelled it."""

    table: str
    columns: Sequence[str]
    weight: str | None = None
    ref: str | None = None
    time: str | None = None
    group: str | None = None
    condition: str | None = None  # "" takes away the one from before

    def filled_from(self, connection: sa.Connection, earlier: Attachment) -> "Request":
        """What was left out is as before, though naming the columns anew also starts their other roles anew."""
        source = attachments.feed_of(connection, earlier).source
        if (
            self.condition is None
            and earlier.condition
            and earlier.author != attachments.feeds(connection).role()
        ):
            raise InputError(
                f"The condition of this attachment was given by the role {shown(earlier.author)}. Connect as that"
                f" role, or give it yourself with {option('where')} {shown(earlier.condition, 400)}."
            )
        keeps_all = not self.columns or (earlier.active and source.names != earlier.names)
        keeps_all = keeps_all or (earlier.active and any(it.gone for it in source.used))
        kept: dict[str, Any] = {"condition": earlier.condition} if self.condition is None else {}
        for role in SINGLE_ROLES:
            column, is_needed = (
                getattr(source, role),
                role == "group" or (role == "ref" and not earlier.watched),
            )
            if getattr(self, role) or not column or not (keeps_all or is_needed):
                continue
            if not column.gone:
                kept[role] = column.name
            elif role == "group" or not (self.columns or [column] == source.key):
                rest = "" if role == "group" else f", or give {option('columns')} alone to go on without it"
                raise _lost(source.table, column, f"Give {_option(role)} another{rest}.")
        if not self.columns and (gone := [it for it in source.value if it.gone]):
            raise _lost(source.table, gone[0], f"Give {option('columns')} the names that they have now.")
        return replace(self, columns=self.columns or source.names["value"], **kept)


def _lost(table: Relation, column: Column, remedy: str) -> InputError:
    return InputError(
        f"Table {shown(table.label)} was attached by the column {shown(column.name)}, which it no longer has. {remedy}"
    )


def _option(role: str) -> str:
    return str(option("group_by" if role == "group" else f"{role}_column"))


def find_table(connection: sa.Connection, name: str) -> Relation:
    relations = attachments.feeds(connection).relations()
    ours = _ours(connection, relations)
    if found := named(relations, name):
        return _attachable(found, ours)
    known = [r.label for r in relations if r.kind == "table" and r not in ours]
    if not known:
        raise InputError(
            f"There is no table {shown(name)}, nor any other of yours. Check {option('target')}."
        )
    raise InputError(f"There is no table {shown(name)}. Choose from {_listed(known)}.")


def named(relations: Sequence[Relation], name: str) -> Relation | None:
    """By `table` or `schema.table`, bare or in SQL's quotes; exactly, else in any letter case."""
    for fold in (str, str.casefold):
        for qualified in (False, True):
            found = [r for r in relations if fold(name) in map(fold, _spellings(r, qualified))]
            if len(found) > 1:
                raise InputError(
                    f"{shown(name)} may mean any of {_listed([r.sql for r in found])}. Write one of those."
                )
            if found:
                return found[0]
    return None


def find_source(connection: sa.Connection, request: Request, kind: str | None) -> Source:
    """`kind` is what the stream's metric makes of columns, if the stream has a clustering."""
    table = find_table(connection, request.table)
    columns, row_number = _columns(connection, table)

    def find(name: str | None) -> Column | None:
        return None if name is None else _find_column(table, columns, row_number, name)

    if not request.columns:
        raise InputError(
            f"Give {option('columns')}, from those of table {shown(table.label)}:"
            f" {_listed([c.name for c in columns])}."
        )
    value = [_find_column(table, columns, row_number, name) for name in request.columns]
    _check_value(value, kind)
    if kind == "vector_or_text" and len(value) > 1 and any(column.holds == "text" for column in value):
        kind = "mixed"
    ref = find(request.ref)
    key = attachments.key_of(connection, table, ref)
    ref = ref or (key[0] if len(key) == 1 else row_number)
    condition = (request.condition or "").strip() or None
    source = Source(
        table, value, kind, key, find(request.weight), ref, find(request.time), find(request.group)
    )
    return replace(source, condition=condition)


def check_rows(connection: sa.Connection, source: Source) -> None:
    """Refuses a condition that the database can't apply to every row, and a column that makes too many groups."""
    if not (source.ref or source.table.kind == "table"):
        raise InputError(
            f"{shown(source.table.label)} is a {source.table.kind}, so it has no key."
            f" Give {option('ref_column')} the column that tells its rows apart."
        )
    if source.condition:
        if (
            "\0" in source.condition
            or not source.condition.encode(errors="replace").decode() == source.condition
        ):
            raise InputError(f"{option('where')} holds a character that SQL can't. Leave it out.")
        try:  # the first form fails if the text closes a bracket that it did not open
            one_test = replace(source, condition=f"CASE WHEN {source.condition}\n THEN true END")
            list(_select(connection, one_test, "1", "LIMIT 0"))
            list(_select(connection, source, "count(*)"))
        except sa.exc.DBAPIError as error:
            if (
                getattr(error.orig, "sqlstate", None) in ("42501", "55P03", "57014")
                or error.connection_invalidated
            ):
                raise  # a missing right, a lock or a timeout
            raise InputError(
                f"{option('where')} {shown(source.condition, 200)} can't be used:"
                f" {plain(str(error.orig).partition(chr(10))[0])}. Give one SQL condition on the columns of"
                f" {shown(source.table.label)}."
            ) from error
    if source.group:
        names = f"DISTINCT coalesce({attachments.feeds(connection).expressions(source).group}, '')"
        found = _select(connection, source, names, f"LIMIT {MAX_GROUPS + 1}")
        families.check_count(sum(map(len, found)), source.group.name)


def sample(connection: sa.Connection, source: Source, count: int) -> list[Row]:
    """Some rows' values, times and refs. They are in no order, which could cost a sort of the table."""
    made = attachments.feeds(connection).expressions(source)
    return list(
        chain(*_select(connection, source, f"{made.value}, {made.time}, {made.ref}", f"LIMIT {count}"))
    )


def _select(connection: sa.Connection, source: Source, cells: str, rest: str = "") -> Iterator[Sequence[Row]]:
    dialect = attachments.feeds(connection)
    with dialect.scanning():
        yield from dialect.chunks(f"SELECT {cells} FROM {dialect.scan(source)} {rest}", chunk_size(source))


def values(
    connection: sa.Connection, source: Source, categories: Sequence[str] = ()
) -> Iterator[list[str | None]]:
    """The values that the table's rows would give, in chunks, for measuring scales or ranges.

    Text is a category and a number is not. But `categories` always are, and a table of nothing but text, as
    a CSV import makes, has its numbers as text.
    """
    order = f"ORDER BY {', '.join(column.sql for column in source.key)}" if source.key else ""
    found = _select(connection, source, attachments.feeds(connection).expressions(source).value, order)
    chunks = ([row[0] for row in chunk] for chunk in found)
    if source.kind != "mixed":
        return chunks
    codes = [source.value.index(_find_column(source.table, source.value, None, name)) for name in categories]
    imported = all(it.holds == "text" or it.key_place for it in _columns(connection, source.table)[0])
    if not (codes or imported):
        return chunks
    return ([_retyped(value, codes, imported) for value in chunk] for chunk in chunks)


def as_before(connection: sa.Connection, source: Source, earlier: Attachment, *, follows: bool) -> Source:
    """The source, if it goes with the rows that the stream has had. Only columns that are gone may be replaced.

    Points that follow their rows can also gain a weight, a ref or a time, and take another key. After a detach
    they can take any other columns, as long as their values keep their length.
    """
    columns, row_number = _columns(connection, source.table)
    present = {column.name: column for column in (*columns, row_number) if column}
    if not follows and all(name in present for name in earlier.names["key"]):
        source = replace(source, key=[present[name] for name in earlier.names["key"]])
    if bool(source.group) != bool(earlier.family):
        raise InputError(
            f"Stream {shown(earlier.stream)} has had rows of table {shown(source.table.label)} with no groups."
            f" Give the family another {option('name')}."
        )
    for role, names in source.names.items():
        before = earlier.names[role]
        if role == "key" or names == before or (follows and not before):
            continue
        if all(name in present for name in before):
            replaceable = follows and earlier.follows and (role != "value" or len(names) == len(before))
            if replaceable and not earlier.active:
                continue
            now = f"not from {_listed(names)}" if names else f"and no {role} column was given now"
            options = (
                f"{option('columns')} and {_option(role)}"
                if names and role != "value"
                else f"{option('columns')}"
            )
            raise InputError(
                f"Stream {shown(earlier.stream)} has had rows of table {shown(source.table.label)} with the {role}"
                f" from {_listed(before) or 'no column'}, {now}."
                f" Leave {options} out to use the same ones, or choose another {option('stream')}."
                + (f" To replace those rows, first run {call('detach')}." if replaceable else "")
            )
    return source


def _retyped(value: str, codes: Sequence[int], imported: bool) -> str:
    try:
        cells = json.loads(value)
    except ValueError:
        return value
    for place, cell in enumerate(cells):
        if place in codes and cell is not None:
            cells[place] = str(cell)
        elif imported and isinstance(cell, str) and _NUMBER.fullmatch(cell):
            cells[place] = float(cell)
    return json.dumps(cells)


def _spellings(relation: Relation, qualified: bool) -> list[str]:
    names = [relation.name, quoted(relation.name)]
    if qualified:
        return [f"{schema}.{name}" for schema in (relation.schema, quoted(relation.schema)) for name in names]
    return names if relation.visible else []


def _ours(connection: sa.Connection, relations: Sequence[Relation]) -> set[Relation]:
    names = set(RelationNames.of(connection).relations())
    homes = {relation.schema for relation in relations if relation.name == tables.VERSION_TABLE}
    return {relation for relation in relations if relation.schema in homes and relation.name in names}


def _attachable(relation: Relation, ours: set[Relation]) -> Relation:
    if relation in ours:
        raise InputError(f"{shown(relation.label)} is ckm's own. Name a table of yours.")
    if relation.kind == "virtual table":
        raise InputError(
            f"{shown(relation.label)} is a virtual table, on which SQLite allows no trigger. Attach an ordinary table"
            f" with the same values, or export its rows and load them with {call('load', sync=True)}."
        )
    if relation.kind not in _ATTACHABLE:
        raise InputError(
            f"{shown(relation.label)} is a {relation.kind}. Create a view of it, and attach that."
        )
    return relation


def _columns(connection: sa.Connection, table: Relation) -> tuple[list[Column], Column | None]:
    feeds = attachments.feeds(connection)
    return feeds.columns(table), feeds.row_number(table)


def _find_column(table: Relation, columns: Sequence[Column], row_number: Column | None, name: str) -> Column:
    for fold in (str, folded):
        found = [c for c in (*columns, row_number) if c and fold(c.name) == fold(name)]
        if len(found) > 1:
            raise InputError(
                f"{shown(name)} may mean any of {_listed([c.name for c in found])}. Write one exactly."
            )
        if found:
            return found[0]
    raise InputError(
        f"Table {shown(table.label)} has no column {shown(name)}. Choose from {_listed([c.name for c in columns])}."
    )


def _check_value(value: Sequence[Column], kind: str | None) -> None:
    listed = _listed([column.name for column in value])
    if len(set(value)) < len(value):
        raise InputError(f"{option('columns')} names a column twice. Name each once.")
    if kind in ("text", "bits") and len(value) > 1:
        raise InputError(f"This metric reads one text, not {listed}. Give {option('columns')} one column.")
    if kind == "place" and len(value) > 2:
        raise InputError(
            f"A place is two numbers, not {listed}. Give {option('columns')} LATITUDE,LONGITUDE."
        )
    for column in value:
        if column.holds in _WHOLE and len(value) > 1:
            raise InputError(
                f"Column {shown(column.name)} holds whole {_WHOLE[column.holds]}. Give it to {option('columns')}"
                " alone."
            )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name, 80) for name in names[:_LISTED]) + (", …" if len(names) > _LISTED else "")
