"""The commands that create clusterings, and that bring rows in or change them."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from ckm_store import Family
from ckm_store.api import DEFAULT
from ckm_store.api.keywords import Columns, Objective, Reading, Setup
from ckm_store.api.sources import differences
from ckm_store.api.suggestions import UP_TO
from ckm_store.errors import counted, shown

from .options import OUT_FORMATS, File, GroupBy, Json, Name, Only, Prefix, Stream, Sync, Where, Yes, command
from .results import show_clusters, show_family
from .terminal import print_json, print_table, say, tell

app = Typer()

NewName = Annotated[str, Option("--name", metavar="NAME", help="The new clustering's name.")]
Standardize = Annotated[bool, Option("--standardize", help="Scale each column by its standard deviation.")]
NewStream = Annotated[str, Option("--stream", metavar="S", help="The stream to cluster.")]


@command(app)
def cluster(
    file: File,
    setup: Setup,
    where: Where,
    reading: Reading,
    name: NewName = DEFAULT,
    stream: NewStream = DEFAULT,
    standardize: Standardize = False,
    start_over: Annotated[
        bool,
        Option("--start-over", help="First remove the clustering of this name, and the stream's other rows."),
    ] = False,
    sync: Sync = False,
    group_by: GroupBy = None,
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="OUT", help=f"Write FILE back with each row's cluster. {OUT_FORMATS}"),
    ] = None,
    yes: Yes = False,
    as_json: Json = False,
    prefix: Prefix = None,
) -> None:
    """Cluster a file in one step: create, load, process, and show the centers.

    Rows that the stream already got from the same file are not added again, even if it has grown since.

    Example: ckm cluster places.csv --columns latitude,longitude --metric haversine --k 20
    """
    with where.open(yes=yes, prefix=prefix) as store:
        made = store.cluster(
            file,
            standardize=standardize,
            start_over=start_over,
            sync=sync,
            out=sys.stdout.buffer if out == "-" else out,
            name=name,
            stream=stream,
            group_by=group_by,
            **setup,
            **reading,
        )
        if out == "-":
            return
        if isinstance(made, Family):
            show_family(made, store.status(name), as_json)
        else:
            show_clusters(made, as_json)


@command(app)
def demo(where: Where, as_json: Json = False) -> None:
    """Cluster a generated stream of 20,000 customers around 8 towns.

    Example: ckm demo --db demo.db
    """
    with where.open() as store:
        show_clusters(store.demo(), as_json)


@command(app, "suggest-k")
def suggest_k(
    where: Where,
    objective: Objective,
    reading: Reading,
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="As for `ckm cluster`. Default: the stored rows.")
    ] = None,
    up_to: Annotated[int, Option(metavar="K", help="The largest k to try.")] = UP_TO,
    name: Name = None,
    stream: Stream = None,
    standardize: Standardize = False,
    as_json: Json = False,
) -> None:
    """Show the cost and the medoid silhouette for each k, and suggest a k and a radius. Nothing is stored.

    Example: ckm suggest-k places.csv --columns latitude,longitude --metric haversine --up-to 30
    """
    with where.open() as store:
        found = store.suggest_k(
            file, up_to=up_to, name=name, stream=stream, standardize=standardize, **objective, **reading
        )
    if as_json:
        print_json(found)
        return
    rows = [
        (
            it.k,
            it.cost,
            it.mean_distance,
            "" if it.silhouette is None else f"{it.silhouette:10.3f}",
            "suggested" if it.k == found.k else "clear" * it.clear,
        )
        for it in found.candidates
    ]
    print_table(("k", "cost", "mean distance", "silhouette", ""), rows)
    if found.sampled < found.rows:
        say(f"These are estimates from {found.sampled:,} of the {counted(found.rows, 'row')}.")
    print()
    say(f"Suggested k: {found.k}. {found.reason}")
    say(
        f"In place of k, --radius {found.radius:g} would give about {counted(found.radius_clusters, 'cluster')}."
    )


@command(app)
def init(
    setup: Setup,
    where: Where,
    reading: Reading,
    name: NewName = DEFAULT,
    stream: NewStream = DEFAULT,
    standardize: Annotated[
        str | None,
        Option(
            metavar="FILE|TABLE",
            help="Scale each of --columns by its standard deviation in this file or table.",
        ),
    ] = None,
    prefix: Prefix = None,
    as_json: Json = False,
) -> None:
    """Create a clustering, and the schema if need be. Repeating it changes nothing.

    Example: ckm init --k 10 --name names --stream names --metric levenshtein
    """
    with where.open(prefix=prefix) as store:
        clustering = store.create_clustering(name, stream=stream, standardize=standardize, **setup, **reading)
        now = clustering.status()
    size = f"k = {now.k}" if now.k else f"within {setup['radius']:g}"
    verb = "Created clustering" if clustering.is_new else "Nothing to do; there already is a clustering"
    tell(
        as_json,
        {"created": clustering.is_new, **vars(now)},
        f"{verb} {shown(name)} of stream {shown(stream)}: {size}, {now.metric}, {now.policy}.",
    )


@command(app)
def load(
    file: File,
    where: Where,
    reading: Reading,
    stream: Stream = None,
    name: Name = None,
    sync: Sync = False,
    as_json: Json = False,
) -> None:
    """Append a file's rows to a stream, all or none. With --sync, make the stream equal the file.

    Example: ckm load places.csv --columns latitude,longitude --ref-column name
    """
    with where.open() as store:
        loaded = store.load(file, stream=stream, name=name, sync=sync, **reading)
    rows, fed = counted(loaded.rows, "row"), shown(loaded.stream)
    synced = f"Stream {fed} has the file's {rows}: {differences(loaded)}."
    tell(as_json, loaded, synced if sync else f"Loaded {rows} into stream {fed}.")


Table = Annotated[str, Argument(metavar="TABLE", help="A table in the same database; also SCHEMA.TABLE.")]


@command(app)
def attach(
    table: Table,
    where: Where,
    columns: Columns,
    setup: Setup,
    stream: Stream = None,
    name: Name = None,
    follow: Annotated[
        bool, Option("--follow", help="Start to follow updates and deletes, as a new attachment does.")
    ] = False,
    inserts_only: Annotated[bool, Option("--inserts-only", help="Ignore updates and deletes.")] = False,
    prefix: Prefix = None,
    standardize: Standardize = False,
    condition: Annotated[
        str | None, Option("--where", metavar="SQL", help="Only the rows that meet this condition.")
    ] = None,
    group_by: GroupBy = None,
    every: Annotated[
        str | None, Option(metavar="TIME", help="How often a worker compares all rows. For a view: 60s.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Feed a stream from your own table or view: its rows now, and every later insert, update and delete.

    With --k it creates the clustering too. Repeating it repairs whatever was missed, and adds no row twice.

    Example: ckm attach shops --columns latitude,longitude
    """
    with where.open() as store:
        attached = store.attach(
            table,
            stream=stream,
            name=name,
            follow=follow,
            inserts_only=inserts_only,
            prefix=prefix,
            standardize=standardize,
            where=condition,
            group_by=group_by,
            every=every,
            **columns,
            **setup,
        )
    if as_json:
        print_json(attached)
        return
    label, fed = shown(attached.table), f"stream {shown(attached.stream)}"
    if attached.groups is not None:
        fed = f"{counted(attached.groups, 'stream')} named {shown(f'{attached.stream}/VALUE', 120)}"
    if attached.started != "unchanged":
        copied = counted(attached.rows, "row") + (
            " that it had not had" if attached.started == "again" else ""
        )
        mended = ""
        if attached.changed or attached.removed:
            mended = f" Updated {counted(attached.changed, 'point')} and removed {attached.removed:,}."
        say(f"Table {label} now feeds {fed}. Copied {copied}.{mended}")
    elif attached.created is None:
        say(f"Nothing to do; table {label} already feeds {fed}.")
    if attached.created is not None:
        what = "clustering" if attached.groups is None else "the family"
        size = f"k = {k}" if (k := setup.get("k")) else "a radius"
        say(f"Created {what} {shown(attached.created)} with {size}. `ckm run` keeps it up to date.")


@command(app)
def detach(
    table: Table,
    where: Where,
    stream: Annotated[str | None, Option(metavar="S", help="Only this stream. Default: all.")] = None,
    name: Only = None,
    as_json: Json = False,
) -> None:
    """Stop following a table, and leave it as it was. The points that it gave stay.

    Example: ckm detach shops
    """
    with where.open() as store:
        detached = store.detach(table, stream=stream, name=name)
    label = shown(detached.table)
    lines = [f"Table {label} no longer feeds stream {shown(each)}." for each in detached.streams]
    if not detached.freed:
        which = "" if detached.stream is None else f" {shown(detached.stream)}"
        lines = [f"Nothing to do; table {label} feeds no stream{which}."]
    tell(as_json, detached, *lines or [f"Table {label} no longer has any trigger of ckm's."])


_NEXT = "A running service takes that by itself; otherwise run `ckm run --once`."


@command(app)
def delete(
    where: Where,
    refs: Annotated[list[str] | None, Argument(metavar="[REF]...", help="The rows' refs.")] = None,
    ids: Annotated[
        list[int] | None, Option("--id", metavar="N", help="A point's id, in place of refs. May be repeated.")
    ] = None,
    name: Name = None,
    as_json: Json = False,
) -> None:
    """Delete rows from a clustering's stream. `ckm purge` then erases them for good.

    Example: ckm delete customer-17
    """
    with where.clustering(name) as clustering:
        count = clustering.delete(refs or None, ids=ids or None)
    text = (
        f"Deleted {counted(count, 'row')}. {_NEXT}" if count else "No live row matches, so none was deleted."
    )
    tell(as_json, {"stream": clustering.stream, "deleted": count}, text)


@command(app)
def update(
    where: Where,
    ref: Annotated[str, Argument(metavar="REF", help="The row's ref.")],
    value: Annotated[str | None, Option(metavar="V", help="Its new value.")] = None,
    weight: Annotated[float | None, Option(metavar="W", help="Its new weight.")] = None,
    name: Name = None,
    as_json: Json = False,
) -> None:
    """Change the value or the weight of a row in a clustering's stream.

    Example: ckm update shop-3 --value '[48.86, 2.34]'
    """
    with where.clustering(name) as clustering:
        count = clustering.update(
            [ref], None if value is None else [value], weights=None if weight is None else [weight]
        )
    tell(
        as_json, {"stream": clustering.stream, "changed": count}, f"Changed {counted(count, 'row')}. {_NEXT}"
    )
