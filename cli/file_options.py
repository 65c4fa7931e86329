"""The options that say how to read a file."""

from dataclasses import asdict, dataclass
from typing import Annotated

from typer import Option

from ckm_store.inputs.options import ReadOptions

from .options import split_list

Columns = Annotated[str | None, Option(metavar="A,B", help="The columns that make the value, in order.")]
WeightColumn = Annotated[str | None, Option(metavar="W", help="The column of weights.")]
RefColumn = Annotated[str | None, Option(metavar="R", help="The column of your own identifiers.")]


@dataclass(frozen=True)
class FileOptions:
    columns: Columns = None
    weight_column: WeightColumn = None
    ref_column: RefColumn = None
    format: Annotated[
        str | None, Option(metavar="F", help="csv, tsv, jsonl, text, parquet, xlsx or npy.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="E", help="Such as cp1252, if the file does not say.")] = (
        None
    )
    delimiter: Annotated[str | None, Option(metavar="C", help="What separates the cells.")] = None
    decimal: Annotated[str | None, Option(metavar="C", help="The decimal mark, . or ,")] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row names columns.")
    ] = None
    skip_rows: Annotated[int | None, Option(metavar="N", help="Lines to pass over at the top.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The worksheet of an xlsx file.")] = None

    def parsed(self) -> ReadOptions:
        options = asdict(self)
        options["columns"] = split_list(self.columns)
        return ReadOptions(**options)
