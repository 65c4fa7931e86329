"""A user's own file back, with each row's cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

from ckm_store.api.base import ClusteringBase, FilePath
from ckm_store.api.files.reading import Expected, read_options, staged_file
from ckm_store.api.listener import Listener
from ckm_store.errors import InputError, counted, shown
from ckm_store.store.dialects.database import Database
from ckm_store.store.outfiles import replacing

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.outputs.labels import Output
    from ckm_store.service.nearest import Assigner

Out = FilePath | IO[bytes]


@dataclass(frozen=True)
class Labelled:
    rows: int
    rejected: int
    version: int  # of the centers


class Labelling(ClusteringBase):
    def label(self, file: FilePath, out: Out, *, version: int | None = None, **reading: Any) -> Labelled:
        """Write each row of `file` with its own columns, then `cluster_id`, `distance` and `rejected`.

        `out` is a path, whose ending names the format, or an open binary file, which gets CSV. `reading` holds
        the file options of `ckm load`. Nothing is stored.
        """
        from ckm_store.inputs.samples import file_kind
        from ckm_store.service.nearest import Assigner

        listener, options, output = self._listener, read_options(reading), choose_output(file, out)
        with self._reading() as (connection, record):
            assigner, target = (
                Assigner.load(connection, record, version),
                Expected.of(connection, record).target,
            )
        settings = record.settings
        with (
            staged_file(listener, file, file_kind(settings.metric), options, target) as (staged, _),
            labelling(self._database, listener, staged, out, output, settings.outlier_distance) as write,
        ):
            return write(assigner, warn=True)


def choose_output(file: FilePath, out: Out) -> "Output":
    """Refuses what it can before the file is read."""
    from ckm_store.outputs.labels import Output

    if not isinstance(out, str | os.PathLike):
        return Output.named("")
    path = os.path.expanduser(out)
    if os.path.exists(path) and os.path.exists(file) and os.path.samefile(file, path):
        raise InputError(f"{shown(path, 200)} is the file that is being read. Give --out another name.")
    return Output.named(path)


@contextmanager
def labelling(
    database: Database,
    listener: Listener,
    staged: "Staged",
    out: Out,
    output: "Output",
    outlier_distance: float | None,
) -> Iterator[Callable[..., Labelled]]:
    """Checks that `out` can be written, and yields what writes it. A path is written whole or not at all."""
    from ckm_store.outputs import labels

    job = labels.Labelling(staged, output, outlier_distance)
    with ExitStack() as cleanup:
        if isinstance(out, str | os.PathLike):
            draft = cleanup.enter_context(replacing(database, os.fspath(out), overwrite=True))
            file: IO[bytes] = cleanup.enter_context(draft.open("wb"))
        else:
            file = out

        def write(assigner: "Assigner", *, warn: bool) -> Labelled:
            with listener.progress("Labelling", staged.count) as show:
                job.write(file, assigner.centers, show)
            for usual, name in job.renamed.items():
                listener.warn(
                    f"The file has a column {shown(usual)} of its own, so ckm's is called {shown(name)}."
                )
            if warn and job.rejected:
                listener.warn(
                    f"{counted(job.rejected, 'row')} got no cluster. The first: {job.first_reason}."
                )
            return Labelled(staged.count, job.rejected, assigner.version)

        yield write
