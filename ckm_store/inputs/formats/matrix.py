"""A table that holds the distances between its own rows, as a routing service or `squareform` gives it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

from ckm_store.inputs.cells import either_number, holding, to_text
from ckm_store.inputs.table import Row, Table
from ckm_store.remedies import option


def as_matrix(table: Table) -> Table | None:
    """With the nodes' names as its first column, and then a column for each. None if it is something else.

    It must be square, with zeros on its diagonal, and either symmetric or named alike across and down.
    """
    head = [_spread(cells) for _, cells in table.sample]
    across = table.names if any(table.names) else None
    down = [to_text(cells[0]).strip() for cells in head]
    if len(head) < 3 or len(set(map(len, head))) > 1:
        return None
    is_named = across is not None and down == [name.strip() for name in across[1 : len(down) + 1]]
    first = int(is_named or holding(down[0]) == "text")
    size = len(head[0]) - first
    diagonal = (cells[first + at] for at, cells in enumerate(head))
    if len(head) > size or not all(
        either_number(it) == 0 or (is_named and holding(it) == "nothing") for it in diagonal
    ):
        return None
    square = [[either_number(cell) for cell in cells[first : first + len(head)]] for cells in head]
    is_symmetric = square == [*map(list, zip(*square, strict=True))]
    lengths = {it for row in square for it in row if it}
    if min(lengths, default=-1) < 0 or lengths == {1} or not (is_named or (is_symmetric and size > 3)):
        return None
    if sum(1 for _ in islice(table.rows(), size + 1)) != size:
        return None
    nodes = across[first:] if across and len(across) == size + first else [*map(str, range(1, size + 1))]

    def rows() -> Iterator[Row]:
        for node, (line, cells) in zip(nodes, table.rows(), strict=True):
            yield line, _spread(cells) if first else [node, *_spread(cells)]

    names = [(first and table.names[0]) or "node", *nodes]
    return replace(
        table, names=names, rows=rows, categories={0}, json_objects=None, arrow_batches=None, widened=None
    )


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
    nodes = [cells[0] for _, cells in matrix.rows()]

    def rows() -> Iterator[Row]:
        above: list[list[Any]] = []
        for at, (line, (node, *cells)) in enumerate(matrix.rows()):
            for to, other, cell in zip(count(), nodes, cells):
                if holding(cell) != "nothing" and (to >= at or cell != above[to][at]):
                    yield line, [node, other, cell]
            above.append(cells)

    return replace(matrix, names=["source", "target", "length"], rows=rows, categories={0, 1})
