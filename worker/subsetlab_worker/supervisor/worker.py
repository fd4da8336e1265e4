"""A worker: it holds its cores, keeps its Celery pool running, and stays in touch with the service.

Every call to the database goes through a thread that may be left behind, so a database that has
frozen cannot keep a worker from stopping.
"""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from functools import partial
from typing import IO, Any, TypeVar

from subsetlab_core.settings import Settings, private_temp_folder
from subsetlab_db import schema
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.fleet import jobs, workers
from subsetlab_dispatch.broker import Broker
from subsetlab_solvers.registry import solver_names
from subsetlab_worker.host import cores, environment
from subsetlab_worker.protocol.messages import PoolConfig
from subsetlab_worker.supervisor.pool_process import PoolProcess
from subsetlab_worker.supervisor.presence import Presence

log = logging.getLogger(__name__)

T = TypeVar("T")

_TICK_SECONDS = 0.25
_LEAVE_SECONDS = 3.0


def work(
    settings: Settings,
    broker_url: str,
    stop: threading.Event,
    *,
    slots: int | None = None,
    exit_when_idle: float | None = None,
    output: IO[str] | None = None,
) -> None:
    """Take jobs until `stop` is set, then hand back what is unfinished.

    Raises SubsetlabError, at the start or later, if this worker does not fit the service.
    """
    with (
        closing(Database(settings.database_address(), pre_ping=False)) as database,
        closing(Broker(broker_url)) as broker,
        cores.reserved(slots, settings.core_locks or private_temp_folder()) as reserved,
    ):
        me = _register(database, reserved)
        config = PoolConfig(
            worker=me.name,
            environment_id=me.environment_id,
            cores=reserved,
            database_url=settings.database_address(),
            broker_url=broker_url,
            lease_seconds=settings.lease_seconds,
            max_attempts=settings.max_attempts,
        )
        presence = Presence(database, broker, me, settings.max_attempts, exit_when_idle)
        pool = PoolProcess(config, output)
        contact = _in_thread(lambda: True)
        try:
            while not stop.wait(_TICK_SECONDS):
                health = pool.check()
                pool.listen_for(presence.needed)
                if contact.done():
                    if not contact.result():
                        log.info("worker %s leaves after %g idle seconds", me.name, exit_when_idle)
                        break
                    contact = _in_thread(partial(presence.keep, health))
        finally:
            # Once its jobs are handed back, there is no reason to wait for Celery's own shutdown.
            pool.terminate()
            handed_back: Future[Any] = _in_thread(partial(_await_release, database, me.name))
            wait([contact, handed_back], _LEAVE_SECONDS)
            pool.kill()
            wait([_in_thread(partial(_deregister, database, me.name))], _LEAVE_SECONDS)


def _in_thread(call: Callable[[], T]) -> Future[T]:
    """Unlike an executor's threads, this one does not hold up the exit of the process."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _register(database: Database, reserved: list[int]) -> workers.Registration:
    host = socket.gethostname()
    described = environment.describe()
    with database.write() as connection:
        schema.check_matches(connection)
        me = workers.Registration(
            # Process ids repeat in containers.
            name=f"{host}-{os.getpid()}-{secrets.token_hex(2)}",
            host=host,
            pid=os.getpid(),
            slots=len(reserved),
            cores=reserved if cores.CAN_PIN else [],
            solvers=solver_names(),
            environment_id=workers.add_environment(connection, *described),
        )
        workers.heartbeat(connection, me, workers.Health(ready=0))
    log.info("worker %s takes jobs from %s, on cores %s", me.name, database, reserved)
    if not cores.CAN_PIN:
        log.warning("this system cannot pin a process to a core, so timings will vary more")
    return me


def _await_release(database: Database, name: str) -> None:
    deadline = time.monotonic() + _LEAVE_SECONDS
    while time.monotonic() < deadline:
        with suppress(*UNAVAILABLE), database.read() as connection:
            if not workers.holds_a_job(connection, name):
                return
        time.sleep(0.05)


def _deregister(database: Database, name: str) -> None:
    """If this fails, the worker's leases run out and its row goes with the next to leave."""
    with database.write() as connection:
        jobs.release_all(connection, name)
        workers.remove(connection, name)
