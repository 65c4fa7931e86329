"""`ckm db`: looking after the database."""

from contextlib import closing
from typing import Annotated

from typer import Argument, Typer

from ckm_store.store import formats
from ckm_store.store.backup import back_up
from ckm_store.store.connect import locate

from .options import Where, command
from .output import say

app = Typer()
_db = Typer(help="Upgrade or back up the database.", no_args_is_help=True)
app.add_typer(_db, name="db")


@command(_db)
def upgrade(where: Where) -> None:
    """Bring the database to this release's format, creating the tables if there are none.

    It is one transaction, and is safe to repeat or to run beside a worker.

    Example: ckm db upgrade
    """
    with closing(locate(where.db, where.schema)) as database:
        before = formats.upgrade(database)
    if before is None:
        say(f"Created ckm's tables in {database.label}, in format {formats.NEWEST}.")
    elif before == formats.NEWEST:
        say(f"Nothing to do; {database.label} is already in format {before}.")
    else:
        say(f"Upgraded {database.label} from format {before} to {formats.NEWEST}.")


@command(_db)
def backup(file: Annotated[str, Argument(metavar="FILE", help="A new file.")], where: Where) -> None:
    """Copy a SQLite database, even while it is in use. For PostgreSQL, use pg_dump.

    Example: ckm db backup backup.db
    """
    with closing(locate(where.db, where.schema)) as database:
        size = back_up(database, file)
    say(f"Backed up {database.label} to {file} ({size / 1e6:,.1f} MB).")
