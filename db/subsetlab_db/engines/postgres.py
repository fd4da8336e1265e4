"""Connections to PostgreSQL, direct or through a pooler, that give up on a frozen server.

A frozen server's kernel still answers TCP keep-alives, and a time limit would cut off slow
statements too. So a connection that hears nothing opens a second one, to see if the server answers.
"""

import math
import threading
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout
from psycopg.pq import TransactionStatus
from sqlalchemy import URL, Connection, Engine, create_engine, event

# A caller learns of a frozen server after the sum of these two.
_SILENT_SECONDS = 3.0
_ANSWER_SECONDS = 5
# For this long after that, new connections fail at once, so that callers do not wait in turn.
_RETRY_SECONDS = 2.0
_FORGET_SECONDS = 10.0
# A pooler whose connections are all busy is silent too, so work that is under way there waits more.
_POOLED_SILENT_SECONDS = 60.0

# A frozen client must not hold a row's lock for long.
_IDLE_LIMIT = "idle_in_transaction_session_timeout"
_IDLE_SECONDS = 60


def postgres_engine(url: URL, **options: Any) -> Engine:
    defaults = {
        "connect_timeout": str(_ANSWER_SECONDS),
        "tcp_user_timeout": "15000",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
    }
    made = create_engine(url.set(query=defaults | dict(url.query)), **options)
    server = _Server(dict(made.dialect.create_connect_args(made.url)[1]))
    event.listen(made, "do_connect", lambda *_: server.connect())

    @event.listens_for(made, "begin")
    def begin(connection: Connection) -> None:
        if connection.connection.is_pooled:
            connection.exec_driver_sql(f"SET LOCAL {_IDLE_LIMIT} = '{_IDLE_SECONDS}s'")

    return made


class _Connection(psycopg.Connection[Any]):
    """It closes with an error when it has heard nothing for a while and `is_frozen` agrees."""

    is_pooled = False
    is_frozen: Callable[[], bool] | None = None

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        """psycopg does all its waiting here: for statements, commits and rollbacks alike."""
        try:
            return super().wait(self._watched(gen), *args, **kwargs)
        except ConnectionTimeout:
            self.close()
            raise

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Pass on the socket's events. psycopg sends an empty one ten times a second."""
        patience = _SILENT_SECONDS if self.is_frozen else _ANSWER_SECONDS
        if self.is_pooled and self.pgconn.transaction_status != TransactionStatus.IDLE:
            patience = _POOLED_SILENT_SECONDS
        heard_at, ready = time.monotonic(), None
        while True:
            try:
                awaited = steps.send(ready)
            except StopIteration as end:
                return end.value
            if ready := (yield awaited):
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > patience:
                # Asking takes seconds, in which the answer to this call may have come.
                if (not self.is_frozen or self.is_frozen()) and not (ready := (yield awaited)):
                    raise ConnectionTimeout("the server does not answer")
                heard_at = time.monotonic()


class _Server:
    """Opens connections, and shares among threads what that shows about the server."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._parameters: dict[str, Any] = parameters | {"autocommit": True}
        self._asking = threading.Lock()
        self._tried_at, self._timed_out = -math.inf, False

    def connect(self) -> _Connection:
        """While the server is frozen, one caller at a time tries it and the others fail at once."""
        if not self._timed_out or time.monotonic() - self._tried_at > _FORGET_SECONDS:
            return self._try()
        if self._is_time_to_ask() and self._asking.acquire(blocking=False):
            try:
                return self._try()
            finally:
                self._asking.release()
        raise ConnectionTimeout("the server does not answer")

    def _is_frozen(self) -> bool:
        """A refusal, such as for too many connections, is an answer."""
        with self._asking:
            if self._is_time_to_ask():
                with suppress(psycopg.Error):
                    self._try().close()
            return self._timed_out

    def _is_time_to_ask(self) -> bool:
        return time.monotonic() - self._tried_at > _RETRY_SECONDS

    def _try(self) -> _Connection:
        timed_out = False
        try:
            return self._open()
        except ConnectionTimeout:
            timed_out = True
            raise
        finally:
            self._tried_at, self._timed_out = time.monotonic(), timed_out

    def _open(self) -> _Connection:
        connection = _Connection.connect(**self._parameters)
        try:
            # A pooler greets its clients with a process id that it has made up.
            [(pid,)] = connection.execute("SELECT pg_backend_pid()").fetchall()
            connection.is_pooled = pid != connection.info.backend_pid
            if connection.is_pooled:  # Each transaction may get another session.
                connection.prepare_threshold = None
            elif _IDLE_LIMIT not in connection.info.options:
                connection.execute(f"SET {_IDLE_LIMIT} = '{_IDLE_SECONDS}s'")
            connection.autocommit = False
        except BaseException:
            connection.close()
            raise
        connection.is_frozen = self._is_frozen
        return connection
