"""The manual's own text, so that tests run what a reader would copy."""

import re
import shlex
from pathlib import Path

import typer.main

from ckm_store.cli.app import app
from tests.support import ckm

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ["../README.md", *sorted(path.name for path in DOCS.glob("*.md"))]
GUIDES = ["live-table.md", "topics.md", "segments.md", "depots.md"]


def section(page, heading):
    """The text under a heading, or with None the whole page."""
    text = (DOCS / page).read_text("utf-8")
    if heading is None:
        return text
    level, rest = re.search(rf"^(##+) {re.escape(heading)}\n(.*)", text, re.M | re.S).groups()
    return re.split(rf"^#{{2,{len(level)}}} ", rest, flags=re.M)[0]


def blocks(page, heading, language):
    return re.findall(rf"```{language}\n(.*?)```", section(page, heading), re.DOTALL)


def shell_lines(page, heading=None):
    lines = (line for block in blocks(page, heading, "sh") for line in block.replace("\\\n", "").splitlines())
    return [line for line in lines if line.startswith("ckm ")]


def run(line):
    """The output of a line of ckm's, which must succeed."""
    result = ckm(*shlex.split(line, comments=True)[1:])
    assert result.code == 0, (line, result.err, result.out)
    return result.out


def commands(group=None, prefix=""):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command
