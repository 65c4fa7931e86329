"""The entry point. Commands import heavy modules only when they run, so that `--help` and `status` are quick."""

import gc
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ckm_store.errors import CkmError

from . import admin, attach, create, look, report, serve, status, use, verify
from .output import note

app = typer.Typer(
    help="Clusters that stay put while a table grows. Try `ckm cluster FILE --k 10`.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (create, attach, serve, status, look, use, verify, report, admin):
    app.add_typer(module.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ckm {version('ckm-store')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print ckm's version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(100_000)  # batches of rows hold no cycles, and scanning them slows a backlog
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            app(prog_name="ckm")
        finally:
            sys.stdout.flush()
    except CkmError as error:
        note(f"Error: {error}")
        sys.exit(error.exit_code)
    except BrokenPipeError:  # as under `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
