"""Messages name their remedies as a command line does. This says the same in the Python API's terms.

So write `--ref-column` bare, and a command in backticks. A flag becomes the keyword of the same name and a
command the call in `CALLS`; the tables list what goes by another name.
"""

import json
import re
import shlex

CALLS = {
    "alter": "clustering.alter",
    "assign": "clustering.assign",
    "attach": "store.attach",
    "audit": "clustering.audit",
    "centers": "clustering.centers",
    "cluster": "store.cluster",
    "consistency": "clustering.consistency",
    "db backup": "store.backup",
    "db remove": "Store.locate(target).uninstall",
    "db repair": "store.repair",
    "db upgrade": "Store.locate(target).upgrade",
    "delete": "clustering.delete",
    "demo": "store.demo",
    "detach": "store.detach",
    "diff": "clustering.diff",
    "drop": "store.drop",
    "export": "clustering.export",
    "history": "clustering.changes",
    "init": "store.create_clustering",
    "label": "clustering.label",
    "load": "store.load",
    "purge": "store.purge",
    "rename": "clustering.rename",
    "replay": "clustering.replay",
    "report": "clustering.report",
    "run": "store.run",
    "status": "store.status",
    "suggest-k": "store.suggest_k",
    "update": "clustering.update",
}
_KEYWORDS = {
    "--db": "target",
    "--graph": "edges",
    "--header": "header=True",
    "--id": "ids",
    "--lat-first": "lon_first=False",
    "--lon-first": "lon_first=True",
    "--month-first": "day_first=False",
    "--day-first": "day_first=True",
    "--no-header": "header=False",
    "--no-quotes": "quotes=False",
    "--no-vacuum": "vacuum=False",
    "--quotes": "quotes=True",
    "--pin": "pins",
    "--set": "parameters",
    "--start-over": "start_over=True",
    "--value": "points",
    "--weight": "weights",
}

_FLAG = r"--[a-z][a-z-]*"
_WORD = r"""(?:'[^']*'|"'"|[^\s'"])+"""  # as `shlex.quote` writes one
# Outside backticks, these flags alone are taken to be followed by a value, unless the sentence just goes on.
_WITH_VALUE = r"--(?:metric|policy|format) (?!(?:and|for|if|is|one|or|to|with)\b)[a-z][\w-]*|--warmup all"
_PIECE = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""  # a user's own text, which stays as it is
    rf"|`(?P<quoted>[^`]*)`|(?<![\w/-])(?P<bare>{_WITH_VALUE}|{_FLAG})(?![\w-]|\.\w)"
)


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def option(flag: str, value: str) -> str:
    """With a user's own text, as it would be typed."""
    return f"{flag} {shlex.quote(value)}"


def dropping(name: str) -> str:
    return f"`ckm drop {option('--name', name)}`"


def in_python_terms(message: str) -> str:
    return _PIECE.sub(_reworded, message)


def _reworded(piece: re.Match[str]) -> str:
    text = piece["quoted"] or piece["bare"] or ""
    if text.startswith("--"):
        return f"`{', '.join(_keywords(text, switches=False))}`"
    if text == "ckm run --once":
        return "`clustering.advance()`"
    for command, call in CALLS.items():
        if f"{text} ".startswith(f"ckm {command} "):
            rest = text.removeprefix(f"ckm {command}")
            arguments = [*rest.partition("--")[0].split(), *_keywords(rest, switches=True)]
            return f"`{'clustering.fork' if '--into' in rest else call}({', '.join(arguments)})`"
    return piece[0]


def _keywords(text: str, *, switches: bool) -> list[str]:
    """With `switches`, a flag that has no value is set to true."""
    keywords, parameters = [], []
    for flag, value in re.findall(rf"({_FLAG})(?: (?!--)({_WORD}))?", text.removesuffix(" --yes")):
        keyword = _KEYWORDS.get(flag, flag[2:].replace("-", "_"))
        if flag == "--set" and "=" in value:
            parameters.append('"{}": {}'.format(*value.split("=", 1)))
            continue
        if flag == "--name" and value not in ("", "NAME"):
            value = json.dumps(shlex.split(value)[0], ensure_ascii=False)
        elif value.islower() and not re.fullmatch(r"[\d.]+e[-+]\d+", value):
            value = f'"{value}"'
        elif not value and switches and "=" not in keyword and flag != "--into":
            value = "True"
        keywords.append(f"{keyword}={value}" if value else keyword)
    return keywords + [f"parameters={{{', '.join(parameters)}}}"] * bool(parameters)
