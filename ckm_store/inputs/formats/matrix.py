"""A table that holds the distances between its own rows, as a routing service or `squareform` gives it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

from ckm_store.inputs.cells import either_number, folded, holding, to_text
from ckm_store.inputs.table import Row, Table
from ckm_store.remedies import option


def as_matrix(table: Table) -> Table | None:
    """With the nodes' names as its first column, and then a column for each. None if it is something else.

    It must have zeros on its diagonal, and be either named alike across and down, or square and symmetric.
    """
    head = [_spread(cells) for _, cells in table.sample]
    if len(head) < 3 or len(set(map(len, head))) > 1 or len(head) > len(head[0]):
        return None
    across = {folded(name): index for index, name in enumerate(table.names) if name}
    ends = (0, len(head[0]) - 1)
    label = next((i for i in ends if all(folded(cells[i]) in across for cells in head)), None)
    if is_named := label is not None:
        columns = [across[folded(cells[label])] for cells in head]
    else:
        label = 0 if holding(head[0][0]) == "text" else None
        columns = [i for i in range(len(head[0])) if any(holding(cells[i]) == "number" for cells in head[:2])]
    square = [[either_number(cells[i]) for i in columns[: len(head)]] for cells in head]
    lengths = {it for row in square for it in row if it}
    if len(set(columns)) < len(head) or min(lengths, default=-1) < 0 or lengths == {1}:
        return None
    if any(row[at] not in ((0, None) if is_named else (0,)) for at, row in enumerate(square)):
        return None
    if not is_named and (len(head) < 4 or square != [*map(list, zip(*square, strict=True))]):
        return None
    down = [to_text(cells[label or 0]).strip() for _, cells in islice(table.rows(), len(head[0]) + 1)]
    if is_named:
        columns = [across[name] for name in dict.fromkeys(map(folded, down)) if name in across]
    if len(columns) != len(down):
        return None
    nodes = (
        down
        if label is not None
        else [table.names[i] if across else str(at) for at, i in enumerate(columns, 1)]
    )

    def rows() -> Iterator[Row]:
        for node, (line, cells) in zip(nodes, table.rows(), strict=True):
            yield line, [node, *map(_spread(cells).__getitem__, columns)]

    return Table(table.source, ["node", *nodes], rows, table.unit, table.delimiter, categories={0})


def _spread(cells: list[Any]) -> list[Any]:
    return cells[0] if len(cells) == 1 and isinstance(cells[0], list) and cells[0] else cells


def refuse_matrix(table: Table, metric: str | None) -> None:
    """Under a metric that the user chose, its rows may well be meant as vectors."""
    problem = (
        f"it is a matrix of distances. To cluster by them, give {option('metric', 'graph')}, and the file as"
        f" {option('edges')} too."
    )
    if metric in (None, "euclidean"):
        raise table.error(f"{problem} To take its rows for vectors, give {option('columns')}.")
    table.source.warn(f"Took each row as a vector, but {problem}")


def edges_of(matrix: Table) -> Table:
    """A gap is no edge. The way back is listed only where it differs."""

    def rows() -> Iterator[Row]:
        above: list[list[Any]] = []
        for at, (line, (node, *cells)) in enumerate(matrix.rows()):
            for to, other, cell in zip(count(), matrix.names[1:], cells):
                if holding(cell) != "nothing" and (
                    to >= at or either_number(cell) != either_number(above[to][at])
                ):
                    yield line, [node, other, cell]
            above.append(cells)

    return replace(matrix, names=["source", "target", "length"], rows=rows, categories={0, 1})
