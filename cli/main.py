"""The entry point: whatever goes wrong ends as one line and an exit code."""

import gc
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from ckm_store.errors import CkmError, InputError, plain

_INTERRUPTED = 130  # the exit code, as shells give it
_DATABASE_URL = re.compile(r"(postgres|mysql|mariadb|mssql|oracle)[\w+]*://")


def main() -> None:
    gc.set_threshold(100_000)  # batches of rows hold no cycles, and scanning them slows a backlog
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            _check_arguments(sys.argv[1:])
            from .app import app  # here, so that Ctrl-C during the imports is caught too

            app(prog_name="ckm")
        finally:
            sys.stdout.flush()
    except CkmError as error:
        _fail(f"Error: {error}", error.exit_code)
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", _INTERRUPTED) != _INTERRUPTED:
            raise
        _fail("Interrupted. Nothing is half-written; repeat the command to finish it.", _INTERRUPTED)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python complains again at exit
        if not isinstance(error, BrokenPipeError):  # that is only `| head`
            _fail(
                f"Error: {error}. Check the disk's free space, and where the output goes.", CkmError.exit_code
            )


def _check_arguments(arguments: Sequence[str]) -> None:
    """The parser would echo a misplaced URL, password and all."""
    if arguments and arguments[0].partition("=")[0] == "--db":
        raise InputError("--db goes after the command's name, as in `ckm status --db FILE`.")
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if _DATABASE_URL.search(argument) and before != "--db" and not argument.startswith("--db="):
            raise InputError("A database URL must follow --db, as in `ckm status --db URL`.")


def _fail(message: str, code: int) -> NoReturn:
    print(plain(message), file=sys.stderr)
    sys.exit(code)
