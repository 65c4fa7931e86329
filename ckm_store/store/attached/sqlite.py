"""Attached tables on SQLite.

A table's triggers hand each change to `ckm_attached_changes`, whose own triggers apply it at once. They read
the row from the table and not from NEW, since a trigger of the user's may have run first and changed it.
SQLite rewrites a trigger when its table or a column is renamed, and refuses to drop a column that it reads.
"""

import re
from collections.abc import Sequence

import sqlalchemy as sa

from ckm_store.store.attached.feeds import TRIGGER, Column, Expressions, Feeds, Relation, Source, Triggers
from ckm_store.store.dialects.database import quoted

_JSON_ESCAPES = {92: "\\\\", 34: '\\"', 9: "\\t", 10: "\\n", 13: "\\r"}


def expressions(source: Source, row_number: str | None) -> Expressions:
    """`row_number` tells apart rows with NULL in their primary key, which SQLite allows."""
    key = [column.sql for column in source.key or source.value]
    parts = [
        _by_type(cell, text=f"'t' || hex({cell})", blob=f"'b' || hex({cell})", null="'n'") for cell in key
    ]
    row_key = joined(parts, "|| ',' ||")
    if row_number:
        lacking = joined([f"{cell} IS NULL" for cell in key], "OR")
        row_key += f" || CASE WHEN {lacking} THEN ',' || {row_number} ELSE '' END"
    return Expressions(
        value=_value(source),
        weight=source.weight.sql if source.weight else "1.0",
        ref=_text(source.ref.sql) if source.ref else "NULL",
        time=f"coalesce({_text(source.time.sql)}, '')" if source.time else "NULL",
        row_key=f"({row_key})",
        plain_key=joined([f"quote({_text(cell)})" for cell in key], "|| ',' ||"),
        digest="NULL",
        order=key,
    )


def key_cells(row_key: str, count: int) -> list[bytes | float | None]:
    """For each column of a `row_key`, its bytes if it is text, and otherwise its value."""
    cells: list[bytes | float | None] = []
    for part in row_key.split(",")[:count]:
        if part[0] in "tbn":
            data = bytes.fromhex(part[1:])
            cells += [data if part[0] == "t" else None, data if part[0] == "b" else None]
        else:
            cells += [None, int(part) if part.lstrip("-").isdigit() else float(part)]
    return cells


def joined(parts: Sequence[str], operator: str = "||") -> str:
    """As a balanced tree, since a chain of 1,000 would pass SQLite's limit on depth."""
    half = len(parts) // 2
    if not half:
        return f"({parts[0]})"
    return f"({joined(parts[:half], operator)} {operator} {joined(parts[half:], operator)})"


def _value(source: Source) -> str:
    if len(source.value) == 1 and source.kind != "mixed":
        cell = source.value[0].sql
        blob = cell if source.kind in ("text", "set", "vector_or_text") else f"quote({cell})"
        integer = f"printf('%016x', {cell})" if source.kind == "bits" else ""
        return _by_type(cell, text=cell, blob=blob, null="NULL", integer=integer)
    if source.kind == "set":
        parts = [_member(column.sql) for column in source.value]
    elif source.kind == "mixed":
        parts = [f"',' || {_mixed(column)}" for column in source.value]
    else:
        parts = [f"',' || {_coordinate(column.sql)}" for column in source.value]
    return f"'[' || substr({joined(parts)}, 2) || ']'"


def _real(cell: str) -> str:
    """A float as text that reads back exactly: 15 digits where they are sure to do, else 18.

    The test is a division, which rounds as a correct parser does. SQLite's own parser is not always correct.
    """
    short = " OR ".join(
        f"abs({cell}) < 1e{15 - places} AND CAST(round({cell} * 1e{places}) AS INTEGER) / 1e{places} = {cell}"
        for places in (9, 3)
    )
    return f"printf(CASE WHEN {short} THEN '%.15g' ELSE '%!.18g' END, {cell})"


def _by_type(cell: str, *, text: str, blob: str, null: str, integer: str = "") -> str:
    return (
        f"CASE typeof({cell}) WHEN 'integer' THEN {integer or f'CAST({cell} AS TEXT)'}"
        f" WHEN 'real' THEN {_real(cell)} WHEN 'text' THEN {text} WHEN 'blob' THEN {blob} ELSE {null} END"
    )


def _text(cell: str) -> str:
    return _by_type(cell, text=cell, blob=f"lower(hex({cell}))", null="NULL")


def _json_string(cell: str) -> str:
    for code, escape in _JSON_ESCAPES.items():
        cell = f"replace({cell}, char({code}), '{escape}')"
    return f"""'"' || {cell} || '"'"""


def _coordinate(cell: str) -> str:
    """Text may spell a number, as after a CSV import. Other text is quoted, so `1,2` can't pass for two."""
    numeric = f"{cell} GLOB '*[0-9]*' AND {cell} NOT GLOB '*[^0-9eE. +-]*' AND instr({cell}, char(0)) = 0"
    text = f"CASE WHEN {numeric} THEN {cell} ELSE {_json_string(cell)} END"
    return _by_type(cell, text=text, blob="'blob'", null="'null'")


def _member(cell: str) -> str:
    member = _by_type(cell, text=_json_string(cell), blob="'blob'", null="NULL")
    return f"coalesce(',' || {member}, '')"


def _mixed(column: Column) -> str:
    cell = column.sql
    text = f"CASE WHEN trim({cell}) = '' THEN 'null' ELSE {_json_string(f'trim({cell})')} END"
    if column.holds == "time":  # the pattern keeps out 'now'
        text = f"coalesce(CASE WHEN {cell} GLOB '[0-9]*' THEN strftime('%s', {cell}) END, {text})"
    return _by_type(cell, text=text, blob=f"""'"' || lower(hex({cell})) || '"'""", null="'null'")


_ROW_NUMBERS = ("rowid", "_rowid_", "oid")
_RIVAL_PARTS = 3  # the columns of a key that `ckm_attached_rivals` has room for
_TYPES = {"DATE|TIMESTAMP": "time", "INT": "integer", "CHAR|CLOB|TEXT": "text"}
_FEED = (
    "INSERT INTO ckm_attached_changes (attachment_id, stream, kind, row_key, value, weight, ref, time_text)"
)
_FEED_KEY = "INSERT INTO ckm_attached_changes (attachment_id, stream, kind, row_key)"

Constraint = list[tuple[str, str]]  # the columns of a unique index, each with its collation


class SQLiteFeeds(Feeds):
    same = "IS"

    def relations(self) -> list[Relation]:
        found = self.run(
            "SELECT name, CASE WHEN type = 'table' AND rootpage = 0 THEN 'virtual table' ELSE type END"
            " FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name"
        )
        return [Relation("main", name, kind, True) for name, kind in found]

    def columns(self, table: Relation) -> list[Column]:
        query = sa.text("SELECT name, upper(type), pk, hidden FROM pragma_table_xinfo(:name) ORDER BY cid")
        return [
            Column(name, _holds(declared), pk, "generated" if hidden else "")
            for name, declared, pk, hidden in self.connection.execute(query, {"name": table.name})
        ]

    def row_number(self, table: Relation) -> Column | None:
        # A WITHOUT ROWID table is its primary key's index, in which no entry then points to a rowid.
        without_rowid = sa.text(
            "SELECT 1 FROM pragma_index_list(:name) i WHERE origin = 'pk'"
            " AND NOT EXISTS (SELECT 1 FROM pragma_index_xinfo(i.name) WHERE cid = -1)"
        )
        if self.connection.scalar(without_rowid, {"name": table.name}):
            return None
        taken = {column.name.lower() for column in self.columns(table)}
        return next((Column(name) for name in _ROW_NUMBERS if name not in taken), None)

    def expressions(self, source: Source, row: str = "new") -> Expressions:
        may_be_null = any(origin == "pk" for origin, _ in self._unique(source.table))
        number = self.row_number(source.table) if may_be_null else None
        return expressions(
            source.spelled(lambda column: f"{row}.{quoted(column.name)}"),
            f"{row}.{number.name}" if number else None,
        )

    def plain_key_of(self, text: str) -> str:
        return f"quote({text})"

    def literal(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def triggers(self) -> dict[int, Triggers]:
        found: dict[int, tuple[str, set[str]]] = {}
        for name, table in self.run("SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger'"):
            if ours := re.fullmatch(f"{TRIGGER}([1-9][0-9]*)(_[a-z_]+)?", name):
                found.setdefault(int(ours[1]), (table, set()))[1].add(ours[2] or "")
        return {
            number: Triggers("main", table, "" in endings, {"_update", "_delete"} <= endings)
            for number, (table, endings) in found.items()
        }

    def create_triggers(self, attachment_id: int, source: Source, stream: str, *, follows: bool) -> None:
        writer = _Statements(self, attachment_id, source, stream)
        wanted = writer.following(self._watched(source.table)) if follows else writer.inserts_only()
        if set(wanted) != set(self._definitions(attachment_id).values()):
            self.drop_triggers(attachment_id)
            for statement in wanted:
                self.run(statement)

    def drop_triggers(self, attachment_id: int) -> None:
        for name in self._definitions(attachment_id):
            self.run(f"DROP TRIGGER {quoted(name)}")

    def loses_rows_unseen(self, table: Relation) -> bool:
        """Whether REPLACE can delete a row through an index that the triggers don't watch.

        Those of CREATE INDEX come and go, and a trigger that named their columns would keep these from being dropped.
        """
        return any(origin == "c" for origin, _ in self._unique(table))

    def feed(
        self, attachment_id: int, source: Source, stream: str, keys: Sequence[str], *, follows: bool
    ) -> None:
        """Do what the triggers would for the rows that have these keys, as they are now."""
        made = self.expressions(source)
        unfed = f" AND NOT EXISTS (SELECT 1 FROM ckm_attached_points WHERE attachment_id = {attachment_id}"
        self.connection.exec_driver_sql(
            f"{_FEED} SELECT {attachment_id}, {self.literal(stream)}, 'change', ?1, {made.value}, {made.weight},"
            f" {made.ref}, {made.time} FROM {self._with_key(source)}{'' if follows else f'{unfed} AND row_key = ?1)'}",
            [(key, *key_cells(key, len(made.order))) for key in keys],
        )

    def has_key(self, source: Source, keys: Sequence[str]) -> list[bool]:
        query, count = f"SELECT 1 FROM {self._with_key(source)}", len(source.key or source.value)
        cursor = self.connection.connection.cursor()
        found = []
        for key in keys:
            cells = key_cells(key, count) if key else []
            if len(cells) == 2 * count:  # otherwise the table had another key when this was noted
                cursor.execute(query, (key, *cells))
            found.append(len(cells) == 2 * count and bool(cursor.fetchall()))
        return found

    def _with_key(self, source: Source) -> str:
        """The row whose key is ?1. The parameters after that are its `key_cells`, which find it by index."""
        made = self.expressions(source)
        near = [
            f"{cell} IS coalesce(CAST(?{2 * place} AS TEXT), ?{2 * place + 1})"
            for place, cell in enumerate(made.order, 1)
        ]
        return f"{source.table.sql} AS new WHERE {joined(near, 'AND')} AND {made.row_key} = ?1"

    def _definitions(self, attachment_id: int) -> dict[str, str]:
        name = f"{TRIGGER}{attachment_id}"
        found = self.run(
            f"SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND (name = '{name}' OR name GLOB '{name}_*')"
        )
        return dict(map(tuple, found))

    def _unique(self, table: Relation) -> list[tuple[str, Constraint]]:
        """Each unique index, after where it comes from: pk, u for a constraint, or c for CREATE INDEX."""
        query = sa.text(
            "SELECT i.name, i.origin, c.name, c.coll FROM pragma_index_list(:name) i, pragma_index_xinfo(i.name) c"
            ' WHERE i."unique" AND c.key ORDER BY i.name, c.seqno'
        )
        found: dict[str, tuple[str, Constraint]] = {}
        for index, origin, column, collation in self.connection.execute(query, {"name": table.name}):
            found.setdefault(index, (origin, []))[1].append((column, collation))
        return list(found.values())

    def _watched(self, table: Relation) -> list[Constraint]:
        """The constraints through which REPLACE can delete a row that has another key than the new one."""
        return [
            columns
            for origin, columns in self._unique(table)
            if origin == "u" or (origin == "pk" and any(it.upper() != "BINARY" for _, it in columns))
        ]


class _Statements:
    """The CREATE TRIGGER statements of one attachment. In them, `stored` is a row as the table has it."""

    def __init__(self, feeds: SQLiteFeeds, attachment_id: int, source: Source, stream: str) -> None:
        self._id, self._source, self._table = attachment_id, source, quoted(source.table.name)
        self._mine = f"{attachment_id}, {feeds.literal(stream)}"
        self._old, self._new, self._stored = (
            feeds.expressions(source, row) for row in ("old", "new", "stored")
        )
        self._generated = {column.name for column in feeds.columns(source.table) if column.formula}
        self._row_number = feeds.row_number(source.table)

    def inserts_only(self) -> list[str]:
        feed = f"{_FEED} VALUES ({self._mine}, 'insert', {self._point(self._new)})"
        return [self._trigger("", "AFTER INSERT", [feed])]

    def following(self, constraints: Sequence[Constraint]) -> list[str]:
        old, new = self._old.row_key, self._new.row_key
        finders = [self._row_number] if self._row_number else self._source.key or self._source.value
        found = joined([f"stored.{quoted(it.name)} IS new.{quoted(it.name)}" for it in finders], "AND")
        feed = (
            f"{_FEED} SELECT {self._mine}, 'change', {self._point(self._stored)}"
            f" FROM {self._table} AS stored WHERE {found}"
        )
        left = self._lacks(self._old.order, old)
        used = [column.name for column in self._source.used]
        differs = [f"old.{quoted(name)} IS NOT new.{quoted(name)} COLLATE BINARY" for name in used]
        # The point goes with its row to the new key, in place of any row that REPLACE deleted there.
        move = [
            f"{_FEED_KEY} SELECT {self._mine}, 'delete', {new} WHERE {old} <> {new} AND {left}",
            f"UPDATE ckm_attached_points SET row_key = {new}"
            f" WHERE {old} <> {new} AND {left} AND attachment_id = {self._id} AND row_key = {old}",
        ]
        before, after = self._around_replace(constraints) if constraints else ([], [])
        made = [
            self._trigger("", "AFTER INSERT", [*after, feed]),
            self._trigger(
                "_update",
                f"AFTER {self._update_of(used)}",
                [*move, feed],
                joined([*differs, f"{old} <> {new}"], "OR"),
            ),
            self._trigger(
                "_delete", "AFTER DELETE", [f"{_FEED_KEY} VALUES ({self._mine}, 'delete', {old})"], left
            ),
        ]
        if constraints:
            update = self._update_of([name for columns in constraints for name, _ in columns])
            made += [
                self._trigger("_before_insert", "BEFORE INSERT", before),
                self._trigger(
                    "_before_update", f"BEFORE {update}", self._around_replace(constraints, old)[0]
                ),
                self._trigger("_after_update", f"AFTER {update}", after),
            ]
        return made

    def _around_replace(
        self, constraints: Sequence[Constraint], own: str = "NULL"
    ) -> tuple[list[str], list[str]]:
        """REPLACE fires no delete trigger. So note the rows in a write's way, and afterwards see which are gone."""
        cells = self._stored.order[:_RIVAL_PARTS]
        parts = [f"part_{place}" for place in range(1, len(cells) + 1)]
        gone = self._lacks([f"ckm_attached_rivals.{part}" for part in parts], "ckm_attached_rivals.row_key")
        rivals = f"ckm_attached_rivals WHERE attachment_id = {self._id}"
        before = [f"DELETE FROM {rivals} AND NOT {gone}"]  # left by a write that was ignored
        for columns in constraints:
            clash = [
                f"stored.{quoted(name)} = new.{quoted(name)} COLLATE {quoted(it)}" for name, it in columns
            ]
            before.append(
                f"INSERT INTO ckm_attached_rivals (attachment_id, row_key, {', '.join(parts)})"
                f" SELECT {self._id}, {self._stored.row_key}, {', '.join(cells)} FROM {self._table} AS stored"
                f" WHERE {' AND '.join(clash)} AND {self._stored.row_key} IS NOT {own}"
            )
        return before, [
            f"{_FEED_KEY} SELECT {self._mine}, 'delete', row_key FROM {rivals} AND {gone}",
            f"DELETE FROM {rivals}",
        ]

    def _lacks(self, cells: Sequence[str], row_key: str) -> str:
        near = joined(
            [f"{stored} IS {cell}" for stored, cell in zip(self._stored.order, cells, strict=False)], "AND"
        )
        return f"NOT EXISTS (SELECT 1 FROM {self._table} AS stored WHERE {near} AND {self._stored.row_key} = {row_key})"

    def _update_of(self, names: Sequence[str]) -> str:
        """A statement that sets none of the columns then has no trigger to run, or even to compile."""
        if self._generated.intersection(names):
            return "UPDATE"
        return f"UPDATE OF {', '.join(map(quoted, dict.fromkeys([*names, *_ROW_NUMBERS])))}"

    def _point(self, made: Expressions) -> str:
        return f"{made.row_key}, {made.value}, {made.weight}, {made.ref}, {made.time}"

    def _trigger(self, ending: str, event: str, body: Sequence[str], when: str = "") -> str:
        head = (
            f"CREATE TRIGGER {TRIGGER}{self._id}{ending} {event} ON {self._table}{when and f' WHEN {when}'}"
        )
        return "\n".join([f"{head} BEGIN", *(f"    {statement};" for statement in body), "END"])


def _holds(declared: str) -> str:
    return next((holds for pattern, holds in _TYPES.items() if re.search(pattern, declared)), "")
