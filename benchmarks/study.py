"""A whole study through `subsetlab run`, in a new home: elapsed time, and how busy the workers are.

python benchmarks/study.py paper --out results/paper [--solvers fs,sfs2]
"""

import argparse
import time
from pathlib import Path

import pandas as pd

from harness import scratch_lab
from timing import duration, print_table

WORKERS = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec")
    parser.add_argument("--out", type=Path, required=True)
    options, passed_on = parser.parse_known_args()
    out = options.out.resolve()

    with scratch_lab() as lab:
        started = time.perf_counter()
        command = lab.start("run", options.spec, "--out", out, "--workers", WORKERS, *passed_on)
        command.wait(timeout=None)
        elapsed = time.perf_counter() - started
        print(command.stdout if command.returncode == 0 else command.stderr)

    runs = pd.read_csv(out / "runs.csv")
    # A run's wall time covers generating, preparing and solving, and nothing of the service's.
    busy = runs["wall_seconds"].sum() / (WORKERS * elapsed)
    search = runs["cpu_seconds"].sum()
    print_table(
        ["Runs", "Command, from start to exit", "Workers busy", "Search CPU"],
        [[f"{len(runs):,}", duration(elapsed), f"{busy:.0%}", duration(search)]],
    )


if __name__ == "__main__":
    main()
