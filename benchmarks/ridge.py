"""Proofs by the perspective bound, the choice of a ridge, and what a ridge and jobs cost.

    python benchmarks/ridge.py wide FOLDER       # it holds Leukemia.RData and gasoline.RData
    python benchmarks/ridge.py tall              # needs: pip install okridge requests
    python benchmarks/ridge.py predict FILE ...  # tables with a column y, as from wide_tables.R
    python benchmarks/ridge.py step
    python benchmarks/ridge.py jobs FILE

All but `jobs` run on one core.
"""

import argparse
import contextlib
import io
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from subsetlab import BestSubsetRegressor, Problem, Solution, solve
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.warmup import warm_up
from subsetlab_solvers.tabu.pool import whole_pool
from subsetlab_solvers.tabu.walk import walk
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from timing import cpu_seconds, duration, print_table, use_one_core

K = 10
PEER_SECONDS = 30
OPTIMA = Path(__file__).parents[1] / "tests/support/ridge_optima.json"
TABLES = {"leukemia": ("Leukemia.RData", "y"), "gasoline": ("gasoline.RData", "octane")}


def read(file: Path, target: str = "y") -> tuple[Floats, Floats]:
    frame = read_table(file, file.name, ReadOptions()).frame
    return frame.drop(columns=target).to_numpy(float), frame[target].to_numpy(float)


def tall_problem(n: int, p: int, rho: float) -> tuple[Floats, Floats]:
    """Σ_ij = ρ^|i − j|, ten evenly spread coefficients of 1, and an SNR of 5."""
    random = np.random.default_rng(0)
    X = random.standard_normal((p, n))
    for j in range(1, p):
        X[j] = rho * X[j - 1] + np.sqrt(1 - rho**2) * X[j]
    signal = X[:: p // K].sum(axis=0)
    return X.T.copy(), signal + np.sqrt(signal.var() / 5) * random.standard_normal(n)


def timed(X: Floats, y: Floats, k: int, solver: str, ridge: float = 0) -> tuple[Solution, float]:
    start = time.process_time()
    solution = solve(X, y, k, solver, ridge=ridge, cpu_limit=PEER_SECONDS)
    return solution, time.process_time() - start


def verdict(seconds: float, gap: float, tolerance: float = 1e-8) -> str:
    return duration(seconds) + (f", {gap:.1%} open" if gap > tolerance else "")


def outcome(solution: Solution, seconds: float) -> str:
    return verdict(seconds, 1 - (solution.lower_bound or 0) / solution.objective)


def wide(folder: Path) -> Iterator[list[object]]:
    yield ["Table", "λ", "k", "`exact`", "The known set"]
    for row in json.loads(OPTIMA.read_text()):
        file, target = TABLES[row["dataset"]]
        solution, seconds = timed(*read(folder / file, target), row["k"], "exact", row["ridge"])
        is_known = solution.support.tolist() == row["support"]
        yield [row["dataset"], row["ridge"], row["k"], outcome(solution, seconds), is_known]


def okridge(X: Floats, y: Floats) -> tuple[str, list[int]]:
    """It has no intercept and needs a ridge, so it gets centred data and a negligible one."""
    from okridge.tree import BNBTree

    X, y, start = X - X.mean(axis=0), y - y.mean(), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        tree = BNBTree(X=X, y=y, lambda2=1e-3)
        _, coef, gap, *_ = tree.solve(k=K, gap_tol=1e-4, verbose=False, time_limit=PEER_SECONDS)
    return verdict(time.process_time() - start, gap, 1e-4), np.flatnonzero(coef).tolist()


def tall() -> Iterator[list[object]]:
    yield ["n × p", "ρ", "`exact`", "Against `X.T @ X`", "OKRidge", "`mio`", "The same set"]
    okridge(*tall_problem(200, 50, 0.5))  # It compiles on first use.
    for p, rho in product([500, 1000, 2000], [0.1, 0.5, 0.9]):
        X, y = tall_problem(4 * p, p, rho)
        (ours, seconds), (theirs, support) = timed(X, y, K, "exact"), okridge(X, y)
        ratio = seconds / cpu_seconds(partial(np.matmul, X.T, X))
        shape, baseline = f"{4 * p:,} × {p:,}", outcome(*timed(X, y, K, "mio"))
        is_same = ours.support.tolist() == support
        yield [shape, rho, outcome(ours, seconds), f"{ratio:.1f} ×", theirs, baseline, is_same]


def held_out(X: Floats, y: Floats, method: str) -> list[float]:
    """R² over five outer folds, and the mean columns and CPU seconds of a fit."""
    predicted, columns, start = np.empty_like(y), 0, time.process_time()
    for train, test in KFold(5, shuffle=True, random_state=7).split(X):
        last = LassoCV() if method == "lasso" else BestSubsetRegressor("auto", ridge="auto")
        if method == "plain":
            last.set_params(ridge=0)
        with warnings.catch_warnings(action="ignore"):
            model = make_pipeline(StandardScaler(), last).fit(X[train], y[train])
        predicted[test] = model.predict(X[test])
        columns += np.count_nonzero(last.coef_)
    return [r2_score(y, predicted), columns / 5, (time.process_time() - start) / 5]


def predict(*files: Path) -> Iterator[list[object]]:
    methods, measures = ["ridge", "lasso", "plain"], ["R²", "columns", "CPU (s)"]
    yield ["Table", *(f"{method}: {measure}" for method, measure in product(methods, measures))]
    rows = []
    for file in files:
        X, y = read(file)
        rows.append([value for method in methods for value in held_out(X, y, method)])
        yield [f"{file.stem}, {len(y)} × {X.shape[1]:,}", *(f"{value:.3g}" for value in rows[-1])]
    yield ["Mean", *(f"{value:.3g}" for value in pd.DataFrame(rows).mean())]


def step_seconds(problem: Problem) -> float:
    pool = whole_pool(problem)

    def steps() -> int:
        return walk(pool, pool.order[:K], 5000, np.random.default_rng(0), lambda: False).steps

    return cpu_seconds(steps, repeats=9) / steps()


def step() -> Iterator[list[object]]:
    yield ["n × p", "A step of `tabu`", "With λ = 0.3"]
    for n in 300, 8000:
        problem = Problem(*tall_problem(n, 2000, 0.5))
        plain, ridged = (step_seconds(with_ridge(problem, ridge)) for ridge in (0, 0.3))
        yield [f"{n:,} × 2,000", duration(plain), f"{ridged / plain:.2f} ×"]


def elapsed(file: Path, flags: str) -> tuple[float, bytes]:
    program, start = Path(sys.executable).with_name("subsetlab"), time.monotonic()
    command = [str(program), "fit", str(file), "--json", *flags.split()]
    answer = subprocess.run(command, capture_output=True, check=True).stdout
    return time.monotonic() - start, answer


def jobs(file: Path) -> Iterator[list[object]]:
    """Start-up is the time of a command that has next to nothing to search."""
    yield ["Flags", "One job", "Two are faster by", "After start-up", "The same answer"]
    start_up = min(elapsed(file, "-k 2")[0] for _ in range(3))
    for flags in "--criterion cv -k 1..20", "--criterion cv -k 1..10", "--ridge auto --validate":
        one, two = (min(elapsed(file, f"{flags} --jobs {n}") for _ in range(2)) for n in (1, 2))
        ratios = (f"{(one[0] - less) / (two[0] - less):.2f} ×" for less in (0, start_up))
        yield [f"`{flags}`", duration(one[0]), *ratios, one[1] == two[1]]


def main() -> None:
    works = {work.__name__: work for work in (wide, tall, predict, step, jobs)}
    parser = argparse.ArgumentParser(description="Measure what a ridge brings, and what it costs.")
    parser.add_argument("work", choices=works)
    parser.add_argument("paths", type=Path, nargs="*")
    arguments = parser.parse_args()
    if arguments.work != "jobs":
        use_one_core()
    warm_up(get_solver("auto"))
    rows = works[arguments.work](*arguments.paths)
    print_table(next(rows), rows)


if __name__ == "__main__":
    main()
