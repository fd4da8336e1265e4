"""The service at 8,064 and 100,000 runs, on SQLite and on PostgreSQL, with two workers.

python benchmarks/scale.py
"""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import httpx

from harness import Command, Lab, Postgres, Valkey, cpu_of, scratch_lab, solver, tiny, wait_for
from subsetlab import Experiment
from timing import duration, print_table

SEVEN = [{"name": "fs", "label": f"fs-{n}"} for n in range(7)]
# The paper's shape, with 14 runs on each instance, and tiny problems.
STUDIES = {
    "8,064": tiny(SEVEN, k=[2, 3], replicates=576),
    "100,002": tiny(SEVEN, k=[2, 3], replicates=7143),
}
ONE_RUN_JOBS = 30_000


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median(work: Callable[[], object]) -> str:
    return duration(statistics.median(seconds(work) for _ in range(5)))


def study_figures(served: Command, http: httpx.Client, spec: dict[str, Any]) -> dict[str, str]:
    start = time.perf_counter()
    experiment = served.client.experiment(http.post("experiments", json=spec).json()["id"])
    submitted = time.perf_counter() - start
    path = f"experiments/{experiment.id}"
    busy_status = median(lambda: http.get(path))
    total = experiment.wait().counts["done"]
    rate = total / (time.perf_counter() - start)
    last = http.get(f"{path}/runs?limit=1").json()["items"][0]["id"] + total - 200
    return {
        "Submission": duration(submitted),
        "Runs a second, from submission to the last result": f"{rate:,.0f}",
        "Status, while it runs": busy_status,
        "Status": median(lambda: http.get(path)),
        "A page of 100 runs, near the end": median(lambda: http.get(f"{path}/runs?cursor={last}")),
        "Summary, not cached": duration(seconds(lambda: http.get(f"{path}/summary?by=size,k"))),
        "Web page, without its figures": duration(
            seconds(lambda: http.get(f"{served.url}/{path}"))
        ),
        "CSV, and growth of the API's memory": stream_csv(served, http, path),
    }


def stream_csv(served: Command, http: httpx.Client, path: str) -> str:
    start, before = time.perf_counter(), served.process.memory_info().rss
    with http.stream("GET", f"{path}/runs.csv") as response:
        peak = max(served.process.memory_info().rss for _ in response.iter_bytes(2**18))
    return f"{duration(time.perf_counter() - start)}, {max(peak - before, 0) / 2**20:.0f} MB"


def overtaking(served: Command) -> str:
    large = served.client.submit(tiny([solver("slow", seconds=0.1)], replicates=100_000))
    wait_for(lambda: large.refresh().counts["done"], "the large experiment to start")
    start = time.perf_counter()
    small = served.client.submit(tiny())
    wait_for(lambda: small.refresh().finished, "the small experiment")
    taken = time.perf_counter() - start
    large.delete()
    return duration(taken)


def one_run_jobs(served: Command) -> Experiment:
    return served.client.submit(tiny(replicates=ONE_RUN_JOBS)).wait()


def measure(lab: Lab, servers: dict[str, Postgres | Valkey]) -> tuple[list[dict], dict[str, str]]:
    served = lab.serve(workers=2)
    served.client.submit(tiny(["fs", "slow"], replicates=20)).wait().summary()
    headers = {"Authorization": f"Bearer {served.token}"}
    with httpx.Client(base_url=f"{served.url}/api/v1", headers=headers, timeout=600) as http:
        studies = [study_figures(served, http, spec) for spec in STUDIES.values()]
    before = {name: cpu_of(server) for name, server in servers.items()}
    others = {
        "Jobs of one run, a second": f"{ONE_RUN_JOBS / seconds(lambda: one_run_jobs(served)):,.0f}"
    }
    for name, server in servers.items():
        others[f"{name}'s CPU for each"] = duration((cpu_of(server) - before[name]) / ONE_RUN_JOBS)
    others["One run behind 100,000 jobs of 0.1 s, until done"] = overtaking(served)
    return studies, others


def rows(columns: list[dict[str, str]]) -> Iterator[list[str]]:
    for name in columns[-1]:
        yield [name, *(column.get(name, "") for column in columns)]


def main() -> None:
    with scratch_lab() as lab:
        embedded = measure(lab, {})
    with (
        closing(Postgres(durable=True)) as postgres,
        closing(Valkey()) as broker,
        scratch_lab(database_url=postgres.url(), broker_url=broker.url) as lab,
    ):
        external = measure(lab, {"PostgreSQL": postgres, "The broker": broker})
    databases = ["SQLite", "PostgreSQL"]
    header = [f"{database}, {size}" for database in databases for size in STUDIES]
    print_table(["", *header], rows([*embedded[0], *external[0]]))
    print()
    print_table(["", *databases], rows([embedded[1], external[1]]))


if __name__ == "__main__":
    main()
