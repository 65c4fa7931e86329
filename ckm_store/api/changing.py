"""Deleting and changing a stream's rows, and altering a clustering's settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ckm_store.api.base import ClusteringBase
from ckm_store.api.files.reading import Expected
from ckm_store.errors import InputError, shown
from ckm_store.store.attached import attachments
from ckm_store.store.ledger import point_rows


@dataclass(frozen=True)
class Altered:
    clustering: str
    changed: bool  # false if it already had these settings
    k: int
    slack: float
    policy: str
    revision: int
    version: int


class Changing(ClusteringBase):
    def delete(self, refs: Iterable[Any] | None = None, *, ids: Iterable[int] | None = None) -> int:
        """Delete the stream's live rows that have these refs, or these point ids, and return how many."""
        if (refs is None) == (ids is None):
            raise InputError("Say which rows to delete: give either their refs or their point ids.")
        texts, numbers = _refs(() if refs is None else refs), _ids(() if ids is None else ids)
        with self._database.write() as connection:
            found = point_rows.live_ids(connection, self.stream, texts)
            going = [it for each in found.values() for it in each]
            going += point_rows.live_among(self._database, connection, self.stream, numbers)
            point_rows.remove(self._database, connection, going)
        if going:
            self._warn_if_attached()
        return len(going)

    def update(
        self,
        refs: Iterable[Any],
        points: Iterable[Any] | None = None,
        *,
        weights: Iterable[Any] | None = None,
    ) -> int:
        """Give the row with each ref its new point, weight or both, all or none. Returns how many rows that is."""
        from ckm_store.inputs.objects import to_rows

        if points is None and weights is None:
            raise InputError("Nothing would change. Give a new value, a new weight, or both.")
        texts = _refs(refs)
        values = ["0"] * len(texts) if points is None else self._in_stream_order(points)
        given = to_rows(values, self._kind(), weights, texts)
        columns = [name for name, it in (("value", points), ("weight", weights)) if it is not None]
        rows = {ref: {"value": value, "weight": weight} for value, weight, ref in given}
        self._refuse_bad(rows, with_values=points is not None)
        with self._database.write() as connection:
            found = point_rows.live_ids(connection, self.stream, texts)
            if missing := [ref for ref in texts if ref not in found]:
                raise InputError(
                    f"No live row of stream {shown(self.stream)} has the ref {shown(missing[0])}, so nothing"
                    " was changed. Insert it as a new row, or leave it out."
                )
            changes = [
                (point_id, {name: row[name] for name in columns})
                for ref, row in rows.items()
                for point_id in found[str(ref)]
            ]
            point_rows.replace(connection, changes)
        if changes:
            self._warn_if_attached()
        return len(changes)

    def alter(
        self,
        *,
        k: int | None = None,
        slack: float | None = None,
        policy: str | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Altered:
        """Go on under these settings and the policy's newest revision, and take all committed updates."""
        from ckm_store.algorithm.policies import Alteration
        from ckm_store.api.running import drain
        from ckm_store.history import alter
        from ckm_store.service.worker import Worker

        with self._reading() as (_, record):
            pass
        changed = alter.request(self._database, record, Alteration(k, slack, policy, parameters or {}))
        drain(Worker(self._database, only={record.name}), self._listener)
        with self._reading() as (_, record):
            now = record.settings
        return Altered(
            record.name, changed, now.k, now.slack, now.policy, now.revision, record.progress.version
        )

    def _warn_if_attached(self) -> None:
        with self._database.read() as connection:
            feeding = [it for it in attachments.every(connection) if it.stream == self.stream]
        if followed := next((it for it in feeding if it.active and it.follows), None):
            self._listener.warn(
                f"Stream {shown(self.stream)} follows table {shown(followed.place[1])}, which was not changed."
                " Attaching again puts that table's rows back as they are, so make the change there too."
            )

    def _refuse_bad(self, rows: Mapping[Any, Mapping[str, Any]], *, with_values: bool) -> None:
        """Unlike a bad insert, a bad change would take a good row out of its cluster."""
        from ckm_store.service.engines import accept_rows, stored_space

        with self._reading() as (connection, record):
            space, expected = stored_space(connection, record), Expected.of(connection, record)
        if not with_values and expected.center is None:
            return
        judged = [(0, it["value"] if with_values else expected.center, it["weight"]) for it in rows.values()]
        if problems := accept_rows(space, judged, expected.like(space))[1]:
            index = min(problems)
            raise InputError(
                f"Nothing was changed, since the row with the ref {shown(list(rows)[index])} would be rejected:"
                f" {problems[index]}."
            )


def _refs(refs: Iterable[Any]) -> list[str]:
    """As `insert` would have stored them. One text or number is one ref."""
    from ckm_store.inputs.objects import to_rows

    listed = list(refs) if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]
    texts = [ref for _, _, ref in to_rows(["0"] * len(listed), "text", None, listed)]
    if None in texts:
        raise InputError("A missing ref names no row. Leave it out, or delete that row by its point id.")
    return [str(text) for text in texts]


def _ids(ids: Iterable[int]) -> list[int]:
    listed: list[Any] = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    for each in listed:
        if isinstance(each, bool) or not hasattr(each, "__index__") or not -(2**63) <= each < 2**63:
            raise InputError(f"{shown(each)} is no point id. Give whole numbers, as in the column `id`.")
    return [int(each) for each in listed]
