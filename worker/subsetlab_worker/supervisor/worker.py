"""A worker: it holds its cores, keeps its Celery pool running, and reports to the database."""

import logging
import os
import secrets
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, suppress
from typing import IO

from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings, private_temp_folder
from subsetlab_db import jobs, schema, workers
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_dispatch.broker import Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_solvers.registry import solver_names
from subsetlab_worker.host import cores, environment, lifetime
from subsetlab_worker.protocol.messages import UNFIT, PoolConfig
from subsetlab_worker.supervisor.idleness import Idleness
from subsetlab_worker.supervisor.solver_process import ONE_THREAD

log = logging.getLogger(__name__)

_BEAT_SECONDS = 1.0
_LEAVE_SECONDS = 3.0
# Celery warns root of pickle, which is not used, and of a new default for an option that is set.
_CELERY_NOISE = "ignore:You're running the worker with,ignore:::celery.worker.consumer.consumer"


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

    Raises SchemaError, at the start or after an upgrade, if the service is another version.
    """
    with (
        closing(Database(settings.database_address())) as database,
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
        reconciler = Reconciler(database, broker, settings.max_attempts)
        pool, idleness = _start_pool(config, output), Idleness(exit_when_idle)
        try:
            while not stop.wait(_BEAT_SECONDS):
                if (status := pool.poll()) == UNFIT:
                    raise SubsetlabError("this host cannot run jobs; the service's log says why")
                if status is not None:
                    log.warning("the pool %s; restarting it", lifetime.describe_exit(status))
                    pool = _start_pool(config, output)
                with suppress(*UNAVAILABLE):
                    _beat(database, me)
                reconciler.take_turn(unless_within=_BEAT_SECONDS)
                if idleness.is_over(database, broker, me.name):
                    log.info("worker %s leaves, having been idle for %g s", me.name, exit_when_idle)
                    break
        finally:
            _stop_pool(pool, database, me.name)
            with suppress(*UNAVAILABLE), database.write() as connection:
                jobs.release_all(connection, me.name)
                workers.remove(connection, me.name)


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
        workers.heartbeat(connection, me)
    log.info("worker %s takes jobs from %s, on cores %s", me.name, database, reserved)
    if not cores.CAN_PIN:
        log.warning("this system cannot pin a process to a core, so timings will vary more")
    return me


def _beat(database: Database, me: workers.Registration) -> None:
    with database.write() as connection:
        schema.check_matches(connection)
        workers.heartbeat(connection, me)


def _start_pool(config: PoolConfig, output: IO[str] | None) -> subprocess.Popen[bytes]:
    pool = subprocess.Popen(
        lifetime.python_command("subsetlab_worker.supervisor.pool", os.getpid()),
        stdin=subprocess.PIPE,
        stdout=output or 2,
        stderr=output,
        # Celery would let its own variables override our URL.
        env={name: value for name, value in os.environ.items() if not name.startswith("CELERY_")}
        | ONE_THREAD
        | {"PYTHONWARNINGS": _CELERY_NOISE},
        # Ctrl-C must not reach the pool: we stop it ourselves, once its jobs are handed back.
        start_new_session=True,
    )
    assert pool.stdin
    with suppress(BrokenPipeError), pool.stdin:
        pool.stdin.write(config.model_dump_json().encode())
    return pool


def _stop_pool(pool: subprocess.Popen[bytes], database: Database, name: str) -> None:
    """Once its jobs are handed back, there is no reason to wait for Celery's own shutdown."""
    pool.terminate()
    deadline = time.monotonic() + _LEAVE_SECONDS
    while pool.poll() is None and time.monotonic() < deadline:
        with suppress(*UNAVAILABLE), database.read() as connection:
            if not workers.holds_a_job(connection, name):
                break
        time.sleep(0.05)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pool.pid, signal.SIGKILL)
    pool.wait()
