"""Attached tables on SQLite.

The triggers of a plain attachment hand each change to `ckm_attached_changes`, whose own triggers apply it at once.
They can be wrong, since a trigger of the user's may have run first and changed the row. So every attachment's
triggers note the row's key in `ckm_attached_keys`, for a worker to compare the row with its point.

No trigger's body names its table: under legacy_alter_table a rename would leave it broken.
"""

import re
from collections.abc import Sequence

import sqlalchemy as sa

from ckm_store.store.attached.feeds import (
    TRIGGER,
    Column,
    Expressions,
    Feed,
    Feeds,
    Layout,
    Notes,
    Place,
    Relation,
    Row,
    Source,
    Triggers,
    row_order,
)
from ckm_store.store.dialects.database import quoted
from ckm_store.store.names import actual_name
from ckm_store.store.tables import KEY_PARTS, attached_keys

_JSON_ESCAPES = {92: "\\\\", 34: '\\"', 9: "\\t", 10: "\\n", 13: "\\r"}


def expressions(source: Source, row_number: str | None) -> Expressions:
    """`row_number` tells apart rows with NULL in their primary key, which SQLite allows."""
    key = [column.sql for column in source.key or source.value]
    row_key = _row_key(key)
    if row_number:
        lacking = joined([f"{cell} IS NULL" for cell in key], "OR")
        row_key += f" || CASE WHEN {lacking} THEN ',' || {row_number} ELSE '' END"
    time = f"coalesce({_text(source.time.sql)}, '')" if source.time else "NULL"
    return Expressions(
        value=_value(source),
        weight=source.weight.sql if source.weight else "1.0",
        ref=_text(source.ref.sql) if source.ref else "NULL",
        time=time,
        group=_text(source.group.sql) if source.group else "NULL",
        row_key=f"({row_key})",
        plain_key=joined([f"quote({_text(cell)})" for cell in key], "|| ',' ||"),
        digest="NULL",
        order=row_order(source, time),
    )


def _row_key(cells: Sequence[str]) -> str:
    parts = [_by_type(it, text=f"'t' || hex({it})", blob=f"'b' || hex({it})", null="'n'") for it in cells]
    return joined(parts, "|| ',' ||")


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
_BUILT_IN = ("BINARY", "NOCASE", "RTRIM")  # collations; ckm's connection has none of the application's
_TYPES = {"DATE|TIMESTAMP": "time", "INT": "integer", "CHAR|CLOB|TEXT": "text"}
_CHANGE = "INSERT INTO ckm_attached_changes (attachment_id, stream, kind, row_key"


class SQLiteFeeds(Feeds):
    notes_table = attached_keys
    prints_floats_alike = False
    joined_by_commas = "group_concat"
    time_mark, stored_time = "nullif(time_text, '')", "p.inserted_at"

    def relations(self, only: Place | None = None) -> list[Relation]:
        query = sa.text(
            "SELECT name, CASE WHEN type = 'table' AND rootpage = 0 THEN 'virtual table' ELSE type END"
            " FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
            " AND name = coalesce(:only, name) COLLATE NOCASE ORDER BY name"
        )
        return [Relation("main", *row) for row in self.connection.execute(query, {"only": only and only[1]})]

    def columns(self, table: Relation) -> list[Column]:
        query = sa.text("SELECT name, upper(type), pk, hidden FROM pragma_table_xinfo(:name) ORDER BY cid")
        return [
            Column(name, _holds(declared), pk, "generated" if hidden else "", declared)
            for name, declared, pk, hidden in self.connection.execute(query, {"name": table.name})
        ]

    def row_number(self, table: Relation) -> Column | None:
        # A WITHOUT ROWID table is its primary key's index, in which no entry then points to a rowid.
        without_rowid = sa.text(
            "SELECT 1 FROM pragma_index_list(:name) i WHERE origin = 'pk'"
            " AND NOT EXISTS (SELECT 1 FROM pragma_index_xinfo(i.name) WHERE cid = -1)"
        )
        if table.kind != "table" or self.connection.scalar(without_rowid, {"name": table.name}):
            return None
        taken = {column.name.lower() for column in self.columns(table)}
        return next((Column(name, declared="INTEGER") for name in _ROW_NUMBERS if name not in taken), None)

    def renames(self, attachment_id: int, source: Source, layout: Layout) -> dict[str, str]:
        """SQLite renames a column in the triggers too, and one of them lists the columns."""
        for text in self._definitions(attachment_id).values():
            if listing := re.match(r"CREATE TRIGGER \w+_(update|columns) AFTER UPDATE OF ", text):
                found = re.findall(r'"((?:[^"]|"")*)"|([^\s,]+)', text[listing.end() :])
                names = [inside.replace('""', '"') or bare for inside, bare in found]
                return dict(zip((column.name for column in source.used), names, strict=False))
        return {}

    def loses_rows_unseen(self, table: Relation) -> bool:
        """REPLACE fires no trigger for the rows that it pushes out, and these may have other keys."""
        return any(origin != "pk" or collation != "BINARY" for origin, _, collation in self._unique(table))

    def expressions(self, source: Source, row: str = "new") -> Expressions:
        number = self._tiebreak(source.table)
        return expressions(
            source.spelled(lambda column: f"{row}.{quoted(column.name)}"),
            f"{row}.{number.name}" if number else None,
        )

    def plain_key_of(self, text: str) -> str:
        return f"quote({text})"

    def literal(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def scan(self, source: Source, noted_for: int | None = None) -> str:
        alias, tests, notes = quoted(source.place[1]), [f"({source.condition or 1}\n)"], ""
        columns = {it.name: it for it in (*source.used, self._tiebreak(source.table)) if it}
        cells = [
            f"{'NULL' if it.gone else f'{alias}.{quoted(name)} COLLATE BINARY'} AS {quoted(name)}"
            for name, it in columns.items()
        ]
        if noted_for:
            indexed = {name: it for origin, name, it in self._unique(source.table) if origin == "pk"}
            parts = _parts(source)
            for part, column in zip(parts, source.key, strict=True):
                collations = {"BINARY", indexed.get(column.name)}.intersection(_BUILT_IN)
                tests += [f"{alias}.{quoted(column.name)} = ckm_{part} COLLATE {it}" for it in collations]
            cells.append("ckm_place")
            notes = (
                f"(SELECT {', '.join(f'{it} AS ckm_{it}' for it in parts)}, max(rowid) AS ckm_place"
                f" FROM ckm_attached_keys WHERE attachment_id = {noted_for} GROUP BY {', '.join(parts)}) CROSS JOIN"
            )
        return (
            f"(SELECT {', '.join(cells)} FROM {notes} {source.table.sql} AS {alias}"
            f" WHERE {' AND '.join(tests)}) AS new"
        )

    def rows(self, feed: Feed, *, noted: bool) -> str:
        made = self.expressions(feed.source)
        if [it.declared for it in feed.source.key] == ["INTEGER"] and len(made.order) == 1:
            place = made.order[0]  # which spares a sort
        else:
            place = None
        found = made.select("ckm_place" if noted else place)
        early = f"SELECT row_key FROM ckm_attached_rows WHERE attachment_id = {feed.id}"
        unfed = "" if feed.follows else f" WHERE {made.plain_key} NOT IN ({early})"
        return f"{found} FROM {self.scan(feed.source, feed.id if noted else None)}{unfed}"

    def entries(self, feed: Feed, *, noted: bool) -> str:
        mine = f"SELECT * FROM ckm_attached_points WHERE attachment_id = {feed.id}"
        return f"{mine} AND row_key IN ({self.noted_keys(feed)})" if noted else mine

    def writes_points(self, feed: Feed) -> bool:
        return feed.source.is_plain

    def notes(self, feed: Feed) -> Notes:
        is_vague = " OR ".join(f"{part} IS NULL" for part in _parts(feed.source))
        last, vague = self.run(
            f"SELECT max(rowid), max({is_vague}) FROM ckm_attached_keys WHERE attachment_id = {feed.id}"
        ).one()
        return Notes(last or 0, bool(vague))

    def noted_keys(self, feed: Feed, after: int = 0) -> str:
        """Another version of SQLite may print a float in the key otherwise, so there are two spellings."""
        parts = _parts(feed.source)
        mine = f"FROM ckm_attached_keys WHERE attachment_id = {feed.id} AND rowid > {after}"
        has_float = " OR ".join(f"typeof({part}) = 'real'" for part in parts)
        return f"SELECT row_key {mine} UNION ALL SELECT {_row_key(parts)} {mine} AND ({has_float})"

    def forget_notes(self, feed: Feed, notes: Notes, *, whole: bool) -> None:
        self.run(f"DELETE FROM ckm_attached_keys WHERE attachment_id = {feed.id} AND rowid <= {notes.last}")

    def new_ids(self, count: int) -> Sequence[int]:
        last = self.run(f"SELECT max(id) FROM {actual_name(self.connection, 'points')}").scalar() or 0
        return range(last + 1, last + 1 + count)

    def point_time(self, time_text: str) -> str | None:
        return time_text or None

    def add_removals(self, rows: Sequence[Row]) -> None:
        self.connection.exec_driver_sql(
            "INSERT OR IGNORE INTO ckm_removals (point_id, after_id, stream, replacement_id, removed_at)"
            " VALUES (?, ?, ?, ?, strftime('%Y-%m-%d %H:%M:%f', 'now'))",
            list(map(tuple, rows)),
        )

    def triggers(self) -> dict[int, Triggers]:
        found: dict[int, tuple[str, set[str]]] = {}
        for name, table in self.run("SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger'"):
            if ours := re.fullmatch(f"{TRIGGER}([1-9][0-9]*)(_[a-z_]+)?", name):
                found.setdefault(int(ours[1]), (table, set()))[1].add(ours[2] or "")
        return {
            number: Triggers(("main", table), "" in endings, {"_update", "_delete"} <= endings)
            for number, (table, endings) in found.items()
        }

    def create_triggers(self, feed: Feed, *, renewing: bool, still_fit: bool) -> bool:
        wanted = self._statements(feed) if feed.source.table.kind == "table" else []
        if set(wanted) != set(self._definitions(feed.id).values()):
            self.drop_triggers(feed.id)
            for statement in wanted:
                self.run(statement)
        return bool(wanted)

    def drop_triggers(self, attachment_id: int) -> None:
        for name in self._definitions(attachment_id):
            self.run(f"DROP TRIGGER {quoted(name)}")

    def _statements(self, feed: Feed) -> list[str]:
        source, mine = feed.source, f"{feed.id}, {self.literal(feed.stream)}"
        old, new = (self.expressions(source, row) for row in ("old", "new"))
        moved, entry = f"{old.row_key} <> {new.row_key}", f"attachment_id = {feed.id} AND row_key ="

        def note(row: str, when: str = "1") -> str:
            cells = [f"{row}.{quoted(it.name)}" for it in source.key] if len(source.key) <= KEY_PARTS else []
            columns = ", ".join(["attachment_id, stream, row_key", *_parts(source)[: len(cells)]])
            waits = f"{feed.id}, NULL" if source.is_plain else mine  # only then is the note a backlog
            values = ", ".join([waits, (old if row == "old" else new).row_key, *cells])
            return f"INSERT INTO ckm_attached_keys ({columns}) SELECT {values} WHERE {when}"

        def write(kind: str) -> str:
            point = f"{new.row_key}, {new.value}, {new.weight}, {new.ref}, {new.time}"
            return f"{_CHANGE}, value, weight, ref, time_text) VALUES ({mine}, {kind}, {point})"

        def lacks_point(made: Expressions) -> str:
            return f"NOT EXISTS (SELECT 1 FROM ckm_attached_points WHERE {entry} {made.row_key})"

        on_insert, on_update, on_delete = [note("new")], [note("old", moved), note("new")], [note("old")]
        if source.is_plain and not feed.follows:
            on_insert = [write("'insert'")]
        elif source.is_plain:
            on_insert.append(write(f"CASE WHEN {lacks_point(new)} THEN 'insert' ELSE 'change' END"))
            on_update += [  # the point goes with its row to a new key, in place of any row that REPLACE deleted
                f"{_CHANGE}) SELECT {mine}, 'delete', {new.row_key} WHERE {moved}",
                f"UPDATE ckm_attached_points SET row_key = {new.row_key} WHERE {moved} AND {entry} {old.row_key}",
                write("'change'"),
            ]
            on_delete = [
                note("old", lacks_point(old)),
                f"{_CHANGE}) VALUES ({mine}, 'delete', {old.row_key})",
            ]

        def trigger(ending: str, event: str, body: Sequence[str], when: str = "") -> str:
            head = f"CREATE TRIGGER {TRIGGER}{feed.id}{ending} AFTER {event} ON {quoted(source.table.name)}"
            return "\n".join(
                [f"{head}{when and f' WHEN {when}'} BEGIN", *(f"    {it};" for it in body), "END"]
            )

        # A statement that sets none of the listed columns has no trigger to run, or even to compile.
        used = [quoted(column.name) for column in source.used]
        listed = f"UPDATE OF {', '.join(dict.fromkeys([*used, *map(quoted, _ROW_NUMBERS)]))}"
        differs = joined([*(f"old.{it} IS NOT new.{it} COLLATE BINARY" for it in used), moved], "OR")
        any_column = source.condition is not None or any(column.formula for column in source.used)
        made = [trigger("", "INSERT", on_insert)]
        if feed.sees_changes:
            event, when = "UPDATE" if any_column else listed, "" if source.condition else differs
            made += [trigger("_update", event, on_update, when), trigger("_delete", "DELETE", on_delete)]
        if any_column or not feed.sees_changes:  # for `renames`, and so that no column is dropped unnoticed
            made.append(trigger("_columns", listed, ["SELECT 1"], f"0 AND {differs}"))
        return made

    def _definitions(self, attachment_id: int) -> dict[str, str]:
        name = f"{TRIGGER}{attachment_id}"
        found = self.run(
            f"SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND (name = '{name}' OR name GLOB '{name}_*')"
        )
        return dict(map(tuple, found))

    def _unique(self, table: Relation) -> Sequence[Row]:
        """Each column of a unique index: pk if that is the primary key, its name and its collation."""
        query = sa.text(
            "SELECT i.origin, c.name, upper(c.coll) FROM pragma_index_list(:name) i, pragma_index_xinfo(i.name) c"
            ' WHERE i."unique" AND c.key'
        )
        return self.connection.execute(query, {"name": table.name}).all()

    def _tiebreak(self, table: Relation) -> Column | None:
        may_be_null = any(origin == "pk" for origin, _, _ in self._unique(table))
        return self.row_number(table) if may_be_null else None


def _parts(source: Source) -> list[str]:
    """The columns of `ckm_attached_keys` that hold the key's cells."""
    return [f"part_{place}" for place in range(1, min(len(source.key) or 1, KEY_PARTS) + 1)]


def _holds(declared: str) -> str:
    return next((holds for pattern, holds in _TYPES.items() if re.search(pattern, declared)), "")
