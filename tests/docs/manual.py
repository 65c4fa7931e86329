"""The manual's own text, so that tests run what a reader would copy."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ["../README.md", *sorted(path.name for path in DOCS.glob("*.md"))]


def section(page, heading):
    """The text under a heading, or with None the whole page."""
    text = (DOCS / page).read_text("utf-8")
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else text


def blocks(page, heading, language):
    return re.findall(rf"```{language}\n(.*?)```", section(page, heading), re.DOTALL)
