"""Recomputing a stretch of history, and comparing it with the record."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

from ckm_store.errors import InputError
from ckm_store.history import OnProgress
from ckm_store.history.checks.chain_check import space_of
from ckm_store.history.checks.rerun import Rerun
from ckm_store.history.findings import (
    Finding,
    Found,
    read_head,
    require_epoch,
    require_undropped,
    require_unerased,
)
from ckm_store.history.parallel import OnSeq, check_spread, spread
from ckm_store.remedies import option
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries.history_reader import Head


@dataclass(frozen=True)
class Replay:
    clustering: str
    from_epoch: int
    to_epoch: int
    ok: bool
    points: int  # these two count the updates and versions of the epochs that were recomputed and matched
    versions: int
    difference: Finding | None


def replay(
    database: Database,
    name: str | None,
    from_epoch: int | None,
    to_epoch: int | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    on_progress: OnProgress = lambda stage, share: None,
) -> Replay:
    """Recompute these epochs, by default all that a purge has left. Writes nothing."""
    check_spread(jobs, scheduler)
    head = read_head(database, name)
    from_epoch = require_epoch(
        head, head.record.progress.sealed_epoch + 1 if from_epoch is None else from_epoch
    )
    to_epoch = require_epoch(head, head.epoch if to_epoch is None else to_epoch)
    if to_epoch < from_epoch:
        raise InputError(
            f"{option('to_epoch')} {to_epoch} is before {option('from_epoch')} {from_epoch}. Swap them."
        )
    require_unerased(head, from_epoch, to_epoch)
    points = versions = 0
    task, epochs = partial(_replay_stretch, to_epoch), range(from_epoch, to_epoch + 1)
    show = partial(on_progress, "Replaying")
    with closing(spread(database, head, task, epochs, jobs, scheduler, show)) as results:
        for more_points, more_versions, difference in results:
            points, versions = points + more_points, versions + more_versions
            if difference:
                require_undropped(database, head.record)
                break
    return Replay(head.record.name, from_epoch, to_epoch, not difference, points, versions, difference)


def _replay_stretch(
    to_epoch: int, database: Database, head: Head, first: int, last: int, on_seq: OnSeq
) -> tuple[int, int, Finding | None]:
    points = versions = 0
    try:
        rerun = Rerun(database, head, space_of(database, head), first, on_seq)
        rerun.through(first - 1)
        seq, version = rerun.engine.seq, rerun.engine.version
        for epoch in range(first, last + 1):
            rerun.through(epoch)
            points, versions = rerun.engine.seq - seq, rerun.engine.version - version
        if last < to_epoch:
            rerun.next_start()
        elif last == head.epoch:
            rerun.head_state()
    except Found as found:
        return points, versions, found.finding
    return points, versions, None
