"""Checking that a clustering's record is whole, and proving how good its centers are."""

import math
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.publisher import counted
from ckm_store.errors import AlgorithmError, InputError, shown
from ckm_store.history import DEFAULT_TIME_LIMIT, OnProgress
from ckm_store.history.accepted_points import Chunk, Cursor, chunks, survivors
from ckm_store.history.certificate import Certificate, certificate, check_time_limit
from ckm_store.history.checks import chain_check
from ckm_store.history.checks.assignment_check import Assessor
from ckm_store.history.checks.chain_check import Folder, settings_of, space_of
from ckm_store.history.checks.order_check import Ledger
from ckm_store.history.checks.rerun import Rerun, check_tail, environment_change
from ckm_store.history.findings import (
    CHANGED_ROW,
    NO_SEAL,
    Finding,
    Found,
    blaming,
    read_head,
    require_undropped,
)
from ckm_store.history.parallel import OnSeq, check_spread, spread
from ckm_store.remedies import call
from ckm_store.spaces.base import Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import history_reader, live_rows
from ckm_store.store.queries.history_reader import Epoch, Head, Reader, Seal
from ckm_store.store.record import catalog, chain, feed


@dataclass(frozen=True)
class Audit:
    clustering: str
    ok: bool
    damage: Finding | None
    epochs: int
    points_seen: int
    rejected: int
    version: int
    # These are set only if there is no damage.
    total_changes: int | None = None  # counted again from the center sets
    cost: float | None = None  # of the newest centers, over the live points; None during a warm-up
    head: str | None = None  # the digest to keep elsewhere
    head_seq: int | None = None  # where the chain passes through the digest that was asked about
    unconfirmed: str | None = None  # what could not be checked here
    certificate: Certificate | None = None
    seq: int = 0
    points_live: int = 0
    replay_from: int = 1  # a purge has erased rows of the epochs before this one
    head_is_sealed: bool = False  # the digest asked about is in such an epoch, where it can't be recomputed


@dataclass
class _Stretch:
    """What checking some epochs found."""

    broken: Finding | None = None  # in the chain
    # Outside the chain. A changed center puts sound assignments out too, so a break anywhere comes first.
    astray: Finding | None = None
    changes: int = 0
    cost_terms: list[float] = field(default_factory=list)
    wanted_at: int | None = None


def audit(
    database: Database,
    name: str | None,
    *,
    head: str | None = None,
    certify: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    jobs: int = 1,
    scheduler: str | None = None,
    on_progress: OnProgress = lambda stage, share: None,
) -> Audit:
    """Check the record as it stands now. `head` is a digest kept elsewhere. Writes nothing."""
    check_spread(jobs, scheduler)
    check_time_limit(time_limit)
    wanted = None if head is None else _read_digest(head)
    now = read_head(database, name)
    record, progress = now.record, now.record.progress
    result = Audit(
        record.name, True, None, now.epoch, progress.points_seen, progress.rejected, progress.version
    )
    result = replace(
        result, seq=progress.seq, points_live=progress.points_live, replay_from=progress.sealed_epoch + 1
    )
    try:
        space = space_of(database, now)
        parts: list[_Stretch] = []

        def check_epochs(first: int, last: int) -> None:
            task, show = partial(_check_stretch, wanted), partial(on_progress, "Auditing")
            if first <= last:
                with closing(
                    spread(database, now, task, range(first, last + 1), jobs, scheduler, show)
                ) as results:
                    for part in results:
                        if part.broken:
                            raise Found(part.broken)
                        parts.append(part)

        if progress.sealed_epoch:
            if now.seal is None:
                raise Found(NO_SEAL)
            check_epochs(1, now.seal.intact_epoch)
            parts.append(_check_sealed(database, now, now.seal, space, sum(part.changes for part in parts)))
        check_epochs(progress.sealed_epoch + 1, now.epoch)
        unconfirmed = _check_head(database, now, space)
        if astray := next((part.astray for part in parts if part.astray), None):
            raise Found(astray)
        _check_tallies(database, now)
        head_seq = next((part.wanted_at for part in parts if part.wanted_at is not None), None)
        is_sealed = bool(wanted and head_seq is None)
        if wanted and head_seq is None:
            head_seq = _sealed_head(database, now, wanted)
        cost = math.fsum(term for part in parts for term in part.cost_terms)
        proof = None
        is_warming = bool(progress.points_live and not progress.version) or progress.changes_dimension
        if certify and not is_warming:
            proof = certificate(database, record, space, cost, time_limit, partial(on_progress, "Certifying"))
    except Found as found:
        require_undropped(database, record)
        return replace(result, ok=False, damage=found.finding)
    return replace(
        result,
        total_changes=sum(part.changes for part in parts),
        cost=None if is_warming else cost,
        head_is_sealed=is_sealed,
        head=progress.digest or None,
        head_seq=head_seq,
        unconfirmed=unconfirmed,
        certificate=proof,
    )


def _read_digest(text: str) -> bytes:
    if not (isinstance(text, str) and re.fullmatch("[0-9a-fA-F]{64}", text.strip())):
        raise InputError(
            f"{shown(text)} is not a digest. Give all 64 hex digits that {call('audit')} printed."
        )
    return bytes.fromhex(text)


def _check_stretch(
    wanted: bytes | None, database: Database, head: Head, first: int, last: int, on_seq: OnSeq
) -> _Stretch:
    record, result, reader = head.record, _Stretch(), Reader(database, head)
    space = space_of(database, head)
    number = first
    try:
        with blaming(first):
            digest, start = reader.digest_before(first), reader.epoch(first)
        with database.read() as connection:
            end = history_reader.last_seq(connection, head, last)
        # A damaged row may say a wrong end, and is then to be found just as it would be in a longer stretch.
        source = chunks(database, record, space, start.started.seq, record.progress.seq, cut=end)
        folder = Folder(
            digest, start.started.seq, Cursor(_checked(source, database, head, space, start, result)), wanted
        )
        for number in range(first, last + 1):
            with blaming(number):
                epoch = reader.epoch(number)
                settings_of(head, epoch)
                snapshot = epoch.started.snapshot
                centers, total = (
                    {center.point_id for center in snapshot.centers},
                    snapshot.counts.total_changes,
                )
                miscounted = None
                for version in folder.fold(reader, epoch):
                    before, centers = centers, {center.point_id for center in version.centers}
                    counts = counted(before, centers, version.changes)
                    changes = counts[0] - (version.version == 1)
                    result.changes, total = result.changes + changes, total + changes
                    miscounted = miscounted or _miscounted(version, counts, total)
                if folder.digest.hex() != epoch.digest:
                    span = f"seq {epoch.started.seq + 1} to {epoch.ended.seq}"
                    raise Found(Finding(number, f"Its points ({span}) and rows don't match its digest."))
                if miscounted:
                    raise Found(miscounted)
            on_seq(folder.seq)
        result.wanted_at = folder.wanted_at
    except Found as found:
        result.broken = _diagnosed(database, head, space, number, found.finding)
    return result


def _check_sealed(database: Database, head: Head, seal: Seal, space: Space, changes_before: int) -> _Stretch:
    with blaming(None, "The sealed rows"):
        result = _Stretch(changes=seal.total_changes - changes_before)
        source = survivors(database, head.record, space, seal.intact_seq, seal.seq, seal.purge)
        if (
            chain_check.digest_of(
                database, head.record, seal, _checked(source, database, head, space, None, result)
            )
            != seal.digest
        ):
            span = f"epochs {seal.intact_epoch + 1} to {seal.epoch}"
            raise Found(Finding(None, f"The rows of {span} don't match the seal that a purge left for them."))
    return result


def _sealed_head(database: Database, head: Head, wanted: bytes) -> int:
    """The seq of a digest that folding the chain did not pass through."""
    with database.read() as connection:
        seq = chain.seq_of(connection, head.record, wanted) if head.seal else None
    if head.seal and seq is not None and head.seal.intact_seq <= seq <= head.seal.seq:
        return seq
    cause = "The history was rewritten or cut short, or the digest is another clustering's."
    if head.seal:
        cause += " Or it is from long before a purge, and no longer remembered."
    raise Found(Finding(None, f"Digest {wanted.hex()} is nowhere in the chain.", cause))


def _checked(
    source: Iterator[Chunk],
    database: Database,
    head: Head,
    space: Space,
    start: Epoch | None,
    result: _Stretch,
) -> Iterator[Chunk]:
    """Passes the chunks on, after checking their assignments and adding up their cost.

    If they go on from the `start` of an epoch, with no row erased, their positions are checked too.
    """
    record, assessor, ledger = head.record, Assessor(database, head.record, space), None

    @contextmanager
    def noting() -> Iterator[None]:
        try:
            with blaming(None, "The assignments or rejections"):
                yield
        except Found as found:
            with database.read() as connection:
                at = found.finding.seq
                result.astray = replace(
                    found.finding, epoch=at and history_reader.epoch_of(connection, record, at)
                )

    if start:
        with noting():
            counts = start.started.snapshot.counts
            ledger = Ledger(database, head, space, counts.seq, counts.seen, counts.width)
    for chunk in source:
        if result.astray is None:
            with noting():
                if ledger:
                    ledger.accept(chunk)
                assessor.check(chunk)
                result.cost_terms += assessor.cost_terms(chunk)
                if ledger and chunk.last_seq == record.progress.seq:
                    ledger.finish()
        yield chunk


def _miscounted(version: VersionPublished, counts: tuple[int, int], total: int) -> Finding | None:
    if (*counts, total) == (version.opened, version.closed, version.total_changes):
        return None
    what = f"Version {version.version}'s counts of changes are not those of its centers."
    return Finding(version.epoch, what, seq=version.seq, version=version.version)


def _diagnosed(database: Database, head: Head, space: Space, number: int, found: Finding) -> Finding:
    """A digest says only that an epoch is damaged. Recomputing it can say where."""
    if found.point_id is None:
        try:
            Rerun(database, head, space, number).through(number)
        except Found as difference:
            if difference.finding.epoch == number:
                return difference.finding
        except (AlgorithmError, InputError):
            pass  # the damage is certain, though the engine can't get through it
    return found


def _check_head(database: Database, head: Head, space: Space) -> str | None:
    """No digest covers the head state, so the newest epoch is recomputed. Returns why that settled nothing."""
    progress = head.record.progress
    if not head.epoch:
        if progress.seq or progress.points_seen or progress.version or progress.digest:
            raise Found(Finding(1, "The row of epoch 1 is missing."))
        with blaming(None):
            Ledger(database, head, space, 0, 0, 0).finish()
        return None
    if head.epoch == progress.sealed_epoch:
        return "The head state could not be confirmed, since the fork has taken no step yet."
    with blaming(head.epoch):
        newest = Reader(database, head).epoch(head.epoch)
        state = check_tail(head, newest.ended.seq, newest.digest)
        with database.read() as connection:
            centers = tuple(history_reader.centers(connection, head.record, progress.version))
        known = {
            "seq": progress.seq,
            "epoch": head.epoch,
            "version": progress.version,
            "centers": centers,
            "seen": progress.points_seen,
            "live": progress.points_live,
            "floor": progress.floor_seq,
        } | ({"horizon": progress.horizon} if head.record.settings.has_window else {})
        known |= {"margin": progress.margin}
        stated = state.counts._asdict() | {"centers": state.centers, "margin": state.margin}
        for key, value in known.items():
            if stated[key] != value:
                raise Found(Finding(head.epoch, f"The head state and the history disagree on the {key}."))
    try:
        rerun = Rerun(database, head, space, head.epoch)
        rerun.through(head.epoch)
        rerun.head_state()
    except Found as found:
        if not environment_change(newest.environment) or found.finding.cause == CHANGED_ROW:
            raise
        return f"The head state could not be confirmed. {found.finding}"
    return None


def _check_tallies(database: Database, head: Head) -> None:
    with blaming(None, "The rows"), database.read() as connection:
        record = catalog.by_id(connection, head.record.id) or head.record
        for fault in live_rows.strays(connection, record):
            raise Found(Finding(None, fault))
        for fault in live_rows.stream_faults(connection, record):
            raise Found(Finding(None, fault, "Rows were written or deleted with ckm's triggers off."))
        for fault in feed.faults(connection, record):
            raise Found(Finding(None, fault))
