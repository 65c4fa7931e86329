"""Folding stored points and rows into the hash chain again. No engine runs here."""

from collections.abc import Iterable, Iterator
from hashlib import blake2s

from ckm_store.algorithm.events import Event, VersionPublished
from ckm_store.algorithm.policies import ALTERABLE, OF_THE_ROWS
from ckm_store.algorithm.settings import Settings
from ckm_store.history.accepted_points import Chunk, Cursor, chunks
from ckm_store.history.findings import Finding, Found, blaming
from ckm_store.service import engines
from ckm_store.spaces.base import Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import history_reader
from ckm_store.store.queries.history_reader import Epoch, Head, Reader, Seal
from ckm_store.store.record import chain, update_log
from ckm_store.store.record.catalog import Record

# What vouches for the epochs whose chain can't be folded any more, because a purge erased some of their rows.
#
# The purge first audits them. It then hashes all that is left of them, and has that seal recorded further
# along the chain. These bytes are part of the stored format.


def digest_of(database: Database, record: Record, seal: Seal, survivors: Iterable[Chunk]) -> str:
    """Of the center history up to the seal, and the rows that arrived in the sealed epochs and are still here."""
    history, rows, then = blake2s(), b"", history_reader.as_in_epoch(database, record, seal.epoch)
    for row in history_reader.lasting_rows(database, record, seal):
        history.update(repr(row).encode())
    for chunk in survivors:
        with database.read() as connection:
            stamps = update_log.stamps_of(database, connection, then, chunk.logged)
        for seq, stamp in zip(chunk.members.seqs.tolist(), stamps.tolist(), strict=True):
            history.update(b"%d %d;" % (seq, stamp))
        rows = chain.add_points(rows, chunk.links.rows)
    return blake2s(history.digest() + rows).hexdigest()


class Folder:
    """The chain's value, and the seq at which it passed through `wanted`."""

    def __init__(self, digest: bytes, seq: int, cursor: Cursor, wanted: bytes | None = None) -> None:
        self.digest, self.seq, self._cursor = digest, seq, cursor
        self._wanted = wanted
        self.wanted_at: int | None = None

    def fold(self, reader: Reader, epoch: Epoch) -> Iterator[VersionPublished]:
        """Add an epoch, yielding its versions on the way. Afterwards `digest` should be the epoch's."""
        if epoch.phase_started:
            self._add_event(epoch.phase_started)
        self._add_event(epoch.started)
        for version in reader.versions(epoch):
            self._add_updates_to(version.seq)
            self._add_event(version)
            yield version
        self._add_updates_to(epoch.ended.seq)
        if not epoch.is_open:
            self._add_event(epoch.ended)

    def _add_event(self, event: Event) -> None:
        self._reach(chain.add_event(self.digest, event), event.seq)

    def _add_updates_to(self, seq: int) -> None:
        while self.seq < seq:
            chunk = self._cursor.after(self.seq)
            is_looking = self._wanted is not None and self.wanted_at is None  # a head may follow any update
            last = self.seq + 1 if is_looking else min(seq, chunk.last_seq)
            self._reach(chain.add_updates(self.digest, chunk.links, self.seq, last), last)
            self.seq = last

    def _reach(self, digest: bytes, seq: int) -> None:
        self.digest = digest
        if digest == self._wanted:
            self.wanted_at = seq


def is_intact(database: Database, head: Head, space: Space, number: int, start: bytes | None = None) -> bool:
    """Whether an epoch's stored points and rows lead to its digest, from `start` or the digest before it."""
    reader = Reader(database, head)
    try:
        with blaming(number):
            digest, epoch = start or reader.digest_before(number), reader.epoch(number)
            source = chunks(database, head.record, space, epoch.started.seq, epoch.ended.seq)
            folder = Folder(digest, epoch.started.seq, Cursor(source))
            for _ in folder.fold(reader, epoch):
                pass
    except Found:
        return False
    return folder.digest.hex() == epoch.digest


def settings_of(head: Head, epoch: Epoch) -> Settings:
    """The settings that an epoch ran under. They may be others than today's before a fork or an alteration."""
    record = head.record
    theirs, ours = epoch.started.snapshot.settings.to_json(), record.settings.to_json()
    free = (
        ALTERABLE + OF_THE_ROWS if epoch.number < max(record.fork_epoch or 1, head.altered_epoch + 1) else ()
    )
    for key in ours | theirs:
        if key not in free and theirs.get(key) != ours.get(key):
            what = f"The settings say {key} {ours.get(key)!r}, but the epoch ran with {theirs.get(key)!r}."
            raise Found(Finding(epoch.number, what))
    return Settings.from_json(theirs)


def space_of(database: Database, head: Head) -> Space:
    try:
        with blaming(None, "The settings"), database.read() as connection:
            return engines.stored_space(connection, head.record)
    except ValueError:  # such as an unknown metric: that is damage only if the history has another
        if head.epoch:
            with blaming(head.epoch):
                settings_of(head, Reader(database, head).epoch(head.epoch))
        raise
