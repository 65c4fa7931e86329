"""Writing a file whole or not at all, and never over a database."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ckm_store.errors import InputError, shown
from ckm_store.store.dialects.database import Database

_SQLITE_MAGIC = b"SQLite format 3\0"


@contextmanager
def replacing(database: Database, target: str, *, overwrite: bool) -> Iterator[Path]:
    """Yields an empty draft, which becomes `target` if all goes well."""
    try:
        path = Path(os.path.realpath(os.path.expanduser(target)))
        _check(database, path, target, overwrite)
        draft = path.with_name(f".ckm-{uuid.uuid4().hex}.draft")
        draft.touch(exist_ok=False)
        try:
            if path.exists():
                copy_mode(path, draft)
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            _publish(draft, path, overwrite)
        finally:
            draft.unlink(missing_ok=True)
    except FileExistsError:
        raise InputError(f"{shown(target, 200)} already exists. Choose a new name, or remove it.") from None
    except OSError as error:
        raise InputError(
            f"Can't write {shown(target, 200)}: {error.strerror or error}."
            " Choose a folder that exists, can be written and has room."
        ) from None


def copy_mode(original: Path, draft: Path) -> None:
    """Make a draft, still empty, as private as the original."""
    draft.chmod(original.stat().st_mode & 0o777 | 0o600)


def _check(database: Database, path: Path, target: str, overwrite: bool) -> None:
    def refusal(what: str) -> InputError:
        return InputError(f"{shown(target, 200)} is {what}. Choose another file name.")

    for own in database.own_files():  # not opened: closing any handle on the file would drop SQLite's locks
        if path == own or (path.exists() and own.exists() and path.samefile(own)):
            raise refusal("the database itself, or one of its files")
    if not path.exists():
        return
    if not path.is_file():
        raise refusal("a folder or a device")
    if not overwrite:
        raise FileExistsError
    with path.open("rb") as existing:
        if existing.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC:
            raise refusal("a SQLite database")


def _publish(draft: Path, path: Path, overwrite: bool) -> None:
    if overwrite:
        draft.replace(path)
    else:
        try:
            os.link(draft, path)  # unlike a rename, it fails if the name has been taken since
        except OSError:
            if path.exists():
                raise FileExistsError from None
            draft.rename(path)  # this file system has no links
    with suppress(OSError):  # not every platform can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
