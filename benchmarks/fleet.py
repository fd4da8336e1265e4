"""What a large fleet costs PostgreSQL.

    python benchmarks/fleet.py [--slots 200 1000] [--seconds 10] [--runs 1]

Each slot is a thread, and has a connection. It claims, renews, stores and releases through a
worker's own code, but sleeps in place of solving. Every four slots have a worker's heartbeat. The
reconciler and the broker are real, and a client asks for the status once a second.
"""

import argparse
import base64
import gc
import json
import multiprocessing
import random
import threading
import time
from contextlib import ExitStack, closing, suppress
from multiprocessing.synchronize import Barrier

import redis

from harness import Postgres, Valkey, cpu_of, tiny
from subsetlab_core.outcome import Outcome, ScoredModel, Usage
from subsetlab_core.states import StopReason
from subsetlab_db import experiments, schema, submission
from subsetlab_db.database import Database
from subsetlab_db.errors import UNAVAILABLE
from subsetlab_db.fleet import jobs, workers
from subsetlab_dispatch.broker import QUEUE, Broker
from subsetlab_dispatch.reconciler import Reconciler
from subsetlab_experiments.spec.grid import expand
from subsetlab_experiments.spec.parsing import parse_spec
from subsetlab_worker.supervisor.lease import Lease
from subsetlab_worker.supervisor.presence import Presence
from timing import print_table

SLOTS_PER_WORKER, SLOTS_PER_PROCESS = 4, 100
LEASE_SECONDS, MEASURED_SECONDS = 10.0, 10
MODEL = ScoredModel(
    list(range(10)), [f"x{j}" for j in range(10)], [0.1234567] * 10, 0, 1, 2, 0.5, 1
)


def slot(database: Database, queue: redis.Redis, me: workers.Registration, seconds: float) -> None:
    while True:
        # Celery keeps a list for each priority, and a message's arguments in base 64.
        _, message = queue.brpop([QUEUE, f"{QUEUE}\x06\x169"])
        [job_id], *_ = json.loads(base64.b64decode(json.loads(message)["body"]))
        with suppress(*UNAVAILABLE):
            with database.write() as connection:
                claim = jobs.claim(connection, job_id, me.name, LEASE_SECONDS)
            if claim:
                work(Lease(database, claim, LEASE_SECONDS), me, seconds / len(claim.runs))


def work(lease: Lease, me: workers.Registration, seconds: float) -> None:
    outcome = Outcome(StopReason.CONVERGED, Usage(seconds, seconds, 200.0, 0.0), MODEL)
    with lease.kept(lambda: False):
        while run := lease.next_run():
            time.sleep(seconds)
            lease.record(jobs.Result(run.id, outcome, 1, me.name, 0, me.environment_id))


def worker(
    database: Database, broker: Broker, queue: redis.Redis, name: str, seconds: float
) -> None:
    time.sleep(random.uniform(0, seconds))  # Real workers do not start in step.
    with database.write() as connection:
        environment = workers.add_environment(connection, "simulated", "none", {})
    me = workers.Registration(name, name, 0, SLOTS_PER_WORKER, [], [], environment)
    presence = Presence(database, broker, me, max_attempts=3, exit_when_idle=300)
    for _ in range(SLOTS_PER_WORKER):
        threading.Thread(target=slot, args=[database, queue, me, seconds], daemon=True).start()
    while presence.keep(workers.Health(SLOTS_PER_WORKER)):
        time.sleep(1.05)


def host(url: str, broker_url: str, number: int, seconds: float, connected: Barrier) -> None:
    # One engine compiles each statement once. Its pool hands out its connections in turn.
    database = Database(url, pre_ping=False)
    database.engine.pool._pool.maxsize, database.engine.pool._max_overflow = 0, -1
    brokers = [Broker(broker_url) for _ in range(SLOTS_PER_PROCESS // SLOTS_PER_WORKER)]
    with ExitStack() as opened:
        for _ in range(SLOTS_PER_PROCESS + len(brokers)):
            opened.enter_context(database.write())
    for broker in brokers:
        broker.length()
    queue = redis.Redis.from_url(broker_url, socket_timeout=None, max_connections=SLOTS_PER_PROCESS)
    gc.freeze()
    connected.wait()
    for n, broker in enumerate(brokers):
        arguments = [database, broker, queue, f"host{number}-{n}", seconds]
        threading.Thread(target=worker, args=arguments, daemon=True).start()
    threading.Event().wait()


def measure(slots: int, seconds: float, runs: int) -> list[str]:
    with (
        closing(Postgres(durable=True)) as postgres,
        closing(Valkey()) as broker,
        closing(Database(postgres.url())) as database,
        ExitStack() as parts,
    ):
        forking, count = multiprocessing.get_context("fork"), slots // SLOTS_PER_PROCESS
        connected, urls = forking.Barrier(count + 1), (postgres.url(), broker.url)
        for n in range(count):
            process = forking.Process(target=host, args=[*urls, n, seconds, connected])
            process.start()
            parts.callback(process.kill)
        schema.migrate(database)
        solvers = [{"name": "fs", "label": f"fs-{n}"} for n in range(runs)]
        spec = parse_spec(tiny(solvers, replicates=slots * int(MEASURED_SECONDS / seconds + 6)))
        with database.write() as connection:
            submission.create(connection, spec, expand(spec))
        parts.enter_context(Reconciler(database, Broker(broker.url), 3).running())
        connected.wait()
        time.sleep(2.2 * seconds)

        def done() -> int:
            with database.read() as connection:
                return experiments.get(connection, 1).counts.done

        first, cpu, start = done(), cpu_of(postgres), time.monotonic()
        for _ in range(MEASURED_SECONDS):
            time.sleep(1)
            last = done()
        elapsed = time.monotonic() - start
        cores = (cpu_of(postgres) - cpu) / elapsed
    busy = (last - first) / runs * seconds / (slots * elapsed)
    return [f"{slots:,}", f"{busy:.0%}", f"{cores:.2f}", f"{1e3 * cores / slots:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, nargs="+", default=[200, 1000], help="whole hundreds")
    parser.add_argument("--seconds", type=float, default=10.0, help="of one job")
    parser.add_argument("--runs", type=int, default=1, help="in one job")
    options = parser.parse_args()
    print_table(
        ["Slots", "Busy", "PostgreSQL cores", "CPU for each slot (ms a second)"],
        (measure(slots, options.seconds, options.runs) for slots in options.slots),
    )


if __name__ == "__main__":
    main()
