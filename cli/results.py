"""The commands that show or write a clustering's results."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, astuple
from datetime import datetime
from typing import IO, Annotated, Any

from typer import Argument, Option, Typer

from ckm_store import Center, Change, Clustering, Example, Family, Overview, RowChange, Summary, Version
from ckm_store.api.exports import Format, What
from ckm_store.api.keywords import Reading
from ckm_store.errors import InputError, counted, shown

from .options import OUT_FORMATS, AtVersion, File, Json, Name, NameOrFamily, Where, command
from .terminal import (
    MOST_COLUMNS,
    Figure,
    LogFormat,
    brief,
    cell,
    jsonable,
    logging_as,
    note,
    print_json,
    print_table,
    say,
    stopping_on_signals,
    tell,
)

app = Typer()

At = Annotated[
    str | None,
    Option(metavar="TIME", help="As they were at an ISO 8601 time; local, unless it has an offset."),
]


@command(app)
def centers(
    where: Where,
    name: Name = None,
    version: Annotated[int | None, Option(metavar="V", help="As they were in this version.")] = None,
    at_seq: Annotated[int | None, Option(metavar="N", help="As they were just after the Nth update.")] = None,
    at: At = None,
    examples: Annotated[
        int, Option(metavar="N", help="Also show the N other rows nearest to each center.")
    ] = 0,
    no_sizes: Annotated[
        bool, Option("--no-sizes", help="Leave out the sizes and distances, for which every row is read.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the centers and their clusters' sizes, or the centers in the past.

    Example: ckm centers --examples 3
    """
    when = {"version": version, "at_seq": at_seq, "at": _parse_time(at)}
    in_the_past = any(given is not None for given in when.values())
    if examples and (in_the_past or no_sizes):
        raise InputError(
            "--examples is for the clusters in force. Leave out --version, --at-seq, --at and --no-sizes."
        )
    with where.clustering(name) as clustering:
        if in_the_past or no_sizes:
            show_centers(clustering, as_json, **when)
        else:
            show_clusters(clustering, as_json, examples)


def _parse_time(text: str | None, flag: str = "--at") -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{flag} {shown(text)} is not a time. Write it like 2026-03-17, '2026-03-17 14:30' or 2026-03-17T14:30Z."
        ) from None
    # Times are shown to the second, and a time copied from `history` should find its version.
    return moment if moment.microsecond else moment.replace(microsecond=999_999)


@command(app)
def history(
    where: Where,
    name: Name = None,
    cluster: Annotated[
        int | None, Option("--cluster", metavar="ID", help="Only this cluster's life.")
    ] = None,
    after: Annotated[
        str | None,
        Option(metavar="CURSOR", help="Only what came after this change's cursor, or this version."),
    ] = None,
    rows: Annotated[
        bool, Option("--rows", help="The changes of the rows' clusters, and not of the centers.")
    ] = False,
    follow: Annotated[
        bool, Option("--follow", help="Go on printing changes as they come. With --json, one object a line.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show every change of a center and its reason, or every change of a row's cluster.

    Example: ckm history --cluster 3
    """
    with where.clustering(name) as clustering:
        if follow:
            _follow(clustering, cluster, after, rows, as_json)
            return
        changes = (clustering.row_changes if rows else clustering.changes)(cluster=cluster, after=after)
    if as_json:
        print_json({"clustering": clustering.name, "changes": list(map(_with_cursor, changes))})
    elif changes:
        print_table(list(_entry(changes[0])), (list(_entry(it).values()) for it in changes))


def _entry(it: Change | RowChange) -> dict[str, object]:
    if isinstance(it, RowChange):
        row = {"cursor": it.cursor, "version": it.version, "time": it.created_at, "point": it.point_id}
        return row | {"cause": it.cause, "from": it.old_cluster_id, "to": it.new_cluster_id, "ref": it.ref}
    heirs = ", ".join(f"{size:,} to cluster {cluster_id}" for cluster_id, size in it.went_to.items())
    row = {
        "version": it.version,
        "seq": it.seq,
        "time": it.created_at,
        "cluster": it.cluster_id,
        "change": it.kind,
    }
    reason = it.reason + (heirs and f"; its rows went {heirs}")
    return row | {"reason": reason, "ref": it.ref, "value": brief(it.value)}


def _follow(
    clustering: Clustering, cluster: int | None, after: str | None, rows: bool, as_json: bool
) -> None:
    with logging_as(LogFormat.text), stopping_on_signals() as stop:
        for it in clustering.follow(cluster=cluster, after=after, rows=rows, stop=stop):
            if as_json:
                print(json.dumps({"clustering": clustering.name, **_with_cursor(it)}, default=jsonable))
            elif rows:
                say(f"{it.cursor:>8}  {cell(it.created_at)}  {_told(it)}  {it.ref or f'point {it.point_id}'}")
            else:
                what = f"cluster {it.cluster_id} {it.kind} ({it.reason})"
                say(f"{it.cursor:>8}  {cell(it.created_at)}  {what}  {it.ref or brief(it.value)}")
            sys.stdout.flush()


def _told(it: RowChange) -> str:
    old, new = it.old_cluster_id, it.new_cluster_id
    if old == new or not old:
        return f"{it.cause} in cluster {new}"
    return f"{it.cause} from cluster {old}" + (f" to {new}" if new else "")


def _with_cursor(change: Change | RowChange) -> dict[str, Any]:
    return vars(change) | {"cursor": change.cursor}


@command(app)
def diff(
    where: Where,
    first: Annotated[int | None, Argument(metavar="V1", help="A version.")] = None,
    second: Annotated[int | None, Argument(metavar="V2", help="Another.")] = None,
    name: Name = None,
    rows: Annotated[
        bool, Option("--rows", help="Count the rows that changed cluster between two times.")
    ] = False,
    since: Annotated[str | None, Option(metavar="TIME", help="With --rows: the earlier time.")] = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="With --rows: the later one. Default: now.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show how the centers differ between two versions, or the rows' clusters between two times.

    Example: ckm diff 10 20
    """
    if rows and first is None and (start := _parse_time(since, "--since")):
        _show_flows(where, name, start, _parse_time(until, "--until"), as_json)
        return
    if first is None or second is None or rows or since or until:
        raise InputError("Give two versions, as in `ckm diff 10 20`, or else --rows with --since and a time.")
    with where.clustering(name) as clustering:
        differences = clustering.diff(first, second)
    if as_json:
        print_json({"clustering": clustering.name, "from": first, "to": second, "differences": differences})
    elif not differences:
        say(f"Versions {first} and {second} have the same centers.")
    else:
        print_table(
            ("cluster", "change", f"version {first}", f"version {second}"),
            (
                (d.cluster_id, d.kind, d.old and brief(d.old.value), d.new and brief(d.new.value))
                for d in differences
            ),
        )


def _show_flows(
    where: Where, name: str | None, since: datetime, until: datetime | None, as_json: bool
) -> None:
    with where.clustering(name) as clustering:
        flows = clustering.flows(since=since, until=until)
    if flows and not as_json:
        print_table(("from cluster", "to cluster", "rows", "weight"), map(astuple, flows))
    result = {"clustering": clustering.name, "since": since, "until": until, "flows": flows}
    tell(as_json, result, f"{counted(sum(it.size for it in flows), 'row')} changed cluster.")


@command(app)
def explain(
    ref: Annotated[str, Argument(metavar="REF", help="The row's ref.")],
    where: Where,
    name: Name = None,
    as_json: Json = False,
) -> None:
    """Show a row's cluster, how near the next one is, and when and why the row changed cluster.

    Example: ckm explain customer-17
    """
    with where.clustering(name) as clustering:
        it = clustering.explain(ref)
    if as_json:
        print_json({"clustering": clustering.name, **asdict(it)})
        return
    for words, found in ((f"{it.ref} is in", it), ("The runner-up is", it.runner_up)):
        if found and found.cluster_id:
            named = f" ({found.cluster_name})" if found.cluster_name else ""
            center = found.center_ref or brief(found.center_value)
            say(
                f"{words} cluster {found.cluster_id}{named}, at {cell(found.distance)} from its center {center}."
            )
    for remark in it.remarks:
        say(remark)
    if it.columns:
        say("")
        parts = sorted(it.columns.items(), key=lambda part: -abs(part[1]))
        print_table(("column", "how much further it puts the runner-up"), parts[:MOST_COLUMNS])
    if it.changes:
        say("")
        past = ((c.created_at, c.version, _told(c), it.reasons.get(c.cursor)) for c in it.changes)
        print_table(("time", "version", "change", "why"), past)


@command(app)
def consistency(where: Where, name: Name = None, as_json: Json = False) -> None:
    """Show how the center changes have added up as rows arrived.

    Example: ckm consistency --json
    """
    with where.clustering(name) as clustering:
        rows, status = clustering.consistency(), clustering.status()
    total = rows[-1]["total_changes"] if rows else 0
    seen = status.points_seen
    if as_json:
        print_json(
            {"clustering": clustering.name, "points_seen": seen, "total_changes": total, "versions": rows}
        )
    elif rows:
        print_table([key.replace("_", " ") for key in rows[0]], (list(row.values()) for row in rows))
        say("")
        say(f"{counted(total, 'center change')} in {counted(seen, 'point')}.")


@command(app, ignore_unknown_options=True)  # so that a value such as -33.9,151.2 is not refused
def assign(
    value: Annotated[str, Argument(metavar="VALUE", help="Written as in `points.value`.")],
    where: Where,
    name: Name = None,
    version: AtVersion = None,
    top: Annotated[int, Option(metavar="N", help="Show the N nearest clusters.")] = 1,
    as_json: Json = False,
) -> None:
    """Show the cluster that a value belongs to. Nothing is stored.

    Example: ckm assign 48.85,2.35
    """
    with where.clustering(name) as clustering:
        if version is None and (newest := clustering.version()):
            version = newest.version  # so that both calls see the same centers
        (ranked,) = clustering.assign([value], version=version, top=top)
        by_id = {center.cluster_id: center for center in clustering.centers(version=version)}
    found = [by_id[it.cluster_id] for it in ranked]
    if as_json:
        entries = [
            {**it._asdict(), "outlier": it.outlier, "center": center, "cluster_name": it.cluster_name}
            for it, center in zip(ranked, found, strict=True)
        ]
        print_json({"clustering": clustering.name, "version": version, **entries[0], "top": entries})
        return
    _print(
        [
            *_identified(found),
            ("distance", [it.distance for it in ranked]),
            ("center ref", [center.ref for center in found]),
            ("center", [brief(center.value) for center in found]),
        ]
    )
    if ranked[0].outlier:
        say("It is an outlier: no center is within the outlier distance.")


@command(app)
def rename(
    cluster_id: Annotated[int, Argument(metavar="ID", help="The cluster.")],
    cluster_name: Annotated[str, Argument(metavar="NAME", help="An empty name takes the old one away.")],
    where: Where,
    name: Name = None,
    as_json: Json = False,
) -> None:
    """Name a cluster. The name stays with the id, and several clusters may share one.

    Example: ckm rename 3 "North depot"
    """
    with where.clustering(name) as clustering:
        clustering.rename(cluster_id, cluster_name)
    if as_json:
        print_json(
            {"clustering": clustering.name, "cluster_id": cluster_id, "cluster_name": cluster_name or None}
        )
    else:
        say(f"Cluster {cluster_id} " + (f"is now called {cluster_name}." if cluster_name else "has no name."))


@command(app)
def label(
    file: File,
    where: Where,
    reading: Reading,
    name: Name = None,
    out: Annotated[
        str, Option("--out", "-o", metavar="OUT", help=f"{OUT_FORMATS} - is CSV on stdout.")
    ] = "-",
    version: AtVersion = None,
    as_json: Json = False,
) -> None:
    """Write a file back, row for row, with each row's cluster. Nothing is stored.

    The columns that the clustering was loaded from are found by their names.

    Example: ckm label places.csv --columns latitude,longitude --out labelled.xlsx
    """
    with where.clustering(name) as clustering:
        labelled = clustering.label(file, _target(out, as_json), version=version, **reading)
    _tell_of_file(out, vars(labelled), as_json)


def _target(out: str, as_json: bool) -> str | IO[bytes]:
    if as_json and out == "-":
        raise InputError(
            "--json reports on a file that is written. Give --out too, such as `--out rows.jsonl`."
        )
    return sys.stdout.buffer if out == "-" else out


def _tell_of_file(out: str, facts: dict[str, int], as_json: bool) -> None:
    if as_json:
        print_json(facts)
    elif out != "-":
        note(f"Wrote {counted(facts['rows'], 'row')} to {out}.")


@command(app)
def export(
    where: Where,
    what: Annotated[What, Argument(help="What to write.")] = What.assignments,
    name: NameOrFamily = None,
    file_format: Annotated[
        Format | None, Option("--format", case_sensitive=False, help="Default: by --out's extension, or csv.")
    ] = None,
    out: Annotated[str, Option("--out", "-o", metavar="FILE", help="- is standard output.")] = "-",
    version: AtVersion = None,
    at: At = None,
    as_json: Json = False,
) -> None:
    """Write the assignments, centers, summaries or history as CSV, JSON Lines or Parquet.

    Example: ckm export assignments --out clusters.csv
    """
    with where.clustering_or_family(name) as subject:
        count = subject.export(
            _target(out, as_json), what, format=file_format, version=version, at=_parse_time(at)
        )
    _tell_of_file(out, {"rows": count}, as_json)


@command(app)
def report(
    where: Where,
    out: Annotated[
        str, Option("--out", "-o", metavar="FILE.html", help="The page to write.")
    ] = "report.html",
    name: Name = None,
    as_json: Json = False,
) -> None:
    """Draw a clustering and its history as one HTML page that works offline.

    Example: ckm report --out report.html
    """
    with where.clustering(name) as clustering:
        size = clustering.report(out)
    tell(as_json, {"bytes": size}, f"Wrote {out} ({size / 1e6:,.1f} MB). Open it in a browser.")


Columns = list[tuple[str, Sequence[object]]]  # each one's heading and cells


def show_clusters(clustering: Clustering, as_json: bool, examples: int = 0) -> None:
    """The centers in force, with what their clusters hold."""
    found = clustering.summaries(examples=examples)
    version = clustering.version(found[0].version if found else None)
    if as_json:
        print_json(_as_json(clustering, version, found))
    elif version and found:
        _print([*_totals(found), *_described(clustering, found)])
        if members := [(it.cluster_id, example) for it in found for example in it.examples]:
            ids, rows = zip(*members, strict=True)
            say("")
            say("Nearest to each center:")
            _print(
                [
                    ("cluster", ids),
                    ("distance", _aligned([it.distance for it in rows])),
                    *_described(clustering, rows),
                ]
            )
        _print_footer(clustering, version)


def show_centers(clustering: Clustering, as_json: bool, **when: Any) -> None:
    """The centers alone. `when` is as for `Clustering.centers`."""
    version = clustering.version(**when)
    found = clustering.centers(**({"version": version.version} if version else when))
    if as_json:
        print_json(_as_json(clustering, version, found))
    elif version and found:
        fields = {"point": "point_id", "since version": "since_version"}
        columns: Columns = [(name, [getattr(it, field) for it in found]) for name, field in fields.items()]
        _print([*_identified(found), *columns, *_described(clustering, found)])
        _print_footer(clustering, version)


def show_family(family: Family, overview: Overview, as_json: bool) -> None:
    if as_json:
        each = [_as_json(it, it.version(), it.centers()) for it in family.values()]
        print_json({"family": family.name, "clusterings": each})
        return
    rows = [(it.name, it.points_live, it.rejected, it.version) for it in overview.clusterings]
    print_table(("clustering", "rows", "rejected", "version"), rows)
    say("")
    say("`ckm centers --name NAME` shows one of these, and `ckm export` writes the whole family.")


def _as_json(clustering: Clustering, version: Version | None, found: Sequence[Center]) -> dict[str, Any]:
    cells = clustering.cells(center.value for center in found)
    centers = [asdict(center) | {"cells": named} for center, named in zip(found, cells, strict=True)]
    return {
        "clustering": clustering.name,
        **(vars(version) if version else {"version": 0}),
        "centers": centers,
    }


def _identified(found: Sequence[Center]) -> Columns:
    names = [it.cluster_name for it in found]
    return [("cluster", [it.cluster_id for it in found]), *([("name", names)] if any(names) else [])]


def _totals(found: Sequence[Summary]) -> Columns:
    outliers = [it.outliers for it in found]
    return [
        *_identified(found),
        ("size", [Figure(f"{it.size:,}") for it in found]),
        ("share", [Figure(f"{it.share:.1%}") for it in found]),
        ("mean distance", _aligned([it.mean_distance for it in found])),
        ("radius", _aligned([it.radius for it in found])),
        *([("outliers", outliers)] if any(outliers) else []),
    ]


def _aligned(numbers: Sequence[float]) -> Sequence[object]:
    """With the same number of decimals, enough for four digits of the largest."""
    if not 1e-4 <= (largest := max(numbers)) < 1e15:
        return numbers
    decimals = max(0, 3 - int(f"{largest:e}".partition("e")[2]))
    return [Figure(f"{number:,.{decimals}f}") for number in numbers]


def _described(clustering: Clustering, rows: Sequence[Center | Example]) -> Columns:
    """The rows' refs, and their values under the columns' names if those are known and few."""
    refs = [row.ref for row in rows]
    columns: Columns = [("ref", refs)] if any(ref is not None for ref in refs) else []
    cells = [named for named in clustering.cells(row.value for row in rows) if named]
    if None not in refs and all(row.value and brief(row.value) != row.value for row in rows):
        return columns  # beside its text, the start of an embedding only takes up room
    if len(cells) < len(rows) or len(cells[0]) > MOST_COLUMNS:
        return [*columns, ("value", [brief(row.value) for row in rows])]
    return [*columns, *((name, [_as_written(named[name]) for named in cells]) for name in cells[0])]


def _as_written(cell: object) -> object:
    """A year or a postcode gets no thousands mark, and a coordinate keeps its digits."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return Figure(f"{cell:.12g}")
    return brief(cell) if isinstance(cell, str) else cell


def _print(columns: Columns) -> None:
    print_table([name for name, _ in columns], zip(*(cells for _, cells in columns), strict=True))


def _print_footer(clustering: Clustering, version: Version) -> None:
    status = clustering.status()
    taken = "until then"
    if version.version == status.version:
        taken = f"in {counted(status.points_seen, 'point')}"
        taken += f", {status.points_live:,} of them live" * (status.points_live != status.points_seen)
    changes = counted(version.total_changes, "center change")
    if version.version == 1 and version.total_changes:  # it ended a warm-up
        changes = "No center has been replaced"
    say("")
    say(f"Version {version.version}, in force since seq {version.seq:,}. {changes} {taken}.")
