"""Seeded random faults during repeats of one study, each of which must end as an undisturbed one.

    python benchmarks/soak.py [--seed 1] [--faults 300]

As root with iproute2, all of it runs in a network of its own, each worker in a further namespace,
and links are cut. Otherwise it runs on loopback, without that fault.
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil
import psycopg

from harness import Command, Lab, Postgres, Valkey, free_port, scratch_lab, solver, tiny
from subsetlab import ServiceError
from timing import duration, print_table

WORKERS, REPLICATES = 3, 400
BRIDGE_ADDRESS = "10.77.0.1"
LEASE_SECONDS = 3
COMPARED = ["k", "solver", "seed", "status", "support", "rss"]


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def hosts() -> Iterator[list[str]]:
    """A namespace for each worker, on a bridge in ours. There is no route to anywhere else."""
    names = [f"soak{os.getpid()}-{n}" for n in range(WORKERS)]
    with ExitStack() as made:
        ip("link set lo up")
        ip("link add switch up type bridge")
        ip(f"address add {BRIDGE_ADDRESS}/24 dev switch")
        for n, name in enumerate(names):
            ip(f"netns add {name}")
            made.callback(ip, f"netns delete {name}")
            ip(f"link add wire{n} up master switch type veth peer name eth0 netns {name}")
            ip(f"-n {name} address add {BRIDGE_ADDRESS}{n}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
        yield names


class Cluster:
    def __init__(self, lab: Lab, postgres: Postgres, broker: Valkey, namespaces: list[str]) -> None:
        self._lab, self._postgres, self._broker = lab, postgres, broker
        self._namespaces, self._port = namespaces, free_port()
        self._visitor: Command | None = None
        self.api = lab.serve(port=self._port)
        self._workers = [self._start_worker(n) for n in range(WORKERS)]

    def faults(self) -> list[Callable[[int], None]]:
        """Each takes the number of a worker."""
        kills = [self.kill_solver, self.kill_pool_child, self.kill_worker, self.kill_api]
        others = [self.preempt_worker, self.freeze_worker, self.empty_broker, self.crash_database]
        unfit = [self.add_worker_without_plug_in, self.add_worker_on_wrong_broker, self.fill_disk]
        others += [self.kill_pool, self.freeze_database, self.drop_connections, self.leak_memory]
        return kills + others + unfit + ([self.cut_link] if self._namespaces else [])

    def kill_solver(self, n: int) -> None:
        for process in self._workers[n].running("solver.main"):
            process.kill()

    def kill_pool_child(self, n: int) -> None:
        for process in self._workers[n].running("solver.main"):
            process.parent().kill()

    def kill_pool(self, n: int) -> None:
        for process in self._workers[n].running("supervisor.pool")[:1]:
            process.kill()

    def kill_worker(self, n: int) -> None:
        self._replace_worker(n, signal.SIGKILL)

    def preempt_worker(self, n: int) -> None:
        self._replace_worker(n, signal.SIGTERM)

    def freeze_worker(self, n: int) -> None:
        self._workers[n].signal_all(signal.SIGSTOP)
        time.sleep(LEASE_SECONDS + 1)
        self._workers[n].signal_all(signal.SIGCONT)

    def cut_link(self, n: int) -> None:
        ip(f"link set wire{n} nomaster")
        time.sleep(2 * LEASE_SECONDS)
        ip(f"link set wire{n} master switch")

    def kill_api(self, _: int) -> None:
        self.api.process.kill()
        self.api = self._lab.serve(port=self._port)

    def empty_broker(self, _: int) -> None:
        self._broker.stop()
        self._broker.start()

    def crash_database(self, _: int) -> None:
        self._postgres.stop()
        self._postgres.start()

    def freeze_database(self, _: int) -> None:
        server = psutil.Process(self._postgres.process.pid)
        server.suspend()
        frozen = server.children()
        for act, pause in (psutil.Process.suspend, 2 * LEASE_SECONDS), (psutil.Process.resume, 0):
            for process in *frozen, server:
                with suppress(psutil.NoSuchProcess):
                    act(process)
            time.sleep(pause)

    def drop_connections(self, _: int) -> None:
        with psycopg.connect(self._postgres.url(), autocommit=True) as connection:
            connection.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
            )

    def leak_memory(self, _: int) -> None:
        with suppress(ServiceError):
            self.api.client.submit(tiny(["leaker"]))

    def add_worker_without_plug_in(self, _: int) -> None:
        self._add_visitor(env={"PYTHONPATH": ""})

    def add_worker_on_wrong_broker(self, _: int) -> None:
        self._add_visitor(broker_url=self._broker.url.removesuffix("0") + "7")

    def fill_disk(self, n: int) -> None:
        """Its pool children can no longer write, so the worker leaves when one next has to."""
        for process in self._workers[n].running("supervisor.pool"):
            process.rlimit(psutil.RLIMIT_FSIZE, (0, 0))
        for process in self._workers[n].running("solver.main"):
            process.kill()

    def replace_leavers(self) -> None:
        for n, worker in enumerate(self._workers):
            if worker.process.poll() is not None:
                self._workers[n] = self._start_worker(n)

    def _add_visitor(self, **settings: object) -> None:
        if self._visitor:
            self._visitor.process.terminate()
        self._visitor = self._lab.worker(**settings)

    def _replace_worker(self, n: int, number: int) -> None:
        self._workers[n].signal_all(number)
        self._workers[n].wait()
        self._workers[n] = self._start_worker(n)

    def _start_worker(self, n: int) -> Command:
        inside = ["ip", "netns", "exec", self._namespaces[n]] if self._namespaces else []
        program = [*inside, sys.executable, "-P", "-m", "subsetlab"]
        return self._lab.start("worker", "--workers", 1, program=program)


def soak(cluster: Cluster, seed: int, count: int) -> bool:
    def study(pause: float) -> dict[str, object]:
        """With no pause its jobs are claimed in batches, and with one they go singly."""
        solvers = [solver("slow", seconds=pause), "sfs1"]
        return tiny(solvers, k="1..5", replicates=REPLICATES, memory_limit_mb=450)

    client, start = cluster.api.client, time.perf_counter()
    expected = client.submit(study(0)).wait().runs()[COMPARED]
    dice, struck, studies = random.Random(seed), Counter[str](), [client.submit(study(0.03))]
    while struck.total() < count:
        with suppress(ServiceError):
            if studies[-1].refresh().finished:
                studies.append(client.submit(study(0.03 * (len(studies) % 2 == 0))))
        fault = dice.choice(cluster.faults())
        with suppress(psutil.NoSuchProcess):
            fault(dice.randrange(WORKERS))
        struck[fault.__name__.replace("_", " ")] += 1
        time.sleep(dice.uniform(0.5, 2))
        cluster.replace_leavers()
    results = [each.wait(900, on_progress=lambda _: cluster.replace_leavers()) for each in studies]
    runs = [each.runs() for each in results]
    same = all(each[COMPARED].equals(expected) for each in runs)
    print_table(["Fault", "Times"], sorted(struck.items()))
    print(
        f"\n{len(runs)} studies of {len(expected):,} runs in "
        f"{duration(time.perf_counter() - start)}; {sum((r['attempts'] > 1).sum() for r in runs)} "
        f"runs took a second attempt; {'all the same as' if same else 'DIFFERENT from'} the "
        "undisturbed study."
    )
    return same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=300)
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    isolate = ["unshare", "--net"]
    may_isolate = not options.isolated and os.geteuid() == 0 and shutil.which("ip")
    if may_isolate and subprocess.run([*isolate, "true"]).returncode == 0:
        os.execvp("unshare", [*isolate, sys.executable, *sys.argv, "--isolated"])

    with ExitStack() as parts:
        namespaces = parts.enter_context(hosts()) if options.isolated else []
        address = BRIDGE_ADDRESS if namespaces else "127.0.0.1"
        postgres = parts.enter_context(closing(Postgres(address)))
        broker = parts.enter_context(closing(Valkey(host=address)))
        urls = {"database_url": postgres.url(), "broker_url": broker.url}
        # Faults come so often that one run may well meet three in a row.
        lab = parts.enter_context(scratch_lab(lease_seconds=LEASE_SECONDS, max_attempts=50, **urls))
        same = soak(Cluster(lab, postgres, broker, namespaces), options.seed, options.faults)
    sys.exit(0 if same else 1)


if __name__ == "__main__":
    main()
