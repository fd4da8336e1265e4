"""Connections to SQLite or PostgreSQL, chosen by the URL alone."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, exists, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from subsetlab_core.errors import InputError
from subsetlab_core.states import JobState
from subsetlab_db.engines.sqlite import shrink, sqlite_engine
from subsetlab_db.models import Base, Job


class Database:
    """Hands out transactions. Every query is a function of the connection that one yields."""

    def __init__(self, url: str, *, pre_ping: bool = True) -> None:
        """A caller that tries again anyway can do without testing each connection before use."""
        parsed = _parse(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.engine = _engine(parsed, pre_ping)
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

    def free_disk(self) -> None:
        """Give back the room of what was deleted. PostgreSQL's autovacuum sees to its own."""
        if self.is_sqlite:
            with self.read() as connection:
                is_busy = connection.scalar(select(exists().where(Job.state != JobState.CLOSED)))
            shrink(Path(str(self.engine.url.database)), is_idle=not is_busy)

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


def _engine(url: URL, pre_ping: bool) -> Engine:
    options = {"json_serializer": json.JSONEncoder(allow_nan=False).encode, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        return sqlite_engine(url, **options)
    try:
        from subsetlab_db.engines.postgres import postgres_engine
    except ImportError:
        raise InputError(
            "PostgreSQL needs the `postgres` extra: pip install 'subsetlab[postgres]'",
            "database_url",
        ) from None
    return postgres_engine(url, pool_pre_ping=pre_ping, **options)
