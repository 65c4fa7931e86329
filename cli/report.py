"""`ckm report`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from ckm_store.errors import InputError, shown
from ckm_store.store.outfiles import replacing

from .options import Name, Where, command
from .output import say

app = Typer()


@command(app)
def report(
    where: Where,
    out: Annotated[
        str, Option("--out", "-o", metavar="FILE.html", help="The page to write.")
    ] = "report.html",
    name: Name = None,
) -> None:
    """Draw a clustering and its history as one HTML page that works offline.

    Example: ckm report --out report.html
    """
    from ckm_store.report.content import gather
    from ckm_store.report.page import render

    path = Path(out)
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(f"{shown(out, 200)} exists and is not a page. Choose a name that ends in .html.")
    with where.open() as database, replacing(database, out, overwrite=True) as draft:
        size = draft.write_bytes(render(gather(database, name)).encode())
    say(f"Wrote {out} ({size / 1e6:,.1f} MB). Open it in a browser.")
