"""Proofs of optimality against their targets and R's leaps, on one core.

    python benchmarks/exact.py [--leukemia Leukemia.RData]

Each size is a separate call of `solve`, with its tabu search and set-up included, while leaps finds
sizes 1 to 10 in one call. Needs Rscript and leaps (Debian's r-cran-leaps).
"""

import argparse
import os
import time
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np
import rdata

from leaps import regsubsets
from subsetlab import solve
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.warmup import warm_up
from timing import duration, print_table, use_one_core

OZONE_SECONDS = 8
TIMES_LEAPS = 20


def ozone() -> tuple[Floats, Floats]:
    """The eight measurements and their products, and the response."""
    with (files("subsetlab_experiments.instances") / "data" / "ozone.csv").open() as file:
        y, *raw = np.loadtxt(file, delimiter=",", skiprows=1).T
    return np.column_stack(raw + [raw[j] * raw[i] for i in range(8) for j in range(i + 1)]), y


def prove(X: Floats, y: Floats, sizes: range) -> tuple[float, list[list[int]]]:
    """The CPU seconds for all sizes, and the supports that were proven best."""
    start = time.process_time()
    solutions = [solve(X, y, k, "exact", cpu_limit=60) for k in sizes]
    seconds = time.process_time() - start
    return seconds, [each.support.tolist() for each in solutions if each.stop_reason == "optimal"]


def row(work: str, seconds: float, proven: int, of: int, target: str, met: bool) -> list[str]:
    verdict = "met" if met and proven == of else "missed"
    return [work, duration(seconds), f"{proven} of {of}", f"{target}: {verdict}"]


def rows(leukemia: Path) -> Iterator[list[str]]:
    X, y = ozone()
    seconds, proven = prove(X, y, range(1, 44))
    target = f"under {OZONE_SECONDS} s"
    yield row("ozone, k = 1..43", seconds, len(proven), 43, target, seconds < OZONE_SECONDS)

    seconds, proven = prove(X, y, range(1, 11))
    theirs, supports = regsubsets(X, y, 10, "exhaustive")
    work = f"ozone, k = 1..10; leaps takes {duration(theirs)}, {theirs / seconds:,.0f} × as long"
    met = theirs >= TIMES_LEAPS * seconds and proven == supports
    yield row(work, seconds, len(proven), 10, f"≥ {TIMES_LEAPS} ×, same columns", met)

    if leukemia.exists():
        data = rdata.read_rda(leukemia, default_encoding="ascii")["Leukemia"]
        seconds, proven = prove(data["x"], data["y"], range(1, 4))
        yield row("leukemia, k = 1..3", seconds, len(proven), 3, "proven", met=True)


def main() -> None:
    folder = Path(os.environ.get("SUBSETLAB_TEST_DATA", "."))
    parser = argparse.ArgumentParser(description="Time exact against its targets and R's leaps.")
    parser.add_argument("--leukemia", type=Path, default=folder / "Leukemia.RData")
    leukemia = parser.parse_args().leukemia
    use_one_core()
    warm_up(get_solver("exact"))
    print_table(["Work", "`exact`", "Proven", "Target"], rows(leukemia))
    if not leukemia.exists():
        print(f"\nLeukemia was left out: there is no {leukemia}. See --leukemia.")


if __name__ == "__main__":
    main()
