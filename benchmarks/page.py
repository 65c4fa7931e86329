"""Markdown tables, and their places in the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
SECTIONS = (
    "machine",
    "reassignments",
    "reloads",
    "depots",
    "estimator",
    "radius",
    "frontier",
    "turnover",
    "warmup",
    "growth",
    "guarded",
    "service",
    "scale",
    "removals",
    "feed",
    "latency",
    "workers",
    "attached",
    "attached_growth",
    "metrics",
    "certificates",
    "choosing_k",
)


def with_section(page: str, name: str, text: str) -> str:
    """The page with `text` in place of whatever stood between the section's markers."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = page.partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise ValueError(f"The page lacks {opening} followed by {closing}.")
    return f"{before}{opening}\n\n{text}\n\n{closing}{after}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(parts)


def cell(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, float) and abs(value) < 100:
        return f"{value:.3g}"
    return f"{value:,.0f}" if isinstance(value, int | float) else str(value)


def cost_ratio(value: float) -> str:
    return f"{value:.3f}"
