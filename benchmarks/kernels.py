"""The solvers against their speed and memory targets, on one core.

    python benchmarks/kernels.py [--scale 0.1] [--leukemia Leukemia.RData]

Run it with OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE unset, so that BLAS is at its best.
"""

import argparse
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import rdata
from sklearn.linear_model import orthogonal_mp

from subsetlab import solve
from subsetlab_experiments.instances.synthetic import Recipe, generate
from timing import cpu_seconds, duration, print_table, use_one_core

K = 10


@dataclass(frozen=True)
class Row:
    """The target is met if measured / reference is at most `target`."""

    work: str
    measured: float
    reference: float
    reference_name: str = "budget"
    target: float = 1.0
    is_memory: bool = False

    def cells(self) -> list[str]:
        show = "{:,.0f} MB".format if self.is_memory else duration
        ratio = self.measured / self.reference
        return [
            self.work,
            show(self.measured),
            f"{show(self.reference)} ({self.reference_name})",
            f"{ratio:.2f}",
            f"≤ {self.target:g}: {'met' if ratio <= self.target else 'missed'}",
        ]


def whole_solves(n: int, p: int) -> Iterator[Row]:
    X, y = generate(Recipe(n, p))
    for order in "CF":
        X = np.asarray(X, order=order)
        shape = f"{n:,} × {p:,}, {order} order"
        greedy = cpu_seconds(partial(solve, X, y, K, "fs"))
        pursuit = cpu_seconds(partial(orthogonal_mp, X, y, n_nonzero_coefs=K))
        yield Row(f"`solve(fs)`, {shape}", greedy, pursuit, "`orthogonal_mp`")
        swaps = cpu_seconds(partial(solve, X, y, K, "sfs2"))
        product = cpu_seconds(partial(np.matmul, X.T, X))
        yield Row(f"`solve(sfs2)`, {shape}", swaps, product, "`X.T @ X`", target=1.6)


def tiny_solve(calls: int = 1000) -> Row:
    """What any run costs, with the checks and the scoring."""
    X, y = generate(Recipe(20, 5, k0=3))
    seconds = cpu_seconds(lambda: [solve(X, y, 3, "fs") for _ in range(calls)])
    return Row("`solve(fs)`, 20 × 5, k = 3", seconds / calls, 300e-6)


def leukemia_search(path: Path) -> Row:
    data = rdata.read_rda(path, default_encoding="ascii")["Leukemia"]
    seconds = min(solve(data["x"], data["y"], K, "sfs2").cpu_seconds for _ in range(3))
    return Row("`sfs2` search, leukemia", seconds, 0.15)


def generation(n: int, p: int, generations: int) -> Row:
    run = solve(*generate(Recipe(n, p)), K, "ga", max_iterations=generations, cpu_limit=2)
    return Row(f"`ga` generation, {n:,} × {p:,}", run.cpu_seconds / run.iterations, 8e-6)


def peak_memory(solver: str, n: int, p: int) -> Row:
    """The peak resident size of a fresh process, with Python and the data included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        megabytes = pool.submit(_solve_and_weigh, solver, n, p).result()
    return Row(f"`{solver}` memory, {n:,} × {p:,}", megabytes, 1000, is_memory=True)


def _solve_and_weigh(solver: str, n: int, p: int) -> float:
    solve(*generate(Recipe(n, p)), K, solver)
    # Not getrusage, whose peak starts from the parent's.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def rows(scale: float, leukemia: Path) -> Iterator[Row]:
    def scaled(size: int) -> int:
        return max(2 * K, round(size * scale))

    yield from whole_solves(scaled(8000), scaled(2000))
    yield tiny_solve()
    if leukemia.exists():
        yield leukemia_search(leukemia)
    for n, p in (400, 80), (100, 500), (300, 2000), (8000, 2000), (200, 10_000), (200, 50_000):
        yield generation(scaled(n), scaled(p), scaled(300_000))
    for solver in "fs", "sffs", "sfs1", "dfo":
        yield peak_memory(solver, 200, scaled(50_000))
    yield peak_memory("sfs2", 200, scaled(20_000))


def main() -> None:
    folder = Path(os.environ.get("SUBSETLAB_TEST_DATA", "."))
    parser = argparse.ArgumentParser(description="Time the solvers against their targets.")
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the problems, to try it")
    parser.add_argument("--leukemia", type=Path, default=folder / "Leukemia.RData")
    arguments = parser.parse_args()
    use_one_core()
    header = [f"Work, k = {K}", "Measured", "Reference", "Ratio", "Target"]
    print_table(header, (row.cells() for row in rows(arguments.scale, arguments.leukemia)))
    if not arguments.leukemia.exists():
        print(f"\nLeukemia was left out: there is no {arguments.leukemia}. See --leukemia.")


if __name__ == "__main__":
    main()
