"""Reading and fitting a large CSV, against `pandas.read_csv` alone, on one core.

Each measurement has a process of its own, so that its peak memory is its own. "Work" is the time
after a first call on a small file has loaded every library; "with start-up" adds that call.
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


def with_pandas(path: Path) -> None:
    import pandas as pd

    pd.read_csv(path)


def read_and_prepare(path: Path) -> None:
    from subsetlab_experiments.tables import prepare, read_table

    prepare(read_table(path, path.name), "y")


def read_and_fit(path: Path) -> None:
    from subsetlab.commands.fit import fit

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        fit(path, target="y", json=True)


STEPS = {
    "pandas.read_csv": with_pandas,
    "read and prepare": read_and_prepare,
    "subsetlab fit": read_and_fit,
}


def csv_lines(rows: int, columns: int, digits: int) -> bytes:
    """Independent normal columns, and a response that depends on the first five."""
    generator = np.random.default_rng(0)
    X = generator.normal(size=(rows, columns))
    y = X[:, :5].sum(axis=1) + generator.normal(size=rows)
    stream = io.BytesIO()
    np.savetxt(stream, np.column_stack([X, y]), fmt=f"%.{digits}g", delimiter=",")
    return stream.getvalue()


def write_csv(path: Path, columns: int, lines: bytes, copies: int = 1) -> Path:
    with path.open("wb") as file:
        file.write("".join(f"x{j}," for j in range(columns)).encode() + b"y\n")
        file.writelines([lines] * copies)
    return path


def write_files(folder: Path, rows: int, columns: int, digits: int) -> list[Path]:
    """A small file, one of `rows` rows, and one that repeats those ten times."""
    lines = csv_lines(rows, columns, digits)
    return [
        write_csv(folder / "small.csv", columns, csv_lines(SMALL_ROWS, columns, digits)),
        write_csv(folder / "once.csv", columns, lines),
        write_csv(folder / "tenfold.csv", columns, lines, copies=10),
    ]


def measure(step: Callable[[Path], None], small: Path, path: Path) -> tuple[float, float, float]:
    """CPU seconds of the work alone and of the whole process, and its peak memory in MB."""
    step(small)
    start = time.process_time()
    step(path)
    end = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return end - start, end, peak / (1e6 if sys.platform == "darwin" else 1e3)


def results(folder: Path, rows: int, columns: int, digits: int) -> Iterator[list[str]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, *paths = pool.apply(write_files, (folder, rows, columns, digits))
        pool.apply(read_and_fit, (small,))  # Fills the cache of compiled kernels.
        for count, path in zip((rows, 10 * rows), paths, strict=True):
            measured = [pool.apply(measure, (step, small, path)) for step in STEPS.values()]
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
    parser.add_argument("--rows", type=int, default=100_000, help="also run at ten times this")
    parser.add_argument("--columns", type=int, default=200)
    parser.add_argument("--digits", type=int, default=6, help="significant digits of each number")
    arguments = parser.parse_args()
    use_one_core()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Rows", "Step", "Work", "With start-up", "Peak memory"],
            results(Path(folder), arguments.rows, arguments.columns, arguments.digits),
        )


if __name__ == "__main__":
    main()
