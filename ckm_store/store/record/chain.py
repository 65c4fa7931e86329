"""The hash chain over a clustering's updates and events, in the order they happened.

An epoch's digest is the chain's value at that epoch's end. The bytes hashed here are part of the
stored format: changing them would fail the audit of every existing database.
"""

import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import blake2s
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.events import EpochEnded, EpochStarted, Event, PhaseStarted
from ckm_store.spaces.base import Ints
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import epochs, heads

# The digests that were once at the head of a chain, and that `ckm audit` may have printed.
#
# They matter only where a purge has erased the rows from which the chain could be folded again.

MOST_KEPT = 100_000


def note(connection: sa.Connection, record: Record) -> None:
    """The record's head is about to be superseded."""
    progress = record.progress
    row = {
        "step": progress.step,
        "seq": progress.seq,
        "fingerprint": _fingerprint(bytes.fromhex(progress.digest)),
    }
    connection.execute(heads.insert(), {"clustering_id": record.id, **row})


def seq_of(connection: sa.Connection, record: Record, digest: bytes) -> int | None:
    for seq, table, match in (
        (epochs.c.last_seq, epochs, epochs.c.digest == digest.hex()),
        (heads.c.seq, heads, heads.c.fingerprint == _fingerprint(digest)),
    ):
        if found := connection.scalar(
            sa.select(seq).where(table.c.clustering_id == record.id, match).limit(1)
        ):
            return int(found)
    return None


def thin(connection: sa.Connection, record: Record) -> None:
    mine = heads.c.clustering_id == record.id
    newest_first = sa.select(heads.c.step).where(mine).order_by(heads.c.step.desc())
    if (step := connection.scalar(newest_first.offset(MOST_KEPT).limit(1))) is not None:
        connection.execute(heads.delete().where(mine, heads.c.step <= step))


def _fingerprint(digest: bytes) -> int:
    return int.from_bytes(blake2s(digest, digest_size=8).digest(), "little", signed=True)


_POINT = struct.Struct("<c32sqdq").pack
_NUMBERS = struct.Struct("<c32sqq").pack


@dataclass(frozen=True)
class Links:
    """Some updates, as the chain takes them. Within one, the deletion comes first."""

    rows: Sequence[PointRow]  # those beyond `seqs` are ignored
    seqs: Ints
    times: Ints | None  # under a window of time
    deleted_ids: Ints
    deleted_at: Ints


_NONE = np.empty(0, np.int64)
NO_LINKS = Links((), _NONE, None, _NONE, _NONE)


def add_updates(digest: bytes, links: Links, after: int, last: int) -> bytes:
    """Those after one seq and up to another."""
    done, end = links.seqs.searchsorted([after, last], "right").tolist()
    deleted = slice(*links.deleted_at.searchsorted([after, last], "right").tolist())
    seqs = links.deleted_at[deleted]
    for seq, point_id, reach in zip(
        seqs.tolist(),
        links.deleted_ids[deleted].tolist(),
        links.seqs.searchsorted(seqs).tolist(),
        strict=True,
    ):
        if done < reach:
            digest, done = _add_arrivals(digest, links, done, reach), reach
        digest = blake2s(_NUMBERS(b"D", digest, point_id, seq)).digest()
    return _add_arrivals(digest, links, done, end)


def add_points(digest: bytes, rows: Sequence[PointRow], stamps: Sequence[int] | None = None) -> bytes:
    # Link by link, so that the value does not depend on where batches were cut.
    if stamps is not None:
        for row, stamp in zip(rows, stamps, strict=True):
            digest = add_points(blake2s(_NUMBERS(b"T", digest, row[0], stamp)).digest(), (row,))
        return digest
    for point_id, value, weight, ref in rows:
        ref_length, text = (-1, value) if ref is None else (len(ref), ref + value)
        digest = blake2s(_POINT(b"P", digest, point_id, weight, ref_length) + text.encode()).digest()
    return digest


def _add_arrivals(digest: bytes, links: Links, first: int, end: int) -> bytes:
    times = None if links.times is None else links.times[first:end].tolist()
    return add_points(digest, links.rows[first:end], times)


def add_event(digest: bytes, event: Event) -> bytes:
    content: list[Any]
    arrays = b""
    if isinstance(event, EpochStarted):
        rows = event.snapshot.sketch
        content = ["epoch", event.seq, event.epoch, event.phase, event.snapshot.state, len(rows.ids)]
        numbers = (
            rows.weights + 0.0,
            rows.notes + 0.0,
        )  # adding 0 makes -0.0 the 0.0 that may be stored for it
        arrays = rows.ids.astype("<i8").tobytes() + b"".join(a.astype("<f8").tobytes() for a in numbers)
    elif isinstance(event, PhaseStarted):
        content = ["phase", event.seq, event.phase, event.reason, event.opt_estimate]
    elif isinstance(event, EpochEnded):
        content = ["end", event.seq, event.epoch, event.removed, event.details]
    else:
        content = ["version", event.seq, event.version, event.epoch, event.reason, event.opened, event.closed]
        content += [event.total_changes, event.sketch_cost, event.centers, event.changes]
    return blake2s(b"E" + digest + json.dumps(content, sort_keys=True).encode() + arrays).digest()


def extend(
    digest: bytes, after: int, last: int, links: Links, events: Sequence[Event]
) -> Iterator[tuple[Event | None, bytes]]:
    """Each event with the chain's value after it, then None with the head at seq `last`."""
    for event in events:
        digest, after = add_event(add_updates(digest, links, after, event.seq), event), event.seq
        yield event, digest
    yield None, add_updates(digest, links, after, last)
