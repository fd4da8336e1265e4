"""A whole study through `subsetlab run`, in a new home: elapsed time, and how busy the workers are.

python benchmarks/study.py paper --out results/paper [--solvers fs,sfs2] [--then-add omp]
"""

import argparse
import time
from datetime import datetime
from pathlib import Path

import pandas as pd

from harness import scratch_lab, wait_for
from subsetlab import Client
from timing import duration, print_table

WORKERS = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--then-add", metavar="SOLVER", help="Run it again with one more solver.")
    options, passed_on = parser.parse_known_args()
    out = options.out.resolve()

    with scratch_lab() as lab:
        started = time.time()
        command = lab.start("run", options.spec, "--out", out, "--workers", WORKERS, *passed_on)
        wait_for(lambda: "Experiment 1" in command.stderr, "the submission")
        with Client(home=lab.home) as client:
            submitted = datetime.fromisoformat(client.experiment(1).created_at).timestamp()
        print(command.wait(timeout=None).stdout)
        ended = time.time()

        runs = pd.read_csv(out / "runs.csv")
        reported = (out / "report.html").stat().st_mtime
        if options.then_add:
            more = "--solvers", f"+{options.then_add}", "--out", out / "added", "--workers", WORKERS
            lab.start("run", options.spec, *more).wait(timeout=None)
            added = time.time() - ended

    # A run's wall time covers generating, preparing and solving, and nothing of the service's.
    work = runs["wall_seconds"].sum() / WORKERS
    solved = datetime.fromisoformat(runs["finished_at"].max()).timestamp()
    spans = {
        "Submission to the last result": solved - submitted,
        "Submission to the report": reported - submitted,
        "The whole command": ended - started,
    }
    print_table(
        [f"{len(runs):,} runs", "Elapsed", "Workers busy"],
        ([name, duration(seconds), f"{work / seconds:.0%}"] for name, seconds in spans.items()),
    )
    print(f"\nSearch CPU in all: {duration(runs['cpu_seconds'].sum())}")
    print(f"To the report, against solving: {(reported - submitted) / work:.2f}")
    if options.then_add:
        share = added / (ended - started)
        print(f"Adding {options.then_add}: {duration(added)}, {share:.1%} of the whole command")


if __name__ == "__main__":
    main()
