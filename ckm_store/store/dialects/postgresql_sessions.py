"""ckm's sessions on a PostgreSQL server: finding the primary, and being proof against its defaults and encodings."""

import codecs
import re
from dataclasses import dataclass
from typing import Any, Self

import psycopg
import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from sqlalchemy.pool import ConnectionPoolEntry

from ckm_store.errors import DatabaseError
from ckm_store.store.dialects.database import quoted

# PostgreSQL databases that are not in UTF-8.
#
# The server fails a whole statement on one byte that it can't convert. So where it is possible ckm asks for
# the stored bytes and decodes them itself, and a byte with no meaning reads as a replacement mark, as on SQLite.

_TEXT_TYPES = (0, "text", "varchar", "bpchar", "name")  # 0 is any type that psycopg does not know


@dataclass(frozen=True)
class Encoding:
    name: str = "UTF8"  # the database's
    client: str = "UTF8"  # what a transaction asks for
    codec: str = "utf-8"  # holds only characters that the database can store

    @classmethod
    def of(cls, name: str) -> Self:
        if name == "UTF8":
            return cls()
        if name == "SQL_ASCII":  # nothing is converted there, and LATIN1 lets every byte pass
            return cls(name, "LATIN1")
        if re.match("LATIN|WIN|ISO_8859|KOI8", name):  # a byte to a character
            return cls(name, name, codecs.lookup(name.replace("WIN", "cp").replace("KOI8", "koi8_")).name)
        return cls(name, codec="ascii")

    def storable(self, message: str) -> str:
        """One of ckm's own messages, with the characters that this database lacks spelled out."""
        if self.codec != "utf-8":
            message = message.replace("…", "...")
        return message.encode(self.codec, "backslashreplace").decode(self.codec)

    def adapt(self, driver: psycopg.Connection[Any]) -> None:
        if self.client == "UTF8":
            return
        # It may be written back, as a part of a stream's name.
        codec, mark = self.codec, "\ufffd" if self.codec == "utf-8" else "?"

        class AnyText(Loader):
            def load(self, data: Buffer) -> str:
                return str(data, codec, "replace").replace("\ufffd", mark)

        for kind in _TEXT_TYPES:
            driver.adapters.register_loader(kind, AnyText)
        if self.client != self.name:
            driver.adapters.register_dumper(str, _Utf8Dumper)
            driver.cursor_factory, driver.server_cursor_factory = _Utf8Cursor, _Utf8ServerCursor


class _Utf8Dumper(Dumper):
    def dump(self, obj: str) -> bytes:
        if "\0" in obj:
            raise psycopg.DataError("PostgreSQL text fields cannot contain NUL (0x00) bytes")
        return obj.encode()


class _Utf8Cursor(psycopg.Cursor[Any]):
    """A statement may name the application's tables and columns, in any script."""

    def execute(self, query: Any, *arguments: Any, **keywords: Any) -> Self:
        return super().execute(query.encode() if isinstance(query, str) else query, *arguments, **keywords)


class _Utf8ServerCursor(psycopg.ServerCursor[Any]):
    def execute(self, query: Any, *arguments: Any, **keywords: Any) -> Self:
        return super().execute(query.encode() if isinstance(query, str) else query, *arguments, **keywords)


OLDEST = 13

# A vanished server or network must end in an error, not in a wait without end.
_CONNECTION_DEFAULTS = {
    "application_name": "ckm",
    "connect_timeout": "10",
    "keepalives_idle": "20",
    "keepalives_interval": "5",
    "keepalives_count": "4",
}

# A server, a database or a role may have other defaults. These last for one transaction.
_SETTINGS = {
    "datestyle": "ISO",
    "intervalstyle": "postgres",
    "timezone": "'UTC'",
    "extra_float_digits": "3",  # floats must come back to the last bit
    "bytea_output": "hex",
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "quote_all_identifiers": "off",
    "enable_bitmapscan": "off",  # without statistics it would sort a whole table for each page of it
    "jit": "off",  # compiling takes longer than any of these statements
}


class Sessions:
    def __init__(self, url: sa.URL, schema: str | None, label: str) -> None:
        self.encoding = Encoding()  # known once a session has been opened
        self._label = label
        self._settings = _SETTINGS | ({"search_path": quoted(schema)} if schema else {})
        self._generation = 0
        defaults = {name: value for name, value in _CONNECTION_DEFAULTS.items() if name not in url.query}
        self.engine = sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            # A prepared plan made while a table was tiny would go on scanning it once it is large.
            connect_args={**defaults, "client_encoding": "utf8", "prepare_threshold": None},
            isolation_level="READ COMMITTED",
            pool_pre_ping=True,
            max_overflow=-1,
        )
        sa.event.listen(self.engine, "do_connect", _connect_to_primary)
        sa.event.listen(self.engine, "connect", self._opened)
        sa.event.listen(self.engine, "checkout", self._reused)

    def begin(self, connection: sa.Connection, patience: float, *, first: str = "", last: str = "") -> None:
        """Set up a transaction, in one round trip. The server ends it if it is silent for `patience` seconds."""
        settings = self._settings | {
            "idle_in_transaction_session_timeout": str(round(patience * 1000)),
            "client_encoding": self.encoding.client,
        }
        statements = [first, *(f"SET LOCAL {name} = {value}" for name, value in settings.items()), last]
        connection.exec_driver_sql(";".join(statements), execution_options={"no_parameters": True})

    def renew(self) -> None:
        """Use no session again that is open now. It keeps the server and the defaults that it began with."""
        self._generation += 1

    def _opened(self, driver: psycopg.Connection[Any], entry: ConnectionPoolEntry) -> None:
        if (version := driver.info.server_version // 10_000) < OLDEST:
            driver.close()
            raise DatabaseError(
                f"{self._label} runs PostgreSQL {version}, and ckm needs {OLDEST} or later. Upgrade the server."
            )
        entry.info["generation"] = self._generation
        self.encoding = Encoding.of(driver.info.parameter_status("server_encoding") or "UTF8")
        self.encoding.adapt(driver)
        # SQLAlchemy went by the session's standard_conforming_strings, which `begin` overrides.
        self.engine.dialect._backslash_escapes = False  # type: ignore[attr-defined]

    def _reused(self, _driver: object, entry: ConnectionPoolEntry, _proxy: object) -> None:
        if entry.info["generation"] != self._generation:
            raise sa.exc.DisconnectionError  # the pool then opens another


def _connect_to_primary(
    _dialect: object, _entry: object, arguments: list[Any], parameters: dict[str, Any]
) -> psycopg.Connection[Any] | None:
    """Of several hosts libpq takes the first that answers, which may be a standby for ever."""
    hosts = f"{parameters.get('host', '')}{parameters.get('hostaddr', '')}"
    if "," not in hosts or "target_session_attrs" in parameters:
        return None
    try:
        return psycopg.connect(*arguments, **parameters, target_session_attrs="read-write")
    except psycopg.OperationalError:
        return None  # any host will do for reading, and a write says what is wrong
