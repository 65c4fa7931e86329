"""JSON, JSON Lines and GeoJSON: where a document keeps its rows, and their cells."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ckm_store.errors import shown
from ckm_store.inputs.cells import folded, holding, is_feature, is_shape
from ckm_store.inputs.formats.json_scanner import Scanner
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Text, storage_problem
from ckm_store.inputs.table import MAX_COLUMNS, Row, Table, sample_of
from ckm_store.limits import MAX_DIMENSION, MAX_NESTING
from ckm_store.remedies import option
from ckm_store.spaces.values import IN_DEGREES, declared_system

MAX_BY_COLUMN_CHARS = 50_000_000  # such a document must be held whole before its first row is known

_USUAL_WRAPPERS = ("data", "features", "results", "records", "rows", "items", "hits", "docs")
_AXES = {"x", "y", "lat", "lon", "lng", "latitude", "longitude", "id", "name"}
_KEY = "key"  # the column made of the keys that rows are filed under

Path = tuple[str, ...]


class Items(NamedTuple):
    read: Callable[[], Iterator[Any]]
    names: list[str] | None = None  # of the places in each item, if those are arrays


def array_items(text: Text, path: Path = (), names: list[str] | None = None) -> Items:
    def read() -> Iterator[Any]:
        scanner = Scanner(text)
        scanner.go_to(path)
        return scanner.items()

    return Items(read, names)


def object_items(
    text: Text, outline: dict[str, Any], options: ReadOptions, is_document: bool
) -> Items | None:
    """The rows in a file's one object, or None if it is itself the one row.

    Unless `is_document`, it could be a line of JSON Lines, and only a plain sign of rows counts.
    """
    arrays = dict(_arrays(outline))
    if options.records is not None:
        return _under(text, arrays, options.records)
    if outline.get("type") == "FeatureCollection" and ("features",) in arrays:
        with suppress(AttributeError):
            if (system := declared_system(outline)) not in IN_DEGREES:
                text.source.warn(
                    f"The file's coordinates are in EPSG:{system}, and are read as they stand. For"
                    f" {option('metric', 'haversine')}, first convert it to EPSG:4326."
                )
        return array_items(text, ("features",))
    if is_feature(outline) or (options.format == "jsonl" and not is_document):
        return None
    if set(outline) - {"index"} == {"columns", "data"} and {("columns",), ("data",)} <= set(arrays):
        return _split(text)
    asked = {folded(name) for name in options.names}
    outer = bool(asked) and asked - {_KEY} <= set(map(folded, outline))
    if not outer and (path := _wrapped(text, arrays, asked, is_document)):
        text.source.note(
            f"Read the rows under {shown('.'.join(path))}. For others, give {option('records')}."
        )
        return array_items(text, path)
    kinds = set(map(type, outline.values()))
    if kinds == {dict}:
        inner = {key: None for member in outline.values() for key in member}
        if is_document or (inner and all(map(str.isdecimal, inner))) or all(map(str.isdecimal, outline)):
            return _grid(text, outline, list(inner), asked)
    if kinds == {list} and is_document:
        return _grid(text, outline, ["value"], asked)
    return None


def _arrays(outline: dict[str, Any], above: Path = ()) -> Iterator[tuple[Path, list[Any]]]:
    for key, value in outline.items():
        if isinstance(value, list):
            yield (*above, key), value
        elif isinstance(value, dict) and len(above) < 4:
            yield from _arrays(value, (*above, key))


def _listed(paths: list[Path]) -> str:
    return ", ".join(shown(".".join(path)) for path in paths[:10]) + " …" * (len(paths) > 10)


def _under(text: Text, arrays: dict[Path, list[Any]], wanted: str) -> Items:
    for path in arrays:
        if ".".join(path) == wanted:
            return array_items(text, path)
    remedy = (
        f"Give {option('records')} one of: {_listed(list(arrays))}."
        if arrays
        else f"Leave out {option('records')}."
    )
    raise text.source.error(f"it has no array under {shown(wanted)}. {remedy}")


def _wrapped(text: Text, arrays: dict[Path, list[Any]], asked: set[str], is_document: bool) -> Path | None:
    found = [path for path, items in arrays.items() if items and isinstance(items[0], dict)]
    if not found and is_document:
        usual = [path for path in arrays if path[-1] in _USUAL_WRAPPERS]
        nested = [path for path, items in arrays.items() if items and isinstance(items[0], list)]
        found = usual or (nested if len(arrays) == 1 else [])
    if len(found) > 1:
        having = [path for path in found if asked and asked <= _keys_of(arrays[path])]
        found = having or [path for path in found if path[-1] in _USUAL_WRAPPERS] or found
    if len(found) > 1:
        raise text.source.error(
            f"more than one key may hold the rows. Give {option('records')} one of: {_listed(found)}."
        )
    return found[0] if found else None


def _keys_of(items: list[Any]) -> set[str]:
    return {folded(key) for item in items if isinstance(item, dict) for key in item}


def _split(text: Text) -> Items:
    """pandas' orient="split"."""
    names = [str(name) for name in array_items(text, ("columns",)).read()]
    return array_items(text, ("data",), names)


def _grid(text: Text, outline: dict[str, Any], inner: list[str], asked: set[str]) -> Items:
    """An object of objects or of arrays, whose keys name either the columns or the rows."""
    by_column = _keys_are_columns(outline, inner, asked - {_KEY})
    if by_column is None:
        raise text.source.error(
            f"its keys, such as {shown(next(iter(outline)))}, may name columns or rows. If they are columns, list"
            f" them in {option('columns')}; if they are rows, give {option('columns')} {','.join(inner[:3])[:60]!r}"
            " or the like."
        )
    text.source.note(
        f"Read each key, such as {shown(next(iter(outline)))}, as a {'column' if by_column else 'row'}."
    )
    if by_column:
        return _by_column(text)

    def read() -> Iterator[dict[str, Any]]:
        scanner = Scanner(text)
        for key in scanner.fields():
            row = scanner.value()
            yield {_KEY: key, **row} if isinstance(row, dict) else {_KEY: key, "value": row}

    return Items(read)


def _keys_are_columns(outline: dict[str, Any], inner: list[str], asked: set[str]) -> bool | None:
    outer_names, inner_names = set(map(folded, outline)), set(map(folded, inner))
    members = [list(it.values()) if isinstance(it, dict) else it for it in outline.values()]
    held = [set(map(holding, cells)) - {"nothing"} for cells in members]
    signs = (
        (bool(asked) and asked <= outer_names, bool(asked) and asked <= inner_names),
        (all(map(str.isdecimal, inner)), False),  # pandas' default, also where both are numbered
        (False, all(map(str.isdecimal, outline))),
        (max(map(len, held)) == 1 and len(set().union(*held)) > 1, max(map(len, held)) > 1),
        (len(outer_names & _AXES) > 1 or len(outline) == 1, len(inner_names & _AXES) > 1),
    )
    return next((columns for columns, rows in signs if columns != rows), None)


def _by_column(text: Text) -> Items:
    scanner = Scanner(text)

    def bounded(cell: Any) -> Any:
        if scanner.size > MAX_BY_COLUMN_CHARS:
            raise text.source.error(
                f"it is laid out by column, and longer than the limit of {MAX_BY_COLUMN_CHARS:,} characters for"
                ' that. Save it by row, as pandas does with orient="records".'
            )
        return cell

    columns: dict[str, Any] = {}
    for name in scanner.fields():
        if scanner.peek() == "[":
            columns[name] = list(map(bounded, scanner.items()))
        else:
            columns[name] = {key: bounded(scanner.value()) for key in scanner.fields()}
    if all(isinstance(cells, list) for cells in columns.values()):
        if len(set(map(len, columns.values()))) > 1:
            raise text.source.error("its columns differ in length. Give each a cell for every row.")
        return Items(
            lambda: (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        )
    keys = list({key: None for cells in columns.values() for key in cells})
    numbered = keys == list(map(str, range(len(keys))))

    def read() -> Iterator[dict[str, Any]]:
        for key in keys:
            row = {name: cells.get(key) for name, cells in columns.items()}
            yield row if numbered else {_KEY: key, **row}

    return Items(read)


_PADDING = " \t\r\n\x1e"  # the last starts each item of a JSON text sequence
_NAMED_LATE_KEYS = 5


def looks_like_json(top: list[Row], wants_text: bool) -> bool:
    lines = [cells[0].strip(_PADDING) for _, cells in top[:20]]
    if lines[0] in ("[", "{") or lines[0].startswith(('{"', '{ "', "[{")):
        return True
    try:
        first = json.loads(lines[0])
    except (ValueError, RecursionError):
        return lines[0].startswith("[[") and lines[0].endswith(",") and not wants_text
    if isinstance(first, str):
        return all(line[:1] == line[-1:] == '"' for line in lines)
    return isinstance(first, dict) or (isinstance(first, list) and not wants_text)


def read_json(text: Text, options: ReadOptions, kind: str | None) -> Table:
    table, names = _items(text, options)
    first = table.column(0)[0]
    if isinstance(first, dict):
        keyed = _by_key(table, to_the_end=False)
        known = set(map(folded, [*keyed.names, *keyed.aliases]))
        return keyed if known.issuperset(map(folded, options.names)) else _by_key(table, to_the_end=True)
    is_worded = kind in ("vector", "place") and all(map(_has_words, table.column(0)))
    if isinstance(first, list) and (names or options.mentioned or is_worded):
        return _by_position(table, names or [""] * len(first))
    return table


def _has_words(item: object) -> bool:
    return isinstance(item, list) and {"text", "number"} <= set(map(holding, item))


def _items(text: Text, options: ReadOptions) -> tuple[Table, list[str] | None]:
    """A table of one column, which holds the file's items."""
    scanner = Scanner(text)
    found: Items | None = None
    if scanner.peek() in ("[", "{"):
        first_line, outline = scanner.line, scanner.outline()
        spread = scanner.line > first_line
        stated = options.format in ("json", "geojson") or (
            options.format is None and text.source.suffix == ".json"
        )
        if scanner.peek():
            pass
        elif isinstance(outline, dict):
            found = object_items(text, outline, options, spread or stated)
        elif spread or stated or text.source.suffix == ".json" or {list, dict} & set(map(type, outline)):
            found = array_items(text)
        if found is None and spread:
            return Table(text.source, [""], lambda: _one_after_another(text)), None
    if found is None:
        return Table(text.source, [""], lambda: _parsed_lines(text)), None
    read, names = found
    return Table(text.source, [""], lambda: ((i, [it]) for i, it in enumerate(read(), 1)), "item"), names


def _parsed_lines(text: Text) -> Iterator[Row]:
    for number, line in text.lines():
        if line := line.strip():
            try:
                # Unlike orjson, this keeps long integer keys exact and takes the NaN that Python writes.
                yield number, [json.loads(line)]
            except (ValueError, RecursionError) as error:
                if problem := storage_problem(line):
                    raise text.source.error(problem, number) from None
                cause = error.msg if isinstance(error, json.JSONDecodeError) else "it is too large or deep"
                raise text.source.error(
                    f"{shown(line)} is not one JSON value ({cause}). "
                    f"Write one whole value on each line, or give {option('format')}.",
                    number,
                ) from None


def _one_after_another(text: Text) -> Iterator[Row]:
    """Values of several lines each, as jq prints them."""
    scanner = Scanner(text)
    while scanner.peek():
        yield scanner.line, [scanner.value()]


def _flattened(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < MAX_NESTING and not is_shape(value):
            flat.update({f"{key}.{inner}": cell for inner, cell in _flattened(value, depth + 1).items()})
        else:
            flat[key] = value
    return flat


def _cells_by_name(item: dict[str, Any]) -> dict[str, Any]:
    """A GeoJSON feature's columns are its id, its properties and its geometry."""
    if not is_feature(item):
        return {"geometry": item} if is_shape(item) and len(item) <= 3 else _flattened(item)
    own = {"id": item["id"]} if "id" in item else {}
    properties = _flattened(item["properties"]) if isinstance(item.get("properties"), dict) else {}
    for key, value in properties.items():
        own[f"properties.{key}" if key in own or key == "geometry" else key] = value
    return own | {"geometry": item["geometry"]}


def _by_key(items: Table, to_the_end: bool) -> Table:
    def objects() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, (item,) in items.rows():
            if not isinstance(item, dict):
                raise items.error("it is not a JSON object, as the first one is. Mend or remove it.", number)
            yield number, item

    def records() -> Iterator[Row]:
        return ((number, [_cells_by_name(item)]) for number, item in objects())

    names, place = _columns(items, records() if to_the_end else sample_of(records()))
    by_folded = {folded(name): index for index, name in enumerate(names)}

    def cells() -> Iterator[Row]:
        late: dict[str, int] = {}
        for number, (record,) in records():
            row: list[Any] = [None] * len(names)
            for key, value in record.items():
                index = place[key] if key in place else by_folded.get(folded(key))
                if index is not None:
                    row[index] = value
                elif value is not None and len(late) <= _NAMED_LATE_KEYS:
                    late.setdefault(key, number)
            yield number, row
        if late:
            listed = ", ".join(map(shown, list(late)[:_NAMED_LATE_KEYS])) + " and more" * (
                len(late) > _NAMED_LATE_KEYS
            )
            items.source.note(
                f"Left out {listed}, which no {items.unit} before {min(late.values()):,} has."
                f" To choose yourself, give {option('columns')}."
            )

    table = Table(items.source, names, cells, items.unit)
    table.json_objects = lambda: (item for _, item in objects())
    table.widened = None if to_the_end else lambda: _by_key(items, to_the_end=True)
    is_features = is_feature(items.column(0)[0])
    for index, name in enumerate(names):
        if any(isinstance(cell, dict) and is_shape(cell) for cell in table.column(index)):
            table.aliases |= {f"{name}.coordinates": index, "coordinates": index}
        elif is_features:
            table.aliases[f"properties.{name}"] = index
    return table


def _columns(items: Table, records: Iterable[Row]) -> tuple[list[str], dict[str, int]]:
    """The names, and each key's column. A key in another letter case goes to the same column."""
    names: list[str] = []
    place: dict[str, int] = {}
    by_folded: dict[str, int] = {}
    for number, (record,) in records:
        for key in (key for key in record if key not in place):
            twin = by_folded.get(folded(key))
            if twin is None or names[twin] in record:
                twin = by_folded[folded(key)] = len(names)
                names.append(key)
            place[key] = twin
        if len(place) > MAX_COLUMNS:
            raise items.error(
                f"its keys are past the limit of {MAX_DIMENSION:,} dimensions. Give every row the same keys, or"
                " write each as an array of its keys for the jaccard metric.",
                number,
            )
    if not names:
        raise items.error("its objects have no keys. Check the step that wrote it.")
    return names, place


def _by_position(items: Table, names: list[str]) -> Table:
    def cells() -> Iterator[Row]:
        for number, (item,) in items.rows():
            if not isinstance(item, list) or len(item) != len(names):
                raise items.error(
                    f"it is not an array of {len(names)} items, as the first is. Mend it.", number
                )
            yield number, item

    return Table(items.source, names, cells, items.unit)
