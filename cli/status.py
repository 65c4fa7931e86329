"""`ckm status`."""

from typer import Typer

from ckm_store.store.status import statuses

from .options import Json, Name, Where, command
from .output import note, print_json, print_table, say

app = Typer()


@command(app)
def status(where: Where, name: Name = None, as_json: Json = False) -> None:
    """Show how each clustering is doing.

    Example: ckm status --json
    """
    with where.open() as database, database.read() as connection:
        found = statuses(connection, name)
    if as_json:
        print_json({"clusterings": found})
        return
    if not found:
        note("This database has no clustering yet. Create one with `ckm init --k K`.")
        return
    print_table(
        ("name", "stream", "k", "metric", "policy", "points", "rejected", "backlog", "version", "changes"),
        (
            (
                s.name,
                s.stream,
                s.k,
                s.metric,
                s.policy,
                s.points_seen,
                s.rejected,
                s.backlog,
                s.version,
                s.total_changes,
            )
            for s in found
        ),
    )
    for each in found:
        if each.error:
            say(f"{each.name}: {each.error}")
