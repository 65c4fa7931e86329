"""What a user can say about a file, and what is known of the clustering that it is read for."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from ckm_store.errors import InputError, shown
from ckm_store.remedies import option

FORMATS = ("csv", "tsv", "json", "jsonl", "geojson", "text", "parquet", "xlsx", "npy", "arff")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def is_frame(data: object) -> bool:
    """Of pandas or Polars. Asking a lazy frame for its columns would run its query."""
    return hasattr(type(data), "columns") and (hasattr(data, "iloc") or hasattr(data, "get_columns"))


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag of `ckm load`. None means: work it out from the file."""

    columns: tuple[str, ...] | None = None
    weight_column: str | None = None
    ref_column: str | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    records: str | None = None
    quotes: bool | None = None
    categories: tuple[str, ...] | None = None
    time_column: str | None = None
    day_first: bool | None = None
    lon_first: bool | None = None
    group_by: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise InputError(
                f"{option('format')} {shown(self.format)} is unknown. Use one of: {', '.join(FORMATS)}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(
                f"{option('decimal')} {shown(self.decimal)} is no decimal mark. Give '.' or ','."
            )
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n\0'):
            raise InputError(
                f"{option('delimiter')} {shown(self.delimiter)} can't separate cells. "
                "Give one character such as ';', or the word tab or space."
            )
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InputError(f"{option('skip_rows')} is {self.skip_rows}. Give 0 or more.")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"{option('encoding')} {shown(self.encoding)} is unknown. Try utf-8, utf-16 or cp1252."
                ) from None

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` stands for."""
        return None if self.delimiter is None else _DELIMITER_NAMES.get(self.delimiter, self.delimiter)

    @property
    def mentioned(self) -> list[str]:
        """Every column asked for, by name or by number."""
        asked = (*(self.columns or ()), *(self.categories or ()))
        roles = (self.weight_column, self.ref_column, self.time_column, self.group_by)
        return [*asked, *(name for name in roles if name is not None)]

    @property
    def names(self) -> list[str]:
        """The columns asked for by name, which only a header can give."""
        return [name for name in self.mentioned if not name.strip().isdecimal()]


@dataclass(frozen=True)
class Target:
    metric: str | None = None
    names: Sequence[str] | None = None  # the columns that its stream's values were made of
    width: int = 0  # how many parts its values have, once it has taken one
    categories: Sequence[bool] | None = None  # under gower, which of those parts are categories
    reading: int | None = None  # its revision of the reading of values, if it is stored
