"""Write a file and read it back."""

import io
from types import SimpleNamespace

import pyarrow
import pytest
from pyarrow import parquet

from ckm_store.errors import InputError
from ckm_store.inputs.files import open_rows
from ckm_store.inputs.options import ReadOptions


def read_path(path, kind=None, target=None, **options):
    if isinstance(options.get("columns"), str):
        options["columns"] = tuple(options["columns"].split(","))
    with open_rows(str(path), kind, ReadOptions(**options), target) as source:
        rows = list(source)
        return SimpleNamespace(
            rows=rows,
            values=[row[0] for row in rows],
            notes=" ".join(source.notes),
            columns=source.columns,
            warnings=" ".join(sorted(source.warnings)),
        )


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, kind=None, name="data.csv", **options):
    return read_path(write(folder, content, name), kind, **options)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def parquet_bytes(**columns):
    saved = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), saved)
    return saved.getvalue()
