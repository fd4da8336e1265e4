"""Connections to SQLite or PostgreSQL, chosen by the URL alone."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from subsetlab_core.errors import InputError
from subsetlab_db.models import Base

_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "fuse.sshfs")
_to_json = partial(json.dumps, allow_nan=False)


class Database:
    """Hands out transactions. Every query is a function of the connection that one yields."""

    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(parsed) if self.is_sqlite else _postgres_engine(parsed)
        self._writer = self.engine.execution_options(writing=True)

    def __str__(self) -> str:
        """The address without its password, which may also stand among the query's options."""
        return self.engine.url.set(query={}).render_as_string(hide_password=True)

    def write(self) -> AbstractContextManager[Connection]:
        return self._writer.begin()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction in which all queries see the same moment."""
        with self.engine.connect() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


class now(FunctionElement[float]):
    """The database's clock, in seconds since 1970."""

    type = Double()
    inherit_cache = True


@compiles(now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


def lock(connection: Connection, key: int) -> None:
    """Hold a lock until the transaction ends. A writer on SQLite already holds every lock."""
    if connection.dialect.name != "sqlite":
        connection.execute(select(func.pg_advisory_xact_lock(key)))


def upsert(connection: Connection, model: type[Base]) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that has the `on_conflict_…` methods."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(model)


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed and "@" in (parsed.host or ""):  # Errors would show the rest of it as the host.
        raise InputError("percent-encode the password, with %40 for @", "database_url")
    if parsed and parsed.get_backend_name() in ("postgres", "postgresql"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed and parsed.drivername == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed
    raise InputError("expected sqlite:///FILE or postgresql://USER@HOST/NAME", "database_url")


def _postgres_engine(url: URL) -> Engine:
    # A broken connection or a frozen client must not hold a caller, or a row's lock, for long.
    defaults = {
        "connect_timeout": "5",
        "tcp_user_timeout": "15000",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
        "options": "-c idle_in_transaction_session_timeout=60s",
    }
    try:
        return create_engine(
            url.set(query=defaults | dict(url.query)),
            pool_pre_ping=True,
            json_serializer=_to_json,
            hide_parameters=True,
        )
    except ImportError:
        raise InputError(
            "PostgreSQL needs the `postgres` extra: pip install '.[postgres]'", "database_url"
        ) from None


def _sqlite_engine(url: URL) -> Engine:
    _refuse_network_file_system(Path(str(url.database)).resolve())
    engine = create_engine(
        url, connect_args={"timeout": 60}, json_serializer=_to_json, hide_parameters=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None
        for pragma in ("journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # Writers lock at the start, as SQLite fails without waiting when a reader turns to writing.
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine


def _refuse_network_file_system(path: Path) -> None:
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    if mount and mount.fstype.startswith(_NETWORK_FILE_SYSTEMS):
        raise InputError(
            f"{path} is on a network file system ({mount.fstype}), where SQLite loses data. "
            "Set SUBSETLAB_HOME to a local disk, or SUBSETLAB_DATABASE_URL to a PostgreSQL server"
        )
