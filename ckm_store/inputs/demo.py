"""A generated stream to try ckm on."""

import random
from collections.abc import Iterator

from ckm_store.store.ledger.point_rows import NewRow

TOWNS = 8
_ROWS = 20_000


def demo_rows() -> Iterator[NewRow]:
    """Customers around towns on a 100 by 100 map. The shop reaches a new town every 2,000 customers."""
    draw = random.Random(7).random  # Python keeps only this method stable between versions
    towns = [(10 + 80 * draw(), 10 + 80 * draw()) for _ in range(TOWNS)]
    for number in range(_ROWS):
        town = towns[int(draw() * min(TOWNS, 3 + number // 2_000))]
        x, y = (middle + 6 * (draw() + draw() + draw() - 1.5) for middle in town)
        yield f"[{x:.2f}, {y:.2f}]", 1.0, f"customer-{number + 1}"
