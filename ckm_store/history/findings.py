"""What replay and audit report, and how a record in any state of damage becomes such a report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from numbers import Integral

from ckm_store.errors import CkmError, DamageError, InputError, shown
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import center_history
from ckm_store.store.queries.history_reader import Head
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

CHANGED_ROW = "A stored row was changed, added or deleted. Restore a backup."

# What a value of the wrong type or shape sets off. SQLite lets any column hold anything.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class Finding:
    """The first place where the record is not as it should be."""

    epoch: int | None  # None if it lies in no one epoch
    what: str
    cause: str = CHANGED_ROW
    seq: int | None = None
    point_id: int | None = None
    version: int | None = None

    def __str__(self) -> str:
        return f"{'' if self.epoch is None else f'Epoch {self.epoch}: '}{self.what} {self.cause}"


NO_SEAL = Finding(None, "The seal that a purge left is missing or unreadable.")


class Found(DamageError):
    """Carries a finding up from where it was made."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding)
        self.finding = finding


@contextmanager
def blaming(epoch: int | None, subject: str = "Its rows") -> Iterator[None]:
    """Whatever goes wrong with the stored rows inside is raised as `Found`, in this epoch."""
    try:
        yield
    except Found as found:
        if found.finding.epoch is None and epoch is not None:
            raise Found(replace(found.finding, epoch=epoch)) from found
        raise
    except DamageError as error:
        raise Found(Finding(epoch, str(error).partition(" Restore ")[0])) from error
    except CkmError:
        raise
    except _MALFORMED as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise Found(Finding(epoch, f"{subject} can't be read ({detail}).")) from error


def read_head(database: Database, name: str | None) -> Head:
    with database.read() as connection:
        record = catalog.find(connection, name)
        numbers = asdict(record.progress)
        digest, horizon, margin = (numbers.pop(name) for name in ("digest", "horizon", "margin"))
        are_counts = all(type(n) is int and 0 <= n < 2**62 for n in numbers.values())
        if not (isinstance(digest, str) and type(horizon) is int and type(margin) is float and are_counts):
            raise Found(Finding(None, f"The progress of {shown(record.name)} can't be read."))
        return Head.read(connection, record)


def require_epoch(head: Head, epoch: int) -> int:
    if not (isinstance(epoch, Integral) and 1 <= epoch <= head.epoch):
        newest = head.epoch_row or {"last_seq": 0}
        if newest["last_seq"] not in (None, head.record.progress.seq):  # the tail was cut off
            raise Found(Finding(head.epoch + 1, f"The row of epoch {head.epoch + 1} is missing."))
    return center_history.require_within("epoch", epoch, head.epoch, head.record)


def require_unerased(head: Head, first: int, last: int) -> None:
    """These epochs must have all their rows."""
    sealed = head.record.progress.sealed_epoch
    if sealed and head.seal is None:
        raise Found(NO_SEAL)
    if head.seal and first <= sealed and last > head.seal.intact_epoch:
        raise InputError(
            f"A purge has erased rows that clustering {shown(head.record.name)} took up to epoch {sealed}."
            f" Start from epoch {sealed + 1} or later."
        )


def require_undropped(database: Database, record: Record) -> None:
    """Rows that go missing or change because of a drop, a purge or an alteration are no damage."""
    with database.read() as connection:
        now = catalog.by_id(connection, record.id)
    if now is None:
        raise InputError(
            f"Clustering {shown(record.name)} was dropped while it was being read. Choose another."
        )
    if (
        now.progress.sealed_epoch != record.progress.sealed_epoch
        or now.progress.rejected < record.progress.rejected
    ):
        raise InputError(f"Rows of {shown(record.name)} were purged while they were being read. Try again.")
    if now.settings.stamps != record.settings.stamps:
        raise InputError(
            f"The window of {shown(record.name)} was altered while it was being read. Try again."
        )
