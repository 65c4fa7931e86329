"""The commands that alter, check and erase clusterings, and that look after the database."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from ckm_store import Altered, Purged
from ckm_store.api import DEFAULT_TIME_LIMIT
from ckm_store.api.keywords import Changes, Spread
from ckm_store.errors import InputError, counted, shown

from .options import Json, Name, NameOrFamily, Only, Prefix, Stream, Where, Yes, command
from .terminal import brief, cell, print_json, print_table, say, tell, warn

if TYPE_CHECKING:
    from ckm_store import Audit, Certificate, Fork, Replay

app = Typer()


@command(app)
def alter(where: Where, settings: Changes, name: NameOrFamily = None, as_json: Json = False) -> None:
    """Change a clustering's settings, and keep its history and cluster ids.

    It also moves a clustering of an older release to the newest revision of the algorithm.

    Example: ckm alter --k 12
    """
    with where.clustering_or_family(name) as subject:
        result = subject.alter(**settings)
    if isinstance(result, list):
        tell(as_json, {"family": subject.name, "clusterings": result}, *map(_altered, result))
    else:
        tell(as_json, result, _altered(result))


def _altered(result: Altered) -> str:
    now = (
        f"k {result.k}, slack {result.slack:g} and revision {result.revision} of {result.policy}"
        if result.k
        else "a radius"
    )
    verb = "goes on under the new settings, with" if result.changed else "already has these settings, with"
    centers = f"Its newest version is {result.version}." if result.version else "It has no centers yet."
    return f"Clustering {shown(result.clustering)} {verb} {now}. {centers}"


@command(app)
def publish(
    where: Where,
    name: Name = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would change.")] = False,
    as_json: Json = False,
) -> None:
    """Revise the centers now. Under --publish manual, they wait for this.

    Example: ckm publish --dry-run
    """
    with where.clustering(name) as clustering:
        result = clustering.publish(dry_run=dry_run)
    if as_json or not (result.changes or result.rows_reassigned):
        tell(as_json, result, "No center needs to change, since their cost is within the slack.")
        return
    rows = [
        (it.cluster_id, it.kind, it.old and brief(it.old.value), it.new and brief(it.new.value))
        for it in result.changes
    ]
    print_table(("cluster", "change", "from", "to"), rows)
    share = result.cost_saved / result.cost if result.cost else 0.0
    effect = f"{counted(result.rows_reassigned, 'row')} and {'save' if dry_run else 'saved'} {share:.1%} of the cost"
    say(f"This would reassign {effect}." if dry_run else f"Version {result.version} reassigned {effect}.")


@command(app)
def replay(
    where: Where,
    from_epoch: Annotated[
        int | None,
        Option(metavar="E", help="Start from this epoch's snapshot. Default: the first that can be."),
    ] = None,
    to_epoch: Annotated[int | None, Option(metavar="F", help="The last epoch. Default: the newest.")] = None,
    name: Name = None,
    *,
    into: Annotated[
        str | None, Option(metavar="NAME", help="Fork: go on from E as a new clustering of this name.")
    ] = None,
    settings: Changes,
    spread: Spread,
    as_json: Json = False,
) -> None:
    """Recompute history and compare it with the record, or fork it. Exits 1 if the two differ.

    Example: ckm replay --from-epoch 1
    """
    if into is None and settings:
        raise InputError("Settings such as --k and --slack are for a fork. Add --into NAME.")
    if into is not None and (to_epoch is not None or spread not in ({}, {"jobs": 1})):
        raise InputError(
            "A fork runs in order to the stream's end. Leave out --to-epoch, --jobs and --scheduler."
        )
    with where.clustering(name) as clustering:
        if into is not None:
            if from_epoch is None:
                raise InputError("A fork needs the epoch at which it starts. Add --from-epoch E.")
            fork = clustering.fork(into, from_epoch=from_epoch, **settings)
            assert fork.comparison
            (print_json if as_json else _print_fork)(fork.comparison)
            return
        result = clustering.replay(from_epoch, to_epoch, **spread)
    (print_json if as_json else _print_replay)(result)
    if not result.ok:
        raise Exit(1)


def _print_replay(result: "Replay") -> None:
    if result.difference:
        say(f"The replay diverged. {result.difference}")
    else:
        recomputed = f"{counted(result.points, 'update')} and {counted(result.versions, 'version')}"
        say(f"Epochs {result.from_epoch} to {result.to_epoch} match the record: recomputed {recomputed}.")


def _print_fork(result: "Fork") -> None:
    say(f"Forked at epoch {result.from_epoch}. After {counted(result.points_seen, 'point')}:")
    sides = (result.original, result.fork)
    print_table(
        ("clustering", "k", "policy", "slack", "versions", "changes", "cost"),
        ((it.clustering, it.k, it.policy, it.slack, it.version, it.total_changes, it.cost) for it in sides),
    )


@command(app)
def audit(
    where: Where,
    name: Name = None,
    head: Annotated[
        str | None, Option(metavar="DIGEST", help="A digest kept elsewhere, which must be in the chain.")
    ] = None,
    certify: Annotated[bool, Option("--certify", help="Also prove a bound on cost over optimum.")] = False,
    time_limit: Annotated[
        float | None, Option(metavar="S", help=f"Seconds for that proof. Default: {DEFAULT_TIME_LIMIT:g}.")
    ] = None,
    *,
    spread: Spread,
    as_json: Json = False,
) -> None:
    """Check that the record is whole, and print its head digest. Exits 1 on damage.

    Example: ckm audit --certify
    """
    with where.clustering(name) as clustering:
        result = clustering.audit(head=head, certify=certify, time_limit=time_limit, **spread)
    (print_json if as_json else _print_audit)(result)
    if result.unconfirmed:
        warn(result.unconfirmed)
    if not result.ok:
        raise Exit(1)


def _print_audit(result: "Audit") -> None:
    if result.damage:
        say(f"Clustering {shown(result.clustering)} is damaged. {result.damage}")
        return
    counts = (result.epochs, "epoch"), (result.version, "version"), (result.points_seen, "point")
    held = ", ".join(counted(*count) for count in (*counts, (result.rejected, "rejected row")))
    say(f"Clustering {shown(result.clustering)} is intact: {held}.")
    if result.cost is None:
        say("It is still warming up, so it has no centers and no cost.")
    else:
        live = f" over {counted(result.points_live, 'live point')}" * (
            result.points_live != result.points_seen
        )
        say(
            f"Recomputed: {counted(result.total_changes or 0, 'center change')}, cost {cell(result.cost)}{live}."
        )
    if result.replay_from > 1:
        say(f"What a purge left matches its seal. Replay can start from epoch {result.replay_from}.")
    if result.head:
        say(f"Head digest: {result.head}")
    if result.head_is_sealed:
        say(
            f"The given digest was the chain's head at seq {result.head_seq:,}. Rows that it covered have been"
            " erased, so from there on only the purge's seal vouches for them. Keep the head digest above."
        )
    elif result.head_seq is not None:
        say(f"The given digest is in the chain, after {counted(result.head_seq, 'update')}.")
    if result.certificate:
        _print_certificate(result.certificate)


def _print_certificate(proof: "Certificate") -> None:
    if proof.ratio is None:
        say("Nothing was proven about the optimum.")
    else:
        ratio = math.ceil(proof.ratio * 10_000) / 10_000
        bound = f"The optimum is at least about {cell(proof.lower_bound)}"
        say(f"Proven: these centers cost at most {ratio:,.4f} times the best possible. {bound}.")
    if proof.seconds_needed:
        say(
            f"The time was too short for a tight proof, which needs about --time-limit {proof.seconds_needed:.0f}."
        )


@command(app)
def purge(
    where: Where,
    before: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Only rows deleted before a time in UTC, or an age such as 30d. Also trims the feed.",
        ),
    ] = None,
    expired: Annotated[
        bool, Option("--expired", help="Also the rows that no window holds any more.")
    ] = False,
    stream: Stream = None,
    name: Only = None,
    no_vacuum: Annotated[
        bool, Option("--no-vacuum", help="Skip the vacuum, which on SQLite rewrites the whole file.")
    ] = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Erase the values and refs of deleted rows for good. Earlier epochs can then no longer be replayed.

    Example: ckm purge --expired --yes
    """
    with where.open(yes=yes) as store:
        result = store.purge(before=before, expired=expired, stream=stream, name=name, vacuum=not no_vacuum)
    (print_json if as_json else _print_purge)(result)


def _print_purge(result: Purged) -> None:
    if not result.erased:
        say("There was no row to erase.")
    else:
        expired = f", of which {result.expired:,} had expired" if result.expired else ""
        say(f"Erased {counted(result.erased, 'row')}{expired}.")
    if result.erased and result.heads:
        rows = ((name, result.replay_from[name], head) for name, head in result.heads.items())
        print_table(("clustering", "replays from epoch", "head digest to keep"), rows)
    if result.trimmed:
        say(f"Trimmed the feed of {counted(len(result.trimmed), 'clustering')}.")
    if result.kept_centers:
        say(f"Kept {counted(result.kept_centers, 'expired row')}, still in service as centers.")
    if not result.vacuumed:
        say("The erased rows' bytes stay in the database's files until a purge gets to vacuum it.")


@command(app)
def drop(
    where: Where,
    name: Annotated[str, Option("--name", metavar="NAME", help="The clustering or the family.")],
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Remove a clustering and its history. Its points and its forks stay.

    Example: ckm drop --name trial --yes
    """
    with where.open(yes=yes) as store:
        dropped = store.drop(name)
    tell(as_json, {"dropped": dropped}, *(f"Dropped {shown(each)}." for each in dropped))


_db = Typer(help="Upgrade, back up or repair the database, or remove ckm from it.", no_args_is_help=True)
app.add_typer(_db, name="db")


@command(_db)
def upgrade(where: Where, prefix: Prefix = None, as_json: Json = False) -> None:
    """Bring the database to this release's format, creating the tables if there are none.

    It is one transaction, and is safe to repeat or to run beside a worker.

    Example: ckm db upgrade
    """
    with where.open(prefix=prefix) as store:
        formats = store.upgrade()
    text = f"Upgraded {store.location} from format {formats.before} to {formats.after}."
    if formats.before is None:
        text = f"Created ckm's tables in {store.location}, in format {formats.after}."
    elif formats.before == formats.after:
        text = f"Nothing to do; {store.location} is already in format {formats.after}."
    tell(as_json, formats, text)


@command(_db)
def backup(
    file: Annotated[str, Argument(metavar="FILE", help="A new file.")], where: Where, as_json: Json = False
) -> None:
    """Copy a SQLite database, even while it is in use. For PostgreSQL, use pg_dump.

    Example: ckm db backup backup.db
    """
    with where.open() as store:
        size = store.backup(file)
    tell(as_json, {"bytes": size}, f"Backed up {store.location} to {file} ({size / 1e6:,.1f} MB).")


@command(_db)
def repair(where: Where, as_json: Json = False) -> None:
    """Put back the triggers of `points`, and queue the rows that got in while they were off.

    Example: ckm db repair
    """
    with where.open() as store:
        done = store.repair()
    rows = f"Queued {counted(done.rows, 'missed row')} for `ckm run`." if done.rows else "No row was missed."
    tell(as_json, done, *(f"Put back the trigger {trigger}." for trigger in done.triggers), rows)


@command(_db)
def remove(where: Where, yes: Yes = False, as_json: Json = False) -> None:
    """Take ckm out of the database: its points, clusterings and history, and its triggers on your tables.

    Your own tables stay as they are.

    Example: ckm db remove --db backup.db --yes
    """
    with where.open(yes=yes) as store:
        store.uninstall()
    tell(as_json, {"removed": store.location}, f"Removed ckm from {store.location}.")
