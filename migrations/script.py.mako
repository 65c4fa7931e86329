"""${message}"""

import sqlalchemy as sa
from alembic import op

revision = ${repr(up_revision)}  # add it to FORMATS in ckm_store/store/tables.py
down_revision = ${repr(down_revision)}


def upgrade() -> None:
    # Avoid batch_alter_table: on SQLite its rebuild silently drops triggers and AUTOINCREMENT.
    ${upgrades if upgrades else "pass"}
