"""`ckm replay`, `ckm audit` and `ckm drop`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Exit, Option, Typer

from .options import Json, Name, Where, command
from .output import counted, print_json, progress_bar, say

app = Typer()


@dataclass(frozen=True)
class Spread:
    jobs: Annotated[int, Option(metavar="N", help="Split the epochs among N local processes.")] = 1
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Split the epochs among this Dask scheduler's workers.")
    ] = None


@command(app)
def replay(
    where: Where,
    spread: Spread,
    from_epoch: Annotated[int, Option(metavar="E", help="Start from this epoch's stored snapshot.")],
    to_epoch: Annotated[int | None, Option(metavar="F", help="The last epoch. Default: the newest.")] = None,
    name: Name = None,
    json: Json = False,
) -> None:
    """Recompute history and compare it with the record. Exits 1 if they differ.

    Example: ckm replay --from-epoch 1
    """
    from ckm_store.history.replay import replay

    with where.open() as database, _stages() as show:
        result = replay(database, name, from_epoch, to_epoch, **vars(spread), on_progress=show)
    if json:
        print_json(result)
    elif result.difference:
        say(f"The replay diverged. {result.difference}")
    else:
        recomputed = f"{counted(result.points, 'point')} and {counted(result.versions, 'version')}"
        say(f"Epochs {result.from_epoch} to {result.to_epoch} match the record: recomputed {recomputed}.")
    if not result.ok:
        raise Exit(1)


@contextmanager
def _stages() -> Iterator[Callable[[str, float], None]]:
    """One progress bar at a time, for whichever stage was last reported."""
    bars: dict[str, Callable[[float], None]] = {}
    with ExitStack() as showing:

        def show(stage: str, share: float) -> None:
            if stage not in bars:
                showing.close()
                bars.clear()
                bars[stage] = showing.enter_context(progress_bar(stage, 1.0))
            bars[stage](share)

        yield show
