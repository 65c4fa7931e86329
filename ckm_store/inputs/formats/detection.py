"""Tell a file's format, and open it as a table."""

import re

from ckm_store.inputs.formats.arff import looks_like_arff, read_arff
from ckm_store.inputs.formats.arrays import read_npy, read_npz, read_parquet
from ckm_store.inputs.formats.delimited import looks_delimited, read_delimited, read_lines, read_word_vectors
from ckm_store.inputs.formats.json_rows import looks_like_json, read_json
from ckm_store.inputs.formats.xlsx import read_workbook
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source, Text
from ckm_store.inputs.table import Table, sample_of
from ckm_store.remedies import Advice, call, option

_MAGIC = {b"PAR1\x15": "parquet", b"PK\x03\x04": "xlsx", b"\x93NUMPY": "npy"}
_CONVERT = "which ckm does not read. Save it as CSV or Parquet."
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as plain xlsx or CSV.",
    b"SQLite format 3\0": Advice(
        "it is a SQLite database. Pass it as {}, and use {} for its tables.", option("target"), call("attach")
    ),
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd. Pipe it in: zstd -dc FILE | ckm load -",
    b"ARROW1\0\0": f"it is an Arrow or Feather file, {_CONVERT}",
    b"\x89HDF\r\n": f"it is an HDF5 or NetCDF file, {_CONVERT}",
    b"Obj\x01": f"it is an Avro file, {_CONVERT}",
    b"<stata_dta>": f"it is a Stata file, {_CONVERT}",
    b"$FL2@(#)": f"it is an SPSS file, {_CONVERT}",
    b"MATLAB 5.0 MAT": f"it is a MATLAB file, {_CONVERT}",
    b"X\n\0\0\0": f"it is an R data file, {_CONVERT}",
    b"RDX3\nX\n\0": f"it is an R data file, {_CONVERT}",
    b"RDX2\nX\n\0": f"it is an R data file, {_CONVERT}",
    b"%PDF-": "it is a PDF document, which holds no table that ckm can read. Get the data as CSV.",
    b"\0\0\x27\x0a\0\0": "it is a shapefile, which ckm does not read. Save it as GeoJSON.",
    b"\x80\x04\x95": "it is a pickle, which is never loaded. Save the data as CSV or Parquet.",
    b"\x80\x05\x95": "it is a pickle, which is never loaded. Save the data as CSV or Parquet.",
}
_EMPTY = Advice("it is empty, or {} skips all of it. Check the step that wrote it.", option("skip_rows"))
_MARKUP = ("<?xml", "<!doctype html", "<html", "<kml", "<gpx")
_TSPLIB = re.compile(r'[\r\n][ "]*((?:NODE_COORD|EDGE_WEIGHT)_SECTION)[ \t",;:|]*[\r\n]')
_JSON = ("json", "jsonl", "geojson")
_SUFFIXES = {
    **dict.fromkeys((".csv", ".tsv", ".tab"), "csv"),  # the name is no proof of the delimiter
    **dict.fromkeys((".jsonl", ".ndjson", ".json", ".geojson", ".geojsonl", ".geojsons"), "json"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    ".arff": "arff",
}


def open_table(
    source: Source, options: ReadOptions, kind: str | None = None, reading: int | None = None
) -> Table:
    """`kind` is what the metric reads, which settles some doubts about text."""
    for magic, problem in _UNSUPPORTED.items():
        if source.head.startswith(magic):
            raise source.error(str(problem))
    by_content = next((name for magic, name in _MAGIC.items() if source.head.startswith(magic)), None)
    if by_content == "xlsx" and re.match(rb".{30}[^/\0]+\.npy", source.head, re.S):  # its first member's name
        return read_npz(source, options)
    name = options.format or by_content or _SUFFIXES.get(source.suffix)
    if options.sheet is not None and name != "xlsx":
        raise source.error(f"it is not an xlsx workbook, so it has no sheets. Leave out {option('sheet')}.")
    if by_content == "xlsx" and source.suffix in (".zip", ".ods", ".kmz") and not options.format:
        raise source.error(
            "it is a zip archive of several files, and no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    if name == "xlsx":
        return read_workbook(source, options, kind)
    if name in ("parquet", "npy"):
        return read_parquet(source, options, reading) if name == "parquet" else read_npy(source, options)
    return _open_text(Text(source, options.encoding, options.skip_rows), name, options, kind)


def _open_text(text: Text, name: str | None, options: ReadOptions, kind: str | None) -> Table:
    source, opening, wants_text = text.source, text.opening(), kind == "text"
    if not opening:
        raise source.error(str(_EMPTY))
    if options.format is None:
        if opening[:20].lower().startswith(_MARKUP) and not wants_text:
            raise source.error("it is XML or a web page, which ckm does not read. Save it as CSV or GeoJSON.")
        if section := _TSPLIB.search(opening):
            raise source.error(
                f"it is a TSPLIB or VRPLIB file, which ckm does not read. Save the lines of its {section[1]} as a"
                " table of their own."
            )
        long_json = opening[0] in "[{" and text.has_long_first_line()
        if opening.startswith('{"') or options.records is not None or long_json:
            name = "json"  # whatever the file is called
    if name in _JSON:
        return read_json(text, options, kind)
    top = sample_of((number, [line]) for number, line in text.lines() if line.strip())
    if not top:
        raise source.error(str(_EMPTY))
    if name == "arff" or (options.format is None and looks_like_arff(top)):
        return read_arff(text)
    if name is None and not options.delimiter and looks_like_json(top, wants_text):
        return read_json(text, options, kind)
    spaced = name in (None, "csv") and options.separator in (None, " ") and not options.header
    if spaced and (options.mentioned or not wants_text) and (table := read_word_vectors(text, top)):
        return table
    if name == "text" or (name is None and not looks_delimited(top, options, kind)):
        if name is None:
            source.note(f"Each line is one value. If the file is a table, give {option('format', 'csv')}.")
        return read_lines(text, options)
    return read_delimited(text, top, options, "\t" if name == "tsv" else None, kind)
