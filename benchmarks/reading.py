"""Reading and fitting a large CSV, against `pandas.read_csv` alone, on one core.

Each measurement has a process of its own, so that its peak memory is its own. "Work" is the time
after a first call on a small file has loaded every library; "with start-up" adds that call.
Each figure is the least of three rounds.
"""

import argparse
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from timing import duration, print_table, use_one_core

SMALL_ROWS = 1000
BLOCK_ROWS = 10_000
ROUNDS = 3


def with_pandas(path: Path) -> None:
    import pandas as pd

    pd.read_csv(path)


def read_and_fit(path: Path) -> None:
    from subsetlab.commands.fit import fit

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        fit(path, target="y", json=True)


STEPS = {"pandas.read_csv": with_pandas, "subsetlab fit": read_and_fit}


def write_csv(path: Path, rows: int, columns: int, decimals: int) -> Path:
    """Independent normal columns, and a response that depends on the first five."""
    import pyarrow as pa
    import pyarrow.csv

    generator = np.random.default_rng(0)
    schema = pa.schema((name, pa.float64()) for name in [*(f"x{j}" for j in range(columns)), "y"])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for start in range(0, rows, BLOCK_ROWS):
            values = generator.normal(size=(columns + 1, min(BLOCK_ROWS, rows - start)))
            values[-1] += values[:5].sum(axis=0)
            writer.write(pa.table(list(values.round(decimals)), schema=schema))
    return path


def measure(step: Callable[[Path], None], small: Path, path: Path) -> tuple[float, float, float]:
    """CPU seconds of the work alone and of the whole process, and its peak memory in MB."""
    step(small)
    start = time.process_time()
    step(path)
    end = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return end - start, end, peak / (1e6 if sys.platform == "darwin" else 1e3)


def results(folder: Path, counts: list[int], columns: int, decimals: int) -> Iterator[list[str]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small = pool.apply(write_csv, (folder / "small.csv", SMALL_ROWS, columns, decimals))
        pool.apply(read_and_fit, (small,))  # Fills the cache of compiled kernels.
        for count in counts:
            path = pool.apply(write_csv, (folder / "large.csv", count, columns, decimals))
            rounds = [
                [pool.apply(measure, (step, small, path)) for step in STEPS.values()]
                for _ in range(ROUNDS)
            ]
            measured = np.min(rounds, axis=0)
            pandas_work, pandas_whole, _ = measured[0]
            for name, (work, whole, peak) in zip(STEPS, measured, strict=True):
                yield [
                    f"{count:,}",
                    name,
                    f"{duration(work)} ({work / pandas_work:.2f}×)",
                    f"{duration(whole)} ({whole / pandas_whole:.2f}×)",
                    f"{peak:,.0f} MB",
                ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--columns", type=int, default=200)
    parser.add_argument("--decimals", type=int, default=6, help="decimal places of each number")
    arguments = parser.parse_args()
    use_one_core()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Rows", "Step", "Work", "With start-up", "Peak memory"],
            results(Path(folder), arguments.rows, arguments.columns, arguments.decimals),
        )


if __name__ == "__main__":
    main()
