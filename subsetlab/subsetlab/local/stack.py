"""The whole service in one process: API, reconciler, a worker and, if needed, the servers."""

import logging
import secrets
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO

import uvicorn

from subsetlab.local import network, valkey
from subsetlab.local.cluster import Servers, opened_database
from subsetlab.local.home import HomeLock, ensure_token, read_cluster
from subsetlab.local.threads import in_thread
from subsetlab_api.app import create_app
from subsetlab_api.service import Service
from subsetlab_core.cluster import host_and_port
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings
from subsetlab_core.wording import describe_exit
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_dispatch.broker import Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_worker.supervisor.worker import work

log = logging.getLogger(__name__)

_KEEP_SECONDS = 0.5
_BROKER_START_SECONDS = 3.0
_USUAL_PORT = 8000


@dataclass(frozen=True)
class Stack:
    url: str
    token: str
    parts: list[Future[None]]

    def check(self) -> None:
        """Raise what ended one of its parts, if any has failed."""
        for part in self.parts:
            if part.done():
                part.result()


@contextmanager
def running(
    settings: Settings,
    home_lock: HomeLock,
    *,
    host: str | None = None,
    port: int | None = 0,
    workers: int | None = None,
    output: IO[str] | None = None,
    stop: threading.Event | None = None,
) -> Iterator[Stack]:
    """Serve while the block runs. The parts stop in reverse, so workers hand their jobs back first.

    While another process holds the home's lock its broker is used; when it leaves, we take over.
    A home with a PostgreSQL has only one service. A `port` of None is the usual one.
    `stop` ends the wait for such a home.
    """
    if home_lock.cluster:
        host = host or settings.cluster_host or network.EVERY_ADDRESS
    with ExitStack() as parts:
        parts.callback(home_lock.release)
        if home_lock.is_for_postgres and (url := home_lock.take_or_find(stop)):
            raise SubsetlabError(
                f"{settings.home} is already being served at {url}; use that service, or stop it"
            )
        listener = parts.enter_context(_listen(settings, home_lock, host or network.LOOPBACK, port))
        host, port = listener.getsockname()[:2]
        url = f"http://{host_and_port(network.from_here(host), port)}"
        stack = Stack(url, ensure_token(settings), [])

        def start(part: Callable[[threading.Event], None]) -> None:
            stack.parts.append(parts.enter_context(in_thread(part)))

        servers = None
        if home_lock.is_for_postgres:
            servers = Servers(
                settings, home_lock, host if home_lock.cluster else network.LOOPBACK, output
            )
            settings = parts.enter_context(servers.running())
            start(servers.keep)
        broker_url = valkey.broker_url(settings)
        database = parts.enter_context(closing(Database(settings.database_address())))
        broker = parts.enter_context(closing(Broker(broker_url)))
        schema.migrate(database)
        # This raises if the home has moved to PostgreSQL while we waited for its SQLite.
        settings.database_address()
        if servers:
            parts.enter_context(servers.announced(url, port))
        else:
            start(partial(_keep_home, settings, home_lock, url, output))
            _await_embedded_broker(settings, broker)
        reconciler = Reconciler(database, broker, settings.max_attempts)
        access = servers.record.access if servers and home_lock.cluster else None
        service = Service(settings, database, broker, reconciler, cluster=access)
        stack.parts.append(parts.enter_context(_serving(service, stack.token, listener)))
        parts.enter_context(reconciler.running())
        if workers != 0:
            start(partial(work, settings, broker_url, slots=workers, output=output))
        yield stack


@contextmanager
def api_alone(settings: Settings) -> Iterator[Stack]:
    """The API on the home's database, for this process only: on loopback, under a new token."""
    with opened_database(settings) as database, network.listen(network.LOOPBACK, 0) as listener:
        schema.migrate(database)
        # Neither is started, so nothing is ever sent to this broker.
        broker = Broker(valkey.broker_url(settings))
        service = Service(settings, database, broker, Reconciler(database, broker, 1))
        url, token = f"http://{host_and_port(*listener.getsockname()[:2])}", secrets.token_hex(24)
        with _serving(service, token, listener) as server:
            yield Stack(url, token, [server])


def _keep_home(
    settings: Settings, home_lock: HomeLock, url: str, output: IO[str] | None, stop: threading.Event
) -> None:
    server: subprocess.Popen[bytes] | None = None
    try:
        while not stop.is_set():
            if home_lock.take():
                if server and (status := server.poll()) is not None:
                    log.warning("the embedded broker %s; restarting it", describe_exit(status))
                    server = None
                if not server and not settings.broker_url:
                    server = valkey.start(settings, output)
                home_lock.announce(url)
            stop.wait(_KEEP_SECONDS)
    finally:
        if server:
            server.kill()
            server.wait()


def _await_embedded_broker(settings: Settings, broker: Broker) -> None:
    """It takes a moment, during which the other parts would warn that it is missing."""
    deadline = time.monotonic() + (0 if settings.broker_url else _BROKER_START_SECONDS)
    while time.monotonic() < deadline and not broker.is_reachable():
        time.sleep(0.02)


@contextmanager
def _serving(service: Service, token: str, listener: socket.socket) -> Iterator[Future[None]]:
    app = create_app(service, token)
    # No access log: a sign-in link has the token in its query.
    server = uvicorn.Server(
        uvicorn.Config(
            app, access_log=False, log_config=None, ws="none", timeout_graceful_shutdown=2
        )
    )
    with in_thread(lambda _: server.run([listener])) as part:
        try:
            yield part
        finally:
            service.stopping.set()
            server.should_exit = True


def _listen(settings: Settings, home_lock: HomeLock, host: str, port: int | None) -> socket.socket:
    """A cluster service keeps its port, for workers with --url. Others may share its host."""
    if home_lock.cluster and not port:
        before = read_cluster(settings)
        usual = _USUAL_PORT if port is None else 0
        return network.listen_preferably(host, (before and before.api_port) or usual)
    return network.listen(host, _USUAL_PORT if port is None else port)
