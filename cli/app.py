"""The commands. They import heavy modules only when they run, so that `--help` and `status` are quick."""

from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from . import results, rows, service, upkeep

_FIRST = ("cluster", "suggest-k", "attach", "run", "centers", "export")


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = [name for name in self.commands if name not in _FIRST]
        for heading, names in (("Start with these", _FIRST), ("Other commands", others)):
            with formatter.section(heading):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(110)) for name in names])


app = typer.Typer(
    cls=_Commands,
    help="Clusters that stay put while a table grows and changes. Try `ckm cluster FILE --k 10`.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (rows, service, results, upkeep):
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
