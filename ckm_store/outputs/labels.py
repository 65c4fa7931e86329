"""Each of a file's rows with its nearest center, and the choice of a writer for them."""

import gzip
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import compress, islice, repeat
from pathlib import PurePath
from typing import IO, Any

import numpy as np

from ckm_store.algorithm.rows import accept
from ckm_store.errors import InputError, shown
from ckm_store.inputs import axes
from ckm_store.inputs.choice import Choice
from ckm_store.inputs.converters import converter
from ckm_store.inputs.loads import OnRows, Staged
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.outputs import copies
from ckm_store.outputs.copies import Copy, Label, Place, free_names
from ckm_store.remedies import option
from ckm_store.service.nearest import Assigner
from ckm_store.spaces.registry import cells_of

Writer = Callable[[Copy, IO[bytes]], None]
AssignerOf = Callable[[str], Assigner | None]  # by group

_TEXT_WRITERS: dict[str, Writer] = {
    **dict.fromkeys(("", ".csv"), copies.write_csv),
    ".tsv": partial(copies.write_csv, delimiter="\t"),
    ".json": copies.write_json,
    **dict.fromkeys((".jsonl", ".ndjson"), partial(copies.write_json, lines=True)),
    ".geojson": partial(copies.write_json, features=True),
    ".geojsonl": partial(copies.write_json, features=True, lines=True),
}
_COLUMNS = {"cluster_id": int, "distance": float, "rejected": str, "outlier": bool, "cluster_name": str}


@dataclass(frozen=True)
class Output:
    """The format that a file's name asks for."""

    suffix: str
    writer: Writer
    compressed: bool

    @classmethod
    def named(cls, name: str) -> "Output":
        plain_name = name.lower().removesuffix(".gz")
        suffix, compressed = PurePath(plain_name).suffix, plain_name != name.lower()
        if suffix in _TEXT_WRITERS:
            return cls(suffix, _TEXT_WRITERS[suffix], compressed)
        if compressed or suffix not in (".parquet", ".pq", ".xlsx"):
            raise InputError(
                f"The format of {shown(name, 200)} is unknown. End it in .csv, .tsv, .parquet, .xlsx, .geojson,"
                " .json or .jsonl."
            )
        extra = "xlsx" if suffix == ".xlsx" else "parquet"
        try:
            import_module("openpyxl" if extra == "xlsx" else "pyarrow.parquet")
            return cls(suffix, copies.write_xlsx if extra == "xlsx" else copies.write_parquet, False)
        except ImportError:
            raise InputError(
                f"A {suffix} file needs the {extra} extra. Install it with: pip install 'ckm-store[{extra}]'"
            ) from None


class Labelling:
    """Refuses at once a file that can't be written in this format, and writes it once there are centers.

    Without an output, it only gives the labels' columns.
    """

    def __init__(self, staged: Staged, output: Output | None, is_fenced: bool, is_named: bool) -> None:
        assert staged.source
        self._staged, self._output = staged, output
        self._choice, table = staged.source.choice, staged.source.table
        self._table = table.widened() if table.widened else table
        self._used = [True, True, True, is_fenced, is_named]
        wanted = list(compress(_COLUMNS, self._used))
        names = free_names(wanted, self._table.names, "ckm_{}")
        self.renamed = {old: new for old, new in zip(wanted, names, strict=True) if old != new}
        self.added = {new: _COLUMNS[old] for old, new in zip(wanted, names, strict=True)}
        self._places = self._find_places() if output and output.suffix.startswith(".geojson") else None
        self.rejected, self.first_reason = 0, ""
        if output and output.suffix == ".xlsx":
            copies.check_size(staged.count, len(self._table.names) + len(names))

    def write(self, file: IO[bytes], assigner_of: AssignerOf, on_rows: OnRows) -> None:
        assert self._output
        labels, choice = self.labels(assigner_of, on_rows), self._choice
        copy = Copy(self._table, self.added, labels, choice.value, choice.ref, self._places)
        with gzip.GzipFile("", "wb", 6, file) if self._output.compressed else nullcontext(file) as stream:
            self._output.writer(copy, stream)  # type: ignore[arg-type]

    def labels(self, assigner_of: AssignerOf, on_rows: OnRows) -> Iterator[Label]:
        assert self._staged.source
        done, groups = 0, self._staged.source.groups()
        for chunk in self._staged.chunks():
            in_order, parts = list(islice(groups, len(chunk))), defaultdict(list)
            for group, row in zip(in_order, chunk, strict=True):
                parts[group].append(row)
            found = {group: self._under(assigner_of(group), rows) for group, rows in parts.items()}
            for label in (next(found[group]) for group in in_order):
                if reason := label[2]:
                    self.rejected, self.first_reason = self.rejected + 1, self.first_reason or reason
                yield tuple(compress(label, self._used))
            on_rows(done := done + len(chunk))

    def _under(self, assigner: Assigner | None, rows: list[Any]) -> Iterator[Label]:
        if assigner is None:
            yield from repeat((None, None, "its group has no centers", None, None))
            return
        centers, values = assigner.centers, [row[0] for row in rows]
        weights = [1.0 if row[1] == 0 else row[1] for row in rows]  # it moves no center, but has a nearest
        good, problems = accept(centers.space, np.arange(len(rows)), values, weights, centers.points)
        found = assigner.label(good.points, [rows[index] for index in good.ids.tolist()])
        nearest = zip(*(column.tolist() for column in found), strict=True)
        for index in range(len(rows)):
            if index in problems:
                yield None, None, problems[index], None, None
            else:
                cluster_id, distance = next(nearest)
                yield (
                    cluster_id,
                    distance,
                    None,
                    distance > assigner.outlier_distance,
                    assigner.names.get(cluster_id),
                )

    def _find_places(self) -> Callable[[], Iterator[Place]]:
        """The values if they are places, else those of columns that are plainly a place's."""
        table = self._table
        if self._choice.kind == "place":
            return lambda: (_place(row[0]) for row in self._staged.rows())
        every = range(len(table.names))
        if not (columns := axes.shape_columns(table, every)[:1] or axes.named_place(table, every)):
            raise table.error(
                "GeoJSON needs places, and it has neither a geometry nor columns called latitude and longitude."
                f" Give {option('out')} a name that ends in .csv, .parquet or .xlsx."
            )
        convert = converter(table, Choice("place", columns, None, None, None, []), ReadOptions(), Target())
        return lambda: (_place(convert([cells])[0]) for _, cells in table.rows())


def _place(value: str | None) -> Place:
    pair = [cell for cell in cells_of("haversine", value) or () if isinstance(cell, int | float)]
    return pair if len(pair) == 2 and abs(pair[0]) <= 90 and -180 <= pair[1] <= 360 else None
