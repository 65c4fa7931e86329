"""Attached tables on PostgreSQL. Triggers are per row: only that kind reaches every partition, also later ones."""

import hashlib
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from ckm_store.store.attached.feeds import (
    TRIGGER,
    Column,
    Expressions,
    Feeds,
    Relation,
    Result,
    Source,
    Triggers,
)
from ckm_store.store.dialects.database import quoted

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
        row_key=short_key(key) if source.key else key,
        plain_key=key,
        digest=digest(value, weight, ref, time),
        order=[column.sql for column in source.key] or ["new.tableoid", "new.ctid"],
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
        return f"lpad(to_hex({only.sql}::bigint), 16, '0')"
    return _json(only) if only.holds == "array" else _number(only)


def _text(column: Column) -> str:
    return f'({column.sql}::text COLLATE "C")'  # patterns fail under some collations


def _json(column: Column) -> str:
    return f'(to_json({column.sql})::text COLLATE "C")'


def _number(column: Column) -> str:
    text = _text(column)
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


# The body of an attachment's trigger function on PostgreSQL.
#
# All it does is append to a queue that has no unique index and no sequence. So it waits for nobody, can't
# fail to serialize, and leaves lastval() alone. It names no column in a trigger's definition, which would keep
# that column from being retyped or dropped.

# A function's text is not rewritten when a column is renamed, retyped or dropped. The slow way then finds each
# column by name, else by number, else takes NULL. Guarded blocks write nothing, so they use no transaction id.
# A row that can't be read even so is left for `status --check` to find, rather than fail the write.
_BODY = """
#variable_conflict use_column
DECLARE
    point_value text; point_weight float8; point_ref text; point_time text; point_key text; point_digest bigint;
    left_key text; left_digest bigint; cells text; slow boolean := false; moment timestamptz := clock_timestamp();
BEGIN
    IF TG_LEVEL = 'ROW' THEN
        BEGIN
            IF TG_OP = 'UPDATE' THEN
                IF record_image_eq(ROW({old_cells}), ROW({new_cells})) THEN
                    RETURN NULL;
                END IF;
            END IF;
            IF TG_OP <> 'INSERT' THEN
                left_key := {old.plain_key};
                left_digest := {old.digest};
            END IF;
            IF TG_OP <> 'DELETE' THEN
                point_value := {new.value};
                point_weight := {new.weight};
                point_ref := {new.ref};
                point_time := {new.time};
                point_key := {new.plain_key};
            END IF;
        EXCEPTION WHEN OTHERS THEN
            slow := true;
        END;
    ELSIF TG_WHEN = 'BEFORE' THEN  -- a partition is truncated, unless it has been detached
        slow := EXISTS (SELECT FROM pg_trigger mine JOIN pg_trigger cloned USING (tgrelid, tgfoid)
                        WHERE tgrelid = TG_RELID AND mine.tgname = TG_NAME AND cloned.tgparentid <> 0);
        IF NOT slow THEN
            RETURN NULL;
        END IF;
    END IF;
    IF to_regclass({queue}) IS NULL THEN
        RETURN NULL;
    END IF;
    -- Later than all that this write can depend on, even if the clock has stepped back.
    IF current_setting('transaction_isolation') <> 'serializable' THEN
        SELECT coalesce(max(noted_at) + interval '1 microsecond', moment) INTO moment
        FROM ckm_attached_changes WHERE noted_at >= moment;
    END IF;
    IF slow THEN
        SELECT string_agg(coalesce(found.cell, 'NULL::text') || ' AS ' || quote_ident(wanted.name), ', ')
        INTO cells
        FROM (VALUES {numbered}) wanted (name, number)
        LEFT JOIN LATERAL (
            SELECT coalesce({formula}, quote_ident(attname)) AS cell
            FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
            WHERE attrelid = TG_RELID AND NOT attisdropped AND attname IN (
                wanted.name,
                (SELECT attname FROM pg_attribute WHERE attrelid = {oid} AND attnum = wanted.number))
            ORDER BY attname = wanted.name DESC LIMIT 1
        ) found ON true;
        cells := ' FROM (SELECT ' || cells || ' FROM ';
        BEGIN
            IF TG_OP = 'TRUNCATE' THEN
                EXECUTE 'INSERT INTO ckm_attached_changes (attachment_id, stream, kind, noted_at, old_key, old_digest)'
                    || ' SELECT $1, $2, ''delete'', $3, ' || {select_left} || cells || TG_RELID::regclass || ') new'
                USING {attachment_id}, {stream}, moment;
                RETURN NULL;
            END IF;
            IF TG_OP <> 'INSERT' THEN
                EXECUTE 'SELECT ' || {select_left} || cells || '(SELECT ($1).*) base) new'
                INTO left_key, left_digest USING old;
            END IF;
            IF TG_OP <> 'DELETE' THEN
                EXECUTE 'SELECT ' || {select_point} || cells || '(SELECT ($1).*) base) new'
                INTO point_value, point_weight, point_ref, point_time, point_key USING new;
            END IF;
        EXCEPTION WHEN OTHERS THEN
            RETURN NULL;
        END;
    END IF;
    point_digest := {digest};
    IF left_key = point_key AND left_digest = point_digest THEN
        RETURN NULL;
    END IF;
    INSERT INTO ckm_attached_changes (
        attachment_id, stream, kind, noted_at, transaction_id, nested, old_key, old_digest,
        row_key, digest, value, weight, ref, time_text)
    VALUES (
        {attachment_id}, {stream}, CASE TG_OP WHEN 'UPDATE' THEN 'change' ELSE lower(TG_OP) END, moment,
        txid_current(), pg_trigger_depth() > 1, left_key, left_digest,
        point_key, point_digest, point_value, point_weight, point_ref, point_time);
    RETURN NULL;
END
"""

# A virtual generated column is NULL in a trigger's row, so there its expression stands for it.
FORMULA = (
    "CASE attgenerated WHEN 'v'"
    " THEN 'CAST(' || pg_get_expr(adbin, adrelid) || ' AS ' || format_type(atttypid, atttypmod) || ')' END"
)


def body(
    attachment_id: int, source: Source, stream: str, *, schema: str, oid: int, numbers: Mapping[str, int]
) -> str:
    """`numbers` are those of the columns, in the table that has this `oid`."""
    old, new = (source.spelled(lambda column, row=row: _cell(column, row)) for row in ("old", "new"))  # type: ignore[misc]
    made = expressions(source)
    return _BODY.format(
        old=expressions(old),
        new=expressions(new),
        old_cells=", ".join(column.sql for column in old.used),
        new_cells=", ".join(column.sql for column in new.used),
        digest=digest("point_value", "point_weight", "point_ref", "point_time"),
        queue=literal(f"{quoted(schema)}.ckm_attached_changes"),
        numbered=", ".join(f"({literal(column.name)}, {numbers[column.name]})" for column in source.used),
        formula=FORMULA,
        oid=oid,  # a restored dump has other numbers, but also another oid
        select_left=literal(f"{made.plain_key}, {made.digest}"),
        select_point=literal(f"{made.value}, {made.weight}, {made.ref}, {made.time}, {made.plain_key}"),
        stream=literal(stream),
        attachment_id=attachment_id,
    )


def literal(text: str) -> str:
    """In the form that means the same under any standard_conforming_strings."""
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _cell(column: Column, row: str) -> str:
    if column.formula:
        return f"(SELECT {column.formula} FROM (SELECT {row}.*) base)"
    return f"{row}.{quoted(column.name)}"


_LOCK_WAIT = "200ms"  # the user's writers queue behind a waiting lock, so give up soon and ask again
_HOLDS = """CASE
    WHEN t.typcategory = 'A' THEN 'array' WHEN t.typcategory = 'B' THEN 'boolean'
    WHEN t.typname IN ('int2', 'int4', 'int8') THEN 'integer' WHEN t.typcategory = 'N' THEN 'number'
    WHEN t.typcategory IN ('D', 'T') THEN 'time' WHEN t.typcategory IN ('S', 'E') OR t.typname = 'uuid' THEN 'text'
    WHEN t.typname IN ('geometry', 'geography') THEN 'geometry'
    WHEN t.typname IN ('vector', 'halfvec', 'sparsevec') THEN 'vector' ELSE '' END"""
_OURS = (
    "FROM pg_proc p JOIN pg_namespace ours ON ours.oid = pronamespace AND ours.nspname = current_schema()"
    " JOIN pg_trigger t ON tgfoid = p.oid"
)
_FIRES = "tgenabled IN ('O', 'A')"


class PostgreSQLFeeds(Feeds):
    same = "IS NOT DISTINCT FROM"

    def relations(self) -> list[Relation]:
        # The user's tables are on the session's own search path, which --schema has replaced.
        ours = self._ask("SELECT current_setting('search_path')").scalar_one()
        self._ask(
            "SELECT set_config(name, concat_ws(', ', nullif(reset_val, ''), nullif(setting, '')), true)"
            " FROM pg_settings WHERE name = 'search_path'"
        )
        found = self._ask(
            "SELECT nspname, relname, CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view'"
            " WHEN 'f' THEN 'foreign table' ELSE 'table' END, pg_table_is_visible(c.oid)"
            " FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace"
            " WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)' ORDER BY 2, 1"
        ).all()
        self._set("search_path", ours)
        return [Relation(*row) for row in found]

    def columns(self, table: Relation) -> list[Column]:
        found = self._ask(
            f"SELECT attname, {_HOLDS}, coalesce(array_position(conkey, attnum), 0), coalesce({FORMULA}, ''), nspname"
            " FROM pg_attribute JOIN pg_type declared ON declared.oid = atttypid"
            " JOIN pg_type t ON t.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)"
            " JOIN pg_namespace n ON n.oid = t.typnamespace"
            " LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)"
            " LEFT JOIN pg_constraint ON conrelid = attrelid AND contype = 'p'"
            " WHERE attrelid = :oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            oid=self._oid(table),
        )
        return [Column(*row) for row in found]

    def may_read(self, table: Relation) -> bool:
        allowed = self._ask(
            "SELECT has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')"
            " AND NOT row_security_active(oid) FROM pg_class WHERE oid = :oid",
            oid=self._oid(table),
        )
        return bool(allowed.scalar())

    def expressions(self, source: Source) -> Expressions:
        return expressions(source)

    def plain_key_of(self, text: str) -> str:
        return f"ARRAY[{text}]::text"

    def literal(self, text: str) -> str:
        return literal(text)

    def queued_key(self, column: str) -> str:
        return short_key(column)

    def rows_of(self, table: Relation) -> str:
        # A trigger reaches partitions, but not tables that merely inherit.
        kind = self._ask("SELECT relkind FROM pg_class WHERE oid = :oid", oid=self._oid(table))
        return table.sql if kind.scalar() == "p" else f"ONLY {table.sql}"

    def prepare_scan(self) -> None:
        for name, setting in TEXT_SETTINGS.items():
            self._set(name, setting)
        self._set("row_security", "off")  # an error, where a policy would hide rows in silence
        self._set("enable_nestloop", "off")  # with stale statistics a join could be quadratic

    def triggers(self) -> dict[int, Triggers]:
        # In tgtype, 1 is FOR EACH ROW, 2 BEFORE, 4 INSERT, 8 and 16 DELETE and UPDATE, and 32 TRUNCATE.
        found = self._ask(
            f"SELECT proname, n.nspname, relname, bool_or(tgtype & 4 > 0 AND {_FIRES}),"
            f" coalesce(bit_or(tgtype) FILTER (WHERE {_FIRES}), 0) & 56 = 56 {_OURS}"
            " JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = relnamespace"
            " WHERE proname ~ :pattern AND tgparentid = 0 AND tgtype & 2 = 0 GROUP BY 1, 2, 3",
            pattern=f"^{TRIGGER}[0-9]+$",
        )
        return {int(name.removeprefix(TRIGGER)): Triggers(*rest) for name, *rest in found}

    def other_schemas(self, table: Relation) -> list[str]:
        found = self._ask(
            "SELECT DISTINCT nspname FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid"
            " JOIN pg_namespace n ON n.oid = pronamespace"
            " WHERE tgrelid = :oid AND proname ~ :pattern AND nspname IS DISTINCT FROM current_schema() ORDER BY 1",
            oid=self._oid(table),
            pattern=f"^{TRIGGER}[0-9]+$",
        )
        return list(found.scalars())

    def create_triggers(self, attachment_id: int, source: Source, stream: str, *, follows: bool) -> None:
        schema = self._ask("SELECT current_schema()").scalar_one()
        function = f"{quoted(schema)}.{TRIGGER}{attachment_id}()"
        # Another schema's ckm may have attached the same table under the same number.
        name = f"{TRIGGER}{attachment_id}_{hashlib.sha256(schema.encode()).hexdigest()[:8]}"
        oid = self._oid(source.table)
        wanted = {(oid, name): f"AFTER INSERT ON {source.table.sql} FOR EACH ROW"}
        if follows:
            wanted[oid, f"{name}_change"] = f"AFTER UPDATE OR DELETE ON {source.table.sql} FOR EACH ROW"
            wanted[oid, f"{name}_truncate"] = f"AFTER TRUNCATE ON {source.table.sql}"
            for part, table in self._partitions(oid):
                wanted[part, f"{name}_partition"] = f"BEFORE TRUNCATE ON {table.sql}"
        found = self._ask(
            f"SELECT tgrelid, tgname, tgparentid <> 0, {_FIRES} {_OURS} WHERE proname = :name",
            name=f"{TRIGGER}{attachment_id}",
        ).all()
        present = {(table, trigger) for table, trigger, cloned, _ in found if not cloned}
        if not present <= wanted.keys() or not all(fires for *_, fires in found):
            self.drop_triggers(attachment_id)
            present = set()
        self._create_function(function, attachment_id, source, stream, schema)
        self._set("lock_timeout", _LOCK_WAIT)
        for place, event in wanted.items():
            if place not in present:
                self.run(f"CREATE TRIGGER {place[1]} {event} EXECUTE FUNCTION {function}")

    def drop_triggers(self, attachment_id: int) -> None:
        self._set("lock_timeout", _LOCK_WAIT)
        # Unlike DROP TRIGGER, this does not require owning the table.
        self.run(f"DROP FUNCTION IF EXISTS {TRIGGER}{attachment_id}() CASCADE")

    def _create_function(
        self, function: str, attachment_id: int, source: Source, stream: str, schema: str
    ) -> None:
        oid = self._oid(source.table)
        numbers = self._ask("SELECT attname, attnum FROM pg_attribute WHERE attrelid = :oid", oid=oid)
        text = body(attachment_id, source, stream, schema=schema, oid=oid, numbers=dict(map(tuple, numbers)))
        stored = self._ask("SELECT prosrc FROM pg_proc WHERE oid = to_regprocedure(:name)", name=function)
        if stored.scalar() == text:
            return
        # A plan made while the queue was empty would go on scanning it once it is long.
        settings = {**TEXT_SETTINGS, "enable_seqscan": "off", "jit": "off"}
        # SECURITY DEFINER, so that the table's writers need no right on ckm's tables.
        self.run(
            f"CREATE OR REPLACE FUNCTION {function} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER"
            f" SET search_path = pg_catalog, {quoted(schema)}, pg_temp"
            f" {' '.join(f'SET {name} = {literal(setting)}' for name, setting in settings.items())} AS {literal(text)}"
        )
        owner = self._ask(
            "SELECT pg_get_userbyid(relowner) FROM pg_class WHERE oid = :oid", oid=oid
        ).scalar_one()
        self.run(f"REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC")
        self.run(f"GRANT EXECUTE ON FUNCTION {function} TO {quoted(owner)}")  # adding a partition needs it

    def _partitions(self, oid: int) -> list[tuple[int, Relation]]:
        """Those with rows. Each needs a trigger of its own to be seen when it alone is truncated."""
        found = self._ask(
            "SELECT c.oid, nspname, relname FROM pg_partition_tree(CAST(:oid AS oid)) JOIN pg_class c ON c.oid = relid"
            " JOIN pg_namespace n ON n.oid = relnamespace WHERE level > 0 AND relkind = 'r'"
            " AND has_table_privilege(c.oid, 'TRIGGER') AND has_schema_privilege(n.oid, 'USAGE')",
            oid=oid,
        )
        return [(part, Relation(schema, name)) for part, schema, name in found]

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
