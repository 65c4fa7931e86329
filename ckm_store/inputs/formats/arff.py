"""ARFF, the format of Weka and OpenML. SciPy's reader takes no strings or sparse rows, and holds the file whole."""

import re
from collections.abc import Iterator

from ckm_store.errors import shown
from ckm_store.inputs.source import Text
from ckm_store.inputs.table import MAX_COLUMNS, Row, Table
from ckm_store.limits import MAX_DIMENSION
from ckm_store.remedies import option

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.I)
_CELL = re.compile(rf"\s*+((?:\d+\s+)?(?:{_QUOTED})|[^,%]*+)\s*+(,|%.*|$)")
_NUMERIC = ("numeric", "real", "integer")


def looks_like_arff(top: list[Row]) -> bool:
    lines = (cells[0].strip() for _, cells in top)
    return next((line for line in lines if line[0] != "%"), "").lower().startswith("@relation")


def read_arff(text: Text) -> Table:
    names: list[str] = []
    omitted: list[str] = []  # what a sparse row means by leaving each column out
    categories = set()
    for data_line, line in _lines(text):
        if line.lower().startswith("@data") and names:
            break
        if line.lower().startswith("@relation"):
            continue
        found = _ATTRIBUTE.fullmatch(line)
        if found is None or found[2].lower().startswith("relational"):
            raise text.source.error(
                f"{shown(line)} is no ARFF attribute of a plain type. Mend it, or save the table as CSV.",
                data_line,
            )
        if len(names) == MAX_COLUMNS:
            raise text.source.error(
                f"its attributes are past the limit of {MAX_DIMENSION:,}. Use fewer.", data_line
            )
        if not found[2].lower().startswith(_NUMERIC):
            categories.add(len(names))
        names.append(_unquoted(found[1]))
        omitted.append(_unquoted(_split(found[2][1:].partition("}")[0])[0]) if found[2][0] == "{" else "0")
    else:
        raise text.source.error(
            f"it has no @data line, which ARFF needs. Mend it, or give another {option('format')}."
        )

    def rows() -> Iterator[Row]:
        for number, line in _lines(text):
            if number > data_line:
                cells = _sparse(line, omitted) if line[0] == "{" else [*map(_unquoted, _split(line))]
                if len(cells) != len(names):
                    raise text.source.error(
                        f"{shown(line)} does not fit the {len(names)} attributes. Mend the row.", number
                    )
                yield number, cells

    return Table(text.source, names, rows, delimiter=",", categories=categories)


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    stripped = ((number, line.strip()) for number, line in text.lines())
    return ((number, line) for number, line in stripped if line and line[0] != "%")


def _split(line: str) -> list[str]:
    if not re.search("['\"%]", line):
        return line.split("," if "," in line else "\t")
    cells = []
    for cell in _CELL.finditer(line):
        cells.append(cell[1])
        if cell[2] != ",":
            break
    return cells


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if re.fullmatch(_QUOTED, cell):
        return re.sub(r"\\(.)", lambda escape: {"n": "\n", "t": "\t"}.get(escape[1], escape[1]), cell[1:-1])
    return "" if cell == "?" else cell


def _sparse(line: str, omitted: list[str]) -> list[str]:
    """No cells if the row is broken."""
    cells = list(omitted)
    for entry in filter(str.strip, _split(line[1:].removesuffix("}"))):
        found = re.fullmatch(r"(\d{1,9})\s+(.+)", entry.strip())
        if found is None or int(found[1]) >= len(cells) or line[-1] != "}":
            return []
        cells[int(found[1])] = _unquoted(found[2])
    return cells
