"""From what the user typed to an open, checked database."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa

from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.remedies import option
from ckm_store.store import formats
from ckm_store.store.dialects.database import Database
from ckm_store.store.dialects.sqlite import SQLite

_URL_FORM = "postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
# Taken for a path, these would have their password printed, or put in a file's name.
_CONNECTION_SETTINGS = re.compile(r"(^|\s)(host|dbname|password)=|^postgres(ql)?(\+\w+)?:|^[^/\\]*:[^/\\]*@")
_HOST_LIST = re.compile(r"postgres[\w+]*://([^@/]*@)?(?P<hosts>[^@/?]*[,%][^@/?]*)(?=(/[^@?]*)?(\?|$))")
_HOST = re.compile(r"(?P<host>\[[^]]+\]|[^:]+)(:(?P<port>[0-9]+))?")


def open_database(
    target: str | os.PathLike[str] | None = None,
    schema: str | None = None,
    *,
    create: bool = False,
    prefix: str | None = None,
) -> Database:
    """Open a path or URL, else $CKM_DB, else ckm.db. With `create`, make the tables if there are none."""
    database = locate(target, schema)
    try:
        formats.require_current(database, create=create, prefix=prefix)
    except BaseException:
        database.close()
        raise
    return database


def locate(target: str | os.PathLike[str] | None = None, schema: str | None = None) -> Database:
    """The database that `target` names, neither touched nor checked yet."""
    if target == "":  # most likely an unset shell variable
        raise InputError(
            f"The database's name is empty. Pass a path or a URL, or leave {option('target')} out."
        )
    name = os.fspath(target or os.environ.get("CKM_DB") or "ckm.db")
    if "://" not in name:
        if _CONNECTION_SETTINGS.search(name):
            raise InputError(f"That looks like PostgreSQL connection settings. Write them as {_URL_FORM}.")
        return _sqlite(name, schema)
    try:
        url = _parse(name)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or "") + (url.database or "" if url.host else ""):
        # The URL is not shown: without a parse, its password can't be hidden.
        raise InputError(
            f"The database URL can't be read. Write {_URL_FORM}, with any @ in a password as %40."
        )
    backend = url.drivername.partition("+")[0]
    if backend == "sqlite":
        return _sqlite(url.database or "", schema)
    if backend not in ("postgresql", "postgres"):
        raise DatabaseError(f"ckm does not run on {shown(backend)}. Pass a SQLite path or a PostgreSQL URL.")
    from ckm_store.store.dialects.postgresql import PostgreSQL

    schema = schema or os.environ.get("CKM_SCHEMA") or None
    if schema and (len(schema.encode(errors="replace")) > 63 or not schema.isprintable()):
        raise InputError(f"Schema {shown(schema)} can't be used. Choose a printable name of up to 63 bytes.")
    try:
        return PostgreSQL(url, schema)
    except sa.exc.ArgumentError:
        raise InputError(
            "The database URL's hosts and ports can't be read. Write several as HOST:PORT,HOST:PORT."
        ) from None


def _parse(name: str) -> sa.URL:
    """SQLAlchemy reads one host before the path. libpq also takes a list, and a socket's folder."""
    found = _HOST_LIST.match(name)
    if found is None:
        url = sa.make_url(name)
        host, port = url.query.get("host"), url.query.get("port")
        if isinstance(host, str) and isinstance(port, str) and "," not in port:  # one port for all
            return url.update_query_dict({"port": ",".join([port] * len(host.split(",")))})
        return url
    url = sa.make_url(name[: found.start("hosts")] + name[found.end("hosts") :])
    hosts, ports = [], []
    for entry in found["hosts"].split(","):
        if (parts := _HOST.fullmatch(entry)) is None:
            raise ValueError
        hosts.append(unquote(parts["host"].strip("[]")))
        ports.append(parts["port"] or os.environ.get("PGPORT") or "5432")
    return url.update_query_dict({"host": ",".join(hosts), "port": ",".join(ports)})


def _sqlite(path: str, schema: str | None) -> SQLite:
    if path in ("", ":memory:"):
        raise InputError("An in-memory database can't be shared with a worker. Pass the path of a file.")
    if schema:
        raise InputError(f"SQLite has no schemas. Leave {option('schema')} out, or pass a PostgreSQL URL.")
    return SQLite(Path(os.path.expanduser(path)))
