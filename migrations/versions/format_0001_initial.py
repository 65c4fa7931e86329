"""The first format: tables, the contract's views, and the triggers on `points`."""

import re
from importlib.resources import files

from alembic import op

revision = "0001"
down_revision = None

_WORDS = {
    "sqlite": {
        "ROW_ID": "INTEGER",
        "COUNTER": "INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT",
        "MOMENT": "TEXT",
        "DOUBLE": "DOUBLE",
        "MOSTLY (.+)": r"likelihood(\1, 0.5)",  # else the planner guesses ten rows per clustering
        "CLUSTERED": "WITHOUT ROWID",
        r"FIELD (\S+) (\w+)": r"json_extract(\1, '$.\2')",  # older clients can't parse ->>
    },
    "postgresql": {
        "ROW_ID": "BIGINT",
        "COUNTER": "SERIAL PRIMARY KEY",
        "MOMENT": "TIMESTAMPTZ",
        "DOUBLE": "DOUBLE PRECISION",
        "MOSTLY (.+)": r"\1",
        "CLUSTERED": "",
        r"FIELD (\S+) (\w+)": r"\1::json ->> '\2'",
    },
}


def upgrade() -> None:
    connection = op.get_bind()
    dialect = connection.dialect.name
    for part in ("tables", dialect, "views"):
        script = files("ckm_store.migrations").joinpath(f"0001_{part}.sql").read_text("utf-8")
        for word, meaning in _WORDS[dialect].items():
            script = re.sub(f"<{word}>", meaning, script)
        for statement in script.split(";\n\n"):  # trigger bodies hold semicolons, but no blank lines
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
