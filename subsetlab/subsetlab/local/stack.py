"""The whole service in one process: API, reconciler, a worker and, if needed, the broker."""

import logging
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO

import uvicorn

from subsetlab.local import valkey
from subsetlab.local.home import HomeLock, ensure_token
from subsetlab_api.app import create_app
from subsetlab_api.service import Service
from subsetlab_core.errors import InputError
from subsetlab_core.settings import Settings
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_dispatch.broker import Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_worker.host.lifetime import describe_exit
from subsetlab_worker.supervisor.worker import work

log = logging.getLogger(__name__)

_KEEP_SECONDS = 0.5
_BROKER_START_SECONDS = 3.0
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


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
    host: str = "127.0.0.1",
    port: int = 0,
    workers: int | None = None,
    output: IO[str] | None = None,
) -> Iterator[Stack]:
    """Serve while the block runs. The parts stop in reverse, so workers hand their jobs back first.

    While another process holds the home's lock its broker is used; when it leaves, we take over.
    """
    with ExitStack() as parts:
        parts.callback(home_lock.release)
        broker_url, token = valkey.broker_url(settings), ensure_token(settings)
        database = parts.enter_context(closing(Database(settings.database_address())))
        broker = parts.enter_context(closing(Broker(broker_url)))
        listener = parts.enter_context(_listen(host, port))
        schema.migrate(database)
        stack = Stack(_url(listener), token, [])

        def start(part: Callable[[threading.Event], None]) -> None:
            stack.parts.append(parts.enter_context(_in_thread(part)))

        start(partial(_keep_home, settings, home_lock, stack.url, output))
        _await_embedded_broker(settings, broker)
        reconciler = Reconciler(database, broker, settings.max_attempts)
        service = Service(settings, database, broker, reconciler)
        server = _server(service, token)
        start(lambda _: server.run([listener]))
        parts.callback(setattr, server, "should_exit", True)
        parts.callback(service.stopping.set)
        parts.enter_context(reconciler.running())
        if workers != 0:
            start(partial(work, settings, broker_url, slots=workers, output=output))
        yield stack


@contextmanager
def _in_thread(part: Callable[[threading.Event], None]) -> Iterator[Future[None]]:
    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(part, stop)
        finally:
            stop.set()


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


def _server(service: Service, token: str) -> uvicorn.Server:
    app = create_app(service, token)
    # No access log: a sign-in link has the token in its query.
    return uvicorn.Server(
        uvicorn.Config(
            app, access_log=False, log_config=None, ws="none", timeout_graceful_shutdown=2
        )
    )


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise InputError(
            f"cannot listen on {host}:{port}: {reason}; try --port or --host"
        ) from None
    # Connections inherit this. Without it, a response in two writes waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = _EVERY_ADDRESS.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
