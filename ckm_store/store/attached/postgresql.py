"""Attached tables on PostgreSQL.

A trigger notes the key of each row that changes. A worker then reads those rows through a function that runs as the
role that attached, so it needs no right on the table, and lends none of its own to the condition or the view.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import Any

import orjson
import sqlalchemy as sa

from ckm_store.errors import ConflictError, DatabaseError, shown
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
    Result,
    Row,
    Source,
    Triggers,
    row_order,
)
from ckm_store.store.dialects.database import quoted
from ckm_store.store.ledger.times import read_time
from ckm_store.store.names import actual_name
from ckm_store.store.tables import attached_changes

# A cell must give the same text whichever session wrote it.
TEXT_SETTINGS = {
    "extra_float_digits": "3",
    "datestyle": "ISO",
    "intervalstyle": "postgres",
    "timezone": "UTC",
    "bytea_output": "hex",
}
_NUMBER = "^ *[+-]?([0-9]{1,200}([.][0-9]{0,200})?|[.][0-9]{1,200})([eE][+-]?[0-9]{1,3})? *$"


def expressions(source: Source) -> Expressions:
    value = _value(source)
    weight = _weight(_number(source.weight)) if source.weight else "1::float8"
    ref = _text(source.ref) if source.ref else "NULL::text"
    time = f"coalesce({_text(source.time)}, '')" if source.time else "NULL::text"
    if source.key:
        key = f"ARRAY[{', '.join(map(_text, source.key))}]::text"
    else:
        key = f"md5(ARRAY[{value}, ({weight})::text, {ref}{f', {time}' if source.time else ''}]::text)"
    return Expressions(
        value,
        weight,
        ref,
        time,
        _text(source.group) if source.group else "NULL::text",
        row_key=short_key(key) if source.key else key,
        plain_key=key,
        digest=digest(value, weight, ref, time),
        order=row_order(source, time),
    )


def digest(value: str, weight: str, ref: str, time: str) -> str:
    return f'hashtextextended(ARRAY[{value}, ({weight})::text, {ref}, {time}]::text COLLATE "C", 0)'


def short_key(key: str) -> str:
    """What fits in an index, and reads the same in any encoding."""
    return f"""(CASE WHEN octet_length({key}) > 80 OR {key} COLLATE "C" ~ '[^ -~]' THEN md5({key}) ELSE {key} END)"""


def _value(source: Source) -> str:
    if len(source.value) > 1 or source.kind == "mixed":
        cell = {"set": _json, "mixed": _mixed}.get(source.kind or "", _coordinate)
        return f"'[' || array_to_string(ARRAY[{', '.join(map(cell, source.value))}], ',') || ']'"
    only = source.value[0]
    if only.holds == "geometry" and source.kind in ("place", "vector"):
        return _geometry(only, as_place=source.kind == "place")
    if only.holds == "integer" and source.kind == "bits":
        own_bits = {"smallint": 2**16 - 1, "integer": 2**32 - 1}.get(only.declared, -1)
        return f"lpad(to_hex({only.sql}::bigint & {own_bits}), 16, '0')"
    return _json(only) if only.holds == "array" else _number(only)


def _text(column: Column) -> str:
    return f'({column.sql}::text COLLATE "C")'  # patterns fail under some collations


def _json(column: Column) -> str:
    return f'(to_json({column.sql})::text COLLATE "C")'


def _number(column: Column) -> str:
    text = _text(column)
    if column.holds == "money":
        return f'({column.sql}::numeric::text COLLATE "C")'
    if column.holds == "boolean":
        return f"(CASE {text} WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE {text} END)"
    return text


def _coordinate(column: Column) -> str:
    """Text that is no number is quoted, so `1,2` can't pass for two."""
    text = _number(column)
    bare = f"translate({text}, '0123456789eE.+- ', '') IN ('', 'NaN', 'Infinity')"
    return f"CASE WHEN {bare} THEN {text} ELSE coalesce(to_json({text})::text, 'null') END"


def _mixed(column: Column) -> str:
    text = _text(column)
    if column.holds == "time":
        cell = f"to_json(date_part('epoch', {column.sql}))::text"
    elif column.holds == "money":
        cell = _number(column)
    elif column.holds in ("boolean", "integer", "number"):
        cell = f"""nullif({_json(column)}, '"NaN"')"""
    else:
        cell = f"to_json(nullif(btrim({text}), ''))::text"
    return f"coalesce({cell}, 'null')"


def _geometry(column: Column, *, as_place: bool) -> str:
    """A point of PostGIS becomes its coordinates. Anything else stays a shape, which the metric explains."""
    gis = quoted(column.type_schema)
    shape, usable = f"{column.sql}::{gis}.geometry", f"{gis}.GeometryType(shape) IN ('POINT', 'POINTM')"
    x, y, z = (f"{gis}.ST_{axis}(shape)" for axis in "XYZ")
    if as_place:
        shape = f"CASE WHEN {gis}.ST_SRID({shape}) IN (0, 4326) THEN {shape} ELSE ckm_in_degrees({shape}) END"
        usable += f" AND {gis}.ST_SRID(shape) IN (0, 4326)"
    text = f"{gis}.ST_AsEWKT(shape)"
    # Coordinates that are no degrees stay a shape too, since its reader can say what to do about them.
    fits = f"abs({y}) <= 90 AND {x} BETWEEN -180 AND 360" if as_place else f"{x} IS NOT NULL"
    numbers = f"'[' || concat_ws(',', {f'{y}, {x}' if as_place else f'{x}, {y}, {z}'}) || ']'"
    return (
        f"(SELECT CASE WHEN {usable} THEN CASE WHEN {fits} THEN {numbers} ELSE {text} END ELSE {text} END"
        f" FROM (SELECT {shape} AS shape OFFSET 0) once)"
    )


def _weight(text: str) -> str:
    """A cast could fail the INSERT, so what no float can hold becomes NaN."""
    fits = f"{text}::numeric = 0 OR abs({text}::numeric) BETWEEN 1e-307 AND 1e308"
    return (
        f"CASE WHEN {text} ~ '{_NUMBER}' THEN CASE WHEN {fits} THEN {text}::float8 ELSE 'NaN' END"
        f" WHEN {text} IS NOT NULL THEN 'NaN' END"
    )


def literal(text: str) -> str:
    """In the form that means the same under any standard_conforming_strings."""
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


# All that the trigger does is append to a table that has no unique index and no sequence. So it waits for nobody,
# can't fail to serialize, and leaves lastval() alone. Its definition names no column, which would keep that column
# from being retyped or dropped. If it then can't read the row, it notes that the whole table is to be compared.
_TRIGGER = """
#variable_conflict use_column
DECLARE  -- made for the layout {layout}
    what text := 'truncate'; left_key text; point_key text;
    point_value text; point_weight float8; point_ref text; point_time text; point_digest bigint;
BEGIN
    IF TG_OP = 'UPDATE' THEN
        BEGIN
            IF {unchanged} THEN
                RETURN NULL;
            END IF;
        EXCEPTION WHEN OTHERS THEN
        END;
    END IF;
    BEGIN
        IF TG_OP IN ('UPDATE', 'DELETE') THEN
            left_key := {old.plain_key};
        END IF;
        IF TG_OP IN ('INSERT', 'UPDATE') THEN
            point_key := {new.plain_key};{carry}
        END IF;
        what := CASE TG_LEVEL WHEN 'ROW' THEN {kind} ELSE what END;
    EXCEPTION WHEN OTHERS THEN
    END;
    IF to_regclass({notes}) IS NOT NULL THEN
        INSERT INTO ckm_attached_changes (
            attachment_id, stream, kind, noted_at, old_key, row_key, digest, value, weight, ref, time_text)
        VALUES ({id}, {stream}, what, clock_timestamp(), left_key, point_key,
                point_digest, point_value, point_weight, point_ref, point_time);
    END IF;
    RETURN NULL;
END
"""
_CARRY = """
            point_value := {new.value}; point_weight := {new.weight}; point_ref := {new.ref};
            point_time := {new.time}; point_digest := {digest};"""

# The caller says which table and columns now stand for those that were attached. It can choose no others.
_READER = """
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user); found_rows text;
BEGIN
    SELECT ' FROM ' || CASE relkind WHEN 'r' THEN 'ONLY ' ELSE '' END || relation::regclass INTO found_rows
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = relation AND {may_read} AND ((nspname, relname) = ({schema}, {table}) OR EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = relation AND tgfoid = to_regprocedure({trigger})));
    IF NOT FOUND THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for the attached table';
    END IF;
    SELECT string_agg(coalesce(quote_ident(attname), 'NULL::' || declared) || ' AS ' || quote_ident(former), ', ')
           || found_rows INTO found_rows
    FROM unnest(ARRAY[{names}], ARRAY[{types}], names) wanted (former, declared, renamed)
    LEFT JOIN LATERAL (
        SELECT attname FROM pg_attribute WHERE attrelid = relation AND attname IN (former, renamed)
        ORDER BY attname = former DESC LIMIT 1) present ON true;
    found_rows := ' FROM (SELECT ' || found_rows || {filter};
    RETURN QUERY EXECUTE CASE WHEN noted THEN {select_noted} || found_rows || {join} ELSE {select} || found_rows END;
END
"""
_READER_TAKES = "(relation oid, names text[], noted boolean)"
_READER_GIVES = (
    "TABLE (row_key text, value text, weight float8, ref text, time_text text, digest bigint, group_name text,"
    " place bigint) STABLE"
)
_MAY_READ = (
    "(has_table_privilege({role}, {entries}, 'INSERT')"
    " OR has_table_privilege({role}, c.oid, 'SELECT') AND NOT relrowsecurity)"
)
_NOTED_AT = "(extract(epoch FROM noted_at) * 1000000)::bigint"

# A virtual generated column is NULL in a trigger's row, so there its expression stands for it.
_FORMULA = (
    "CASE attgenerated WHEN 'v'"
    " THEN 'CAST(' || pg_get_expr(adbin, adrelid) || ' AS ' || format_type(atttypid, atttypmod) || ')' END"
)
_HOLDS = """CASE
    WHEN t.typcategory = 'A' THEN 'array' WHEN t.typcategory = 'B' THEN 'boolean' WHEN t.typname = 'money' THEN 'money'
    WHEN t.typname IN ('int2', 'int4', 'int8') THEN 'integer' WHEN t.typcategory = 'N' THEN 'number'
    WHEN t.typcategory IN ('D', 'T') THEN 'time' WHEN t.typcategory IN ('S', 'E') OR t.typname = 'uuid' THEN 'text'
    WHEN t.typname IN ('geometry', 'geography') THEN 'geometry'
    WHEN t.typname IN ('vector', 'halfvec', 'sparsevec') THEN 'vector' ELSE '' END"""
_TREE = (  # the table and its partitions; pg_partition_tree would lock them
    "WITH RECURSIVE tree AS (SELECT oid, relkind, relfilenode, relowner FROM pg_class WHERE oid = :oid"
    " UNION ALL SELECT c.oid, c.relkind, c.relfilenode, c.relowner FROM tree"
    " JOIN pg_inherits ON inhparent = tree.oid JOIN pg_class c ON c.oid = inhrelid WHERE tree.relkind = 'p')"
)
# To a snapshot from before it, a table that was truncated, rewritten or created looks empty.
_OUTRUN = (
    "SELECT 1 FROM pg_locks LEFT JOIN pg_class c ON c.oid = relation"
    " WHERE pid = pg_backend_pid() AND locktype = 'relation'"
    " AND (c.oid IS NULL OR relfilenode <> 0 AND relfilenode <> pg_relation_filenode(c.oid))"
)
_OURS = (
    "FROM pg_proc p JOIN pg_namespace ours ON ours.oid = pronamespace AND ours.nspname = current_schema()"
    " JOIN pg_trigger t ON tgfoid = p.oid"
)
_FIRES = "tgenabled IN ('O', 'A')"
_LOCK_WAIT = "200ms"  # the user's writers queue behind a waiting lock, so give up soon and ask again


class PostgreSQLFeeds(Feeds):
    notes_table = attached_changes
    noted_at = "to_timestamp(max(place) / 1e6::float8)::text"
    joined_by_commas = "string_agg"
    time_mark, stored_time = "digest::text", "a.digest::text"

    def relations(self, only: Place | None = None) -> list[Relation]:
        with self.scanning():
            found = self._ask(
                "SELECT nspname, relname, CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view'"
                " WHEN 'f' THEN 'foreign table' ELSE 'table' END, pg_table_is_visible(c.oid)"
                " FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace"
                " WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'"
                f"{' AND nspname = :schema AND relname = :name' if only else ''} ORDER BY 2, 1",
                **dict(zip(("schema", "name"), only or (), strict=False)),
            ).all()
        return [Relation(*row) for row in found]

    def columns(self, table: Relation) -> list[Column]:
        found = self._ask(
            f"SELECT attname, {_HOLDS}, coalesce(array_position(conkey, attnum), 0), coalesce({_FORMULA}, ''),"
            " format_type(t.oid, -1), nspname, attnum"
            " FROM pg_attribute JOIN pg_type declared ON declared.oid = atttypid"
            " JOIN pg_type t ON t.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)"
            " JOIN pg_namespace n ON n.oid = t.typnamespace"
            " LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)"
            " LEFT JOIN pg_constraint ON conrelid = attrelid AND contype = 'p'"
            " WHERE attrelid = :oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            oid=self._oid(table),
        )
        return [Column(*row) for row in found]

    def layout(self, table: Relation) -> Layout:
        numbers = {column.name: column.number for column in self.columns(table)}
        return {**super().layout(table), "oid": self._oid(table), "numbers": numbers}

    def renames(self, attachment_id: int, source: Source, layout: Layout) -> dict[str, str]:
        """A column keeps its number. A restored dump has another oid, and closes the gaps in the numbers."""
        numbers: dict[str, int] = layout.get("numbers", {})
        if layout.get("oid") != self._oid(source.table):
            numbers = {name: rank for rank, name in enumerate(sorted(numbers, key=numbers.__getitem__), 1)}
        now = {column.number: column.name for column in self.columns(source.table)}
        gone = numbers.keys() - now.values()
        return {name: new for name in gone if (new := now.get(numbers[name])) and new not in numbers}

    def storage(self, table: Relation) -> str:
        """The owner too, who needs a right on the trigger's function."""
        if table.kind != "table":
            return table.kind
        files = "md5(string_agg(concat_ws(' ', oid, relfilenode, relowner), ',' ORDER BY oid))"
        return str(self._ask(f"{_TREE} SELECT {files} FROM tree", oid=self._oid(table)).scalar())

    def expressions(self, source: Source) -> Expressions:
        return expressions(source)

    def plain_key_of(self, text: str) -> str:
        return f"ARRAY[{text}]::text"

    def literal(self, text: str) -> str:
        return literal(text)

    def scan(self, source: Source) -> str:
        cells = ", ".join(f"{'NULL::text AS ' * it.gone}{quoted(it.name)}" for it in source.used)
        kind = self._ask("SELECT relkind FROM pg_class WHERE oid = :oid", oid=self._oid(source.table))
        only = "ONLY " * (kind.scalar() == "r")  # a trigger reaches partitions, but not tables that inherit
        if source.table.kind == "table":
            self._set("row_security", "off")  # an error, where a policy would hide rows in silence
        return f"(SELECT {cells} FROM {only}{source.table.sql}{_filter(source)}"

    @contextmanager
    def scanning(self) -> Iterator[None]:
        """The user's tables are on the session's own search path, which --schema has replaced."""
        ours = self._ask(
            "SELECT setting, set_config(name, concat_ws(', ', nullif(reset_val, ''), nullif(setting, '')), true)"
            " FROM pg_settings WHERE name = 'search_path'"
        ).scalar_one()
        yield
        self._set("search_path", ours)

    def may_read(self, table: Relation, attachment_id: int | None = None) -> bool:
        allowed = (
            "has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')"
            " AND NOT row_security_active(oid)"
        )
        if attachment_id and self._function(attachment_id, "_rows"):
            allowed = _MAY_READ.format(role="current_user", entries="'ckm_attached_points'")
        return bool(
            self._ask(f"SELECT {allowed} FROM pg_class c WHERE oid = :oid", oid=self._oid(table)).scalar()
        )

    def rows(self, feed: Feed, *, noted: bool) -> str:
        source = feed.source
        if noted and self.carries(feed):
            return _carried(feed)
        if self._function(feed.id, "_rows"):
            names = ", ".join(literal(column.name) for column in source.used)
            return (
                f"SELECT * FROM {TRIGGER}{feed.id}_rows({self._oid(source.table)}, ARRAY[{names}], {noted})"
            )
        if not source.is_plain:
            raise DatabaseError(
                f"The function that reads {shown(source.table.label)} is gone. Attach it again."
            )
        select = expressions(source).select(
            "ckm_place" if noted else None
        )  # as an earlier release attached it
        return f"{select} FROM {self.scan(source)}{_join_notes(feed, 'ckm_attached_changes') * noted}"

    def entries(self, feed: Feed, *, noted: bool) -> str:
        mine = f"SELECT * FROM ckm_attached_points WHERE attachment_id = {feed.id}"
        if not noted:
            return mine
        keys, most = f"SELECT DISTINCT * FROM ({self.noted_keys(feed)}) keys", "OFFSET 0"
        if self.carries(feed):  # of equal rows, as many as have gone
            keys = f"SELECT ckm_key, -net AS count FROM ({_net(feed)}) nets WHERE net < 0 AND {feed.follows}"
            most = "ORDER BY point_id LIMIT noted.count"
        return f"SELECT a.* FROM ({keys}) noted (key), LATERAL ({mine} AND row_key = noted.key {most}) a"

    def others_had(self, feed: Feed) -> list[str]:
        mine = f"WHERE attachment_id = {feed.id}"
        waiting = [f"ckm_attached_changes {mine} AND kind = 'insert'"] * self.carries(feed)
        return [f"SELECT {short_key('row_key')} FROM {it}" for it in (f"ckm_attached_rows {mine}", *waiting)]

    def lookup(self, table: str, alias: str, match: str) -> str:
        """With stale statistics a plain join could be quadratic."""
        return f"LEFT JOIN LATERAL (SELECT * FROM {table} {alias} WHERE {match} OFFSET 0) {alias} ON true"

    @contextmanager
    def comparing(self) -> Iterator[None]:
        self.run(
            f"SET LOCAL lock_timeout = '{_LOCK_WAIT}'; SET LOCAL enable_seqscan = off;"
            " SET LOCAL cursor_tuple_fraction = 1"
        )
        yield
        self.run("SET LOCAL lock_timeout TO DEFAULT")
        if self.run(_OUTRUN).first():
            raise ConflictError("A table was rewritten while it was read.")

    def carries(self, feed: Feed) -> bool:
        """A row of a log may be gone before the worker comes, and one with no key could not be looked up."""
        return feed.source.is_plain and not (feed.follows and feed.source.key)

    def ordered_notes(self, feed: Feed) -> str | None:
        whole = f"FROM ckm_attached_changes WHERE attachment_id = {feed.id} AND transaction_id IS NOT NULL"
        if (
            self.carries(feed)
            or not feed.source.is_plain
            or not self.run(f"SELECT 1 {whole} LIMIT 1").first()
        ):
            return None
        return (
            f"SELECT {short_key('old_key')}, {short_key('row_key')}, value, weight, ref, time_text, digest, NULL,"
            f" noted_at::text AS written {whole} ORDER BY noted_at, ctid"
        )

    def notes(self, feed: Feed) -> Notes:
        vague = "('truncate')" if feed.source.key and not self.carries(feed) else "('truncate', 'key')"
        count, is_vague = self.run(
            f"SELECT count(*), bool_or(kind IN {vague}) FROM ckm_attached_changes WHERE attachment_id = {feed.id}"
        ).one()
        return Notes(count, bool(is_vague))

    def noted_keys(self, feed: Feed, after: int = 0) -> str:
        return f"SELECT {short_key('ckm_key')} FROM {_each_key(feed, 'ckm_attached_changes')}"

    def forget_notes(self, feed: Feed, notes: Notes, *, whole: bool) -> None:
        """The transaction has one snapshot, and so deletes just those that it has seen."""
        kept = " AND kind <> 'insert'" * (whole and not feed.follows and self.carries(feed))
        self.run(f"DELETE FROM ckm_attached_changes WHERE attachment_id = {feed.id}{kept}")

    def new_ids(self, count: int) -> Sequence[int]:
        sequence = f"'{actual_name(self.connection, 'points')}_id_seq'"
        ids = self.run(
            f"SELECT json_agg(nextval({sequence}))::text FROM generate_series(1, {count})"
        ).scalar()
        return sorted(orjson.loads(ids or "[]"))

    def point_time(self, time_text: str) -> str | None:
        moment = read_time(time_text)
        return moment.isoformat() if moment else None

    def add_removals(self, rows: Sequence[Row]) -> None:
        for stream, run in groupby(rows, itemgetter(2)):
            ids, after_ids, _, replacements = zip(*run, strict=True)
            # As texts, which the driver sends far faster than lists.
            arrays = (f"{{{orjson.dumps(it)[1:-1].decode()}}}" for it in (ids, after_ids, replacements))
            self.connection.exec_driver_sql(
                "INSERT INTO ckm_removals (stream, removed_at, point_id, after_id, replacement_id)"
                " SELECT %s, now(), * FROM unnest(%s::bigint[], %s::bigint[], %s::bigint[])"
                " ON CONFLICT (point_id) DO NOTHING",
                (stream, *arrays),
            )

    def triggers(self) -> dict[int, Triggers]:
        # In tgtype, 1 is FOR EACH ROW, 4 INSERT, and 8 and 16 DELETE and UPDATE.
        found = self._ask(
            f"SELECT proname, n.nspname, relname, bool_or(tgtype & 4 > 0 AND {_FIRES}),"
            f" bool_or(tgtype & 24 = 24 AND {_FIRES}) {_OURS}"
            " JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = relnamespace"
            " WHERE proname ~ :pattern AND tgparentid = 0 AND tgtype & 1 = 1 GROUP BY 1, 2, 3",
            pattern=f"^{TRIGGER}[0-9]+$",
        )
        return {int(row[0].removeprefix(TRIGGER)): Triggers((row[1], row[2]), *row[3:]) for row in found}

    def other_schemas(self, table: Relation) -> list[str]:
        found = self._ask(
            "SELECT DISTINCT nspname FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid"
            " JOIN pg_namespace n ON n.oid = pronamespace"
            " WHERE tgrelid = :oid AND proname ~ :pattern AND nspname IS DISTINCT FROM current_schema() ORDER BY 1",
            oid=self._oid(table),
            pattern=f"^{TRIGGER}[0-9]+$",
        )
        return list(found.scalars())

    def role(self) -> str | None:
        return str(self._ask("SELECT current_user").scalar_one())

    def become_owner(self, feed: Feed) -> bool:
        """Not for a condition other than the one which that role itself put in the function."""
        function = self._function(feed.id, "_rows") or self._function(feed.id, "")
        if not (function and function.is_member):
            return False
        if feed.source.condition and literal(_filter(feed.source)) not in function.prosrc:
            return False
        self._set("role", function.owner)
        return True

    def create_triggers(self, feed: Feed, *, renewing: bool, still_fit: bool) -> bool:
        """They are per row: only that kind reaches every partition, also later ones."""
        table, oid, schema = feed.source.table, self._oid(feed.source.table), self._schema()
        self._create_reader(feed, renewing)
        barred = f"{_TREE} SELECT 1 FROM tree WHERE oid <> :oid AND NOT has_table_privilege(oid, 'TRIGGER')"
        if table.kind != "table" or self._ask(barred, oid=oid).first():
            self.drop_triggers(feed.id)
            return False
        # Another schema's ckm may have attached the same table under the same number.
        name = f"{TRIGGER}{feed.id}_{hashlib.sha256(schema.encode()).hexdigest()[:8]}"
        wanted = {(oid, name): "INSERT"} | (
            {(oid, f"{name}_change"): "UPDATE OR DELETE"} if feed.sees_changes else {}
        )
        found = self._ask(
            f"SELECT tgrelid, tgname, tgparentid = 0 AND tgtype & 1 = 1, {_FIRES} {_OURS} WHERE proname = :name",
            name=f"{TRIGGER}{feed.id}",
        ).all()
        present = {(on, trigger) for on, trigger, is_own, _ in found if is_own}
        if not present <= wanted.keys() or not all(fires for *_, fires in found):
            self.drop_triggers(feed.id)
            present = set()
        function = f"{TRIGGER}{feed.id}()"
        body, path = self._trigger_body(feed), self._own_path()
        if not (present and still_fit) and self._create_function(feed.id, "", "trigger", body, path):
            self.run(f"REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC")
        owner = self._ask(  # adding a partition needs this right
            "SELECT pg_get_userbyid(relowner) FROM pg_class"
            " WHERE oid = :oid AND NOT has_function_privilege(relowner, :function, 'EXECUTE')",
            oid=oid,
            function=function,
        ).scalar()
        if owner:
            self.run(f"GRANT EXECUTE ON FUNCTION {function} TO {quoted(owner)}")
        self._set("lock_timeout", _LOCK_WAIT)
        for (_, trigger), event in (it for it in wanted.items() if it[0] not in present):
            self.run(
                f"CREATE TRIGGER {trigger} AFTER {event} ON {table.sql} FOR EACH ROW EXECUTE FUNCTION {function}"
            )
        return True

    def drop_triggers(self, attachment_id: int) -> None:
        self._set("lock_timeout", _LOCK_WAIT)
        # Unlike DROP TRIGGER, this does not require owning the table.
        self.run(f"DROP FUNCTION IF EXISTS {TRIGGER}{attachment_id}() CASCADE")

    def drop_reader(self, attachment_id: int) -> None:
        self.run(f"DROP FUNCTION IF EXISTS {TRIGGER}{attachment_id}_rows")

    def _trigger_body(self, feed: Feed) -> str:
        def cell(column: Column, row: str) -> str:
            if column.formula:
                return f"(SELECT {column.formula} FROM (SELECT {row}.*) base)"
            return "NULL::text" if column.gone else f"{row}.{quoted(column.name)}"

        source, carries = feed.source, self.carries(feed)
        old, new = source.spelled(lambda it: cell(it, "old")), source.spelled(lambda it: cell(it, "new"))
        rows = ", ".join(f"ROW({', '.join(column.sql for column in it.used)})" for it in (old, new))
        point = digest("point_value", "point_weight", "point_ref", "point_time")
        return _TRIGGER.format(
            # Replacing the function makes sessions drop the plans that they made for other types.
            layout=hashlib.sha256(repr(source.used).encode()).hexdigest()[:16],
            old=expressions(old),
            new=expressions(new),
            carry=_CARRY.format(new=expressions(new), digest=point) if carries else "",
            kind="lower(TG_OP)" if carries else "'key'",
            unchanged="false" if source.condition else f"record_image_eq({rows})",
            notes=literal(f"{quoted(self._schema())}.ckm_attached_changes"),
            id=feed.id,
            stream=literal(feed.stream),
        )

    def _create_reader(self, feed: Feed, renewing: bool) -> None:
        source, schema, before = feed.source, quoted(self._schema()), self._function(feed.id, "_rows")
        path = self._own_path()
        if before and renewing:
            path = before.path
        elif source.condition or source.table.kind != "table":
            with self.scanning():
                schemas = self._ask("SELECT unnest(current_schemas(false))::text").scalars()
                path = ", ".join([*map(quoted, schemas), "pg_temp"])
        if before and source.condition and before.owner != self.role():
            self.drop_reader(feed.id)  # a function that is replaced keeps its owner
        made = expressions(source)
        text = _READER.format(
            may_read=_MAY_READ.format(role="caller", entries=literal(f"{schema}.ckm_attached_points")),
            schema=literal(source.place[0]),
            table=literal(source.place[1]),
            trigger=literal(f"{schema}.{TRIGGER}{feed.id}()"),
            names=", ".join(literal(column.name) for column in source.used),
            types=", ".join(literal(column.declared) for column in source.used),
            filter=literal(_filter(source)),
            select=literal(made.select()),
            select_noted=literal(made.select("ckm_place")),
            join=literal(_join_notes(feed, f"{schema}.ckm_attached_changes")),
        )
        settings = {"enable_seqscan": "on", "enable_bitmapscan": "on"}
        settings["row_security"] = "off" if source.table.kind == "table" else "on"
        if self._create_function(feed.id, "_rows", _READER_GIVES, text, path, **settings):
            self.run(
                f"GRANT EXECUTE ON FUNCTION {TRIGGER}{feed.id}_rows TO PUBLIC"
            )  # it judges its caller itself

    def _create_function(
        self, attachment_id: int, ending: str, gives: str, text: str, path: str, **more: str
    ) -> bool:
        """False if it was there already."""
        if (before := self._function(attachment_id, ending)) and before.prosrc == text:
            return False
        settings = " ".join(f"SET {name} = {literal(it)}" for name, it in (TEXT_SETTINGS | more).items())
        self.run(
            f"CREATE OR REPLACE FUNCTION {TRIGGER}{attachment_id}{ending}{_READER_TAKES if ending else '()'}"
            f" RETURNS {gives} LANGUAGE plpgsql SECURITY DEFINER SET search_path = {path} {settings}"
            f" AS {literal(text)}"
        )
        return True

    def _function(self, attachment_id: int, ending: str) -> Any:
        return self._ask(
            "SELECT prosrc, pg_get_userbyid(proowner) AS owner, pg_has_role(proowner, 'MEMBER') AS is_member,"
            " substr(proconfig[1], length('search_path=') + 1) AS path FROM pg_proc"
            " JOIN pg_namespace n ON n.oid = pronamespace WHERE nspname = current_schema() AND proname = :name",
            name=f"{TRIGGER}{attachment_id}{ending}",
        ).first()

    def _own_path(self) -> str:
        return f"pg_catalog, {quoted(self._schema())}, pg_temp"

    def _schema(self) -> str:
        return str(self._ask("SELECT current_schema()").scalar_one())

    def _oid(self, table: Relation) -> int:
        """From the catalog, which needs no right on the table's schema. 0 if there is no such table."""
        found = self._ask(
            "SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace"
            " WHERE nspname = :schema AND relname = :name",
            schema=table.schema,
            name=table.name,
        )
        return found.scalar() or 0

    def _ask(self, query: str, **parameters: Any) -> Result:
        return self.connection.execute(sa.text(query), parameters)

    def _set(self, name: str, setting: str) -> None:
        self._ask("SELECT set_config(:name, :setting, true)", name=name, setting=setting)


def _filter(source: Source) -> str:
    return f" AS {quoted(source.place[1])} WHERE ({source.condition or 'true'}\n)) AS new"


def _each_key(feed: Feed, notes: str) -> str:
    """Each note's keys, with -1 for the one that its row left and 1 for the one that it took."""
    return (
        f"{notes}, LATERAL (VALUES (old_key, -1), (row_key, 1)) keys (ckm_key, side)"
        f" WHERE attachment_id = {feed.id} AND ckm_key IS NOT NULL"
    )


def _join_notes(feed: Feed, notes: str) -> str:
    """The key's own types let its index find the rows."""
    key = enumerate(feed.source.key, 1)
    same = [f"{column.sql} = CAST((ckm_key::text[])[{place}] AS {column.declared})" for place, column in key]
    return (
        f" JOIN (SELECT ckm_key, max({_NOTED_AT}) AS ckm_place FROM {_each_key(feed, notes)} GROUP BY 1) noted"
        f" ON {' AND '.join([*same, f'{expressions(feed.source).plain_key} = ckm_key'])}"
    )


def _net(feed: Feed) -> str:
    """With no key, a row's key is its content. So its comings and goings add up, in any order."""
    return f"SELECT ckm_key, sum(side) AS net FROM {_each_key(feed, 'ckm_attached_changes')} GROUP BY 1"


def _carried(feed: Feed) -> str:
    select = (
        f"SELECT {short_key('row_key')} AS row_key, value, weight, ref, time_text, digest,"
        f" NULL::text AS group_name, {_NOTED_AT} AS place"
    )
    if not feed.follows:
        return f"{select} FROM ckm_attached_changes WHERE attachment_id = {feed.id} AND kind = 'insert'"
    return (
        f"{select} FROM (SELECT *, sum(side) OVER (PARTITION BY ckm_key) AS net,"
        " row_number() OVER (PARTITION BY ckm_key ORDER BY side DESC, noted_at DESC) AS copy"
        f" FROM {_each_key(feed, 'ckm_attached_changes')}) notes WHERE copy <= net"
    )
