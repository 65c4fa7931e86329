"""The manual's own text, so that tests run what a reader would copy."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def section(page, heading):
    return (DOCS / page).read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]


def blocks(page, heading, language):
    return re.findall(rf"```{language}\n(.*?)```", section(page, heading), re.DOTALL)
