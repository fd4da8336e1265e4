"""Logistic and Poisson subsets beside abess. All on one core.

python benchmarks/glm.py cancer
python benchmarks/glm.py grid
python benchmarks/glm.py leukemia Leukemia.RData
python benchmarks/glm.py tall
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import rdata
from scipy.special import expit
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from subsetlab import BestSubsetClassifier, Problem, solve
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.problem.scoring import score
from timing import duration, print_table, use_one_core

with warnings.catch_warnings(action="ignore"):  # Its docstrings have invalid escapes.
    from abess import LogisticRegression, PoissonRegression

T = TypeVar("T")
SHAPES = {"tall": [(200, 30), (500, 100), (2000, 200)], "wide": [(100, 500), (200, 1000)]}


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def drawn(family: str, n: int, p: int, rho: float, seed: int) -> tuple[Floats, Floats]:
    """Σᵢⱼ = ρ^|i − j|, and eight true columns at random places, with alternating signs."""
    random = np.random.default_rng([n, p, seed])
    X = random.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    eta = X[:, random.choice(p, 8, replace=False)] @ np.resize([1.0, -1.0], 8)
    eta /= eta.std()
    if family == "binomial":
        return X, (random.random(n) < expit(2 * eta)).astype(float)
    return X, random.poisson(np.exp(0.5 + 0.8 * eta)).astype(float)


def by_abess(X: Floats, y: Floats, k: int, family: str) -> tuple[float, float]:
    """The deviance of its columns, refitted as ours are, and its CPU time."""
    model = LogisticRegression if family == "binomial" else PoissonRegression
    fitted, seconds = timed(lambda: model(support_size=[k], thread=1).fit(X, y))
    return score(Problem(X, y, family=family), np.flatnonzero(fitted.coef_)).deviance, seconds


def cancer() -> Iterator[list[object]]:
    X, y = load_breast_cancer(return_X_y=True)
    for k in range(1, 6):
        found, seconds = timed(partial(solve, X, y, k, "exact", family="binomial"))
        theirs, its = by_abess(X, y, k, "binomial")
        ours = f"{found.deviance:.4f}", found.stop_reason, duration(seconds)
        yield [k, *ours, f"{theirs:.4f}", duration(its)]


def grid(first_seed: int) -> Iterator[list[object]]:
    """The best known is the best of abess, `tabu`, and `tabu` with five times the effort."""
    rows = []
    for family, kind in product(["binomial", "poisson"], SHAPES):
        seeds = range(first_seed, first_seed + 3)
        for (n, p), rho, k, seed in product(SHAPES[kind], [0.3, 0.8], [3, 5, 8], seeds):
            X, y = drawn(family, n, p, rho, seed)
            found, seconds = timed(partial(solve, X, y, k, family=family))
            theirs, its = by_abess(X, y, k, family)
            longer = solve(X, y, k, family=family, effort=5, seed=1).deviance
            limit = min(found.deviance, theirs, longer) + 1e-6
            ours = found.deviance <= limit, found.deviance > theirs + 1e-6, seconds
            rows.append((f"{family}, {kind}", *ours, theirs <= limit, its))
    table = pd.DataFrame(rows, columns=["kind", "best", "worse", "cpu", "their_best", "their_cpu"])
    for name, own in *table.groupby("kind"), ("all", table):
        shares = (f"{own[column].mean():.1%}" for column in ("best", "their_best"))
        ratio = own["cpu"].sum() / own["their_cpu"].sum()
        yield [name, len(own), *shares, own["worse"].sum(), f"{ratio:.1f}"]


def leukemia(file: Path) -> Iterator[list[object]]:
    data = rdata.read_rda(file, default_encoding="ascii")["Leukemia"]
    X, y = np.asarray(data["x"], float), np.asarray(data["y"], int)
    lasso = LogisticRegressionCV(
        l1_ratios=[1], solver="liblinear", scoring="neg_log_loss", random_state=0
    )
    models = {
        '`ridge="auto"`': BestSubsetClassifier("auto", ridge="auto"),
        "abess, defaults": LogisticRegression(thread=1),
        "abess, `cv=5`": LogisticRegression(thread=1, cv=5),
        "L1 logistic, 5-fold CV": make_pipeline(StandardScaler(), lasso),
    }
    for name, model in models.items():
        chances, folds = np.empty(len(y)), []
        for training, test in StratifiedKFold(5, shuffle=True, random_state=0).split(X, y):
            seconds = timed(partial(model.fit, X[training], y[training]))[1]
            chances[test] = model.predict_proba(X[test])[:, 1]
            folds.append(
                (np.count_nonzero(model.coef_ if hasattr(model, "coef_") else lasso.coef_), seconds)
            )
        columns, seconds = np.mean(folds, axis=0)
        errors = int(np.sum((chances > 0.5) != y))
        yield [name, f"{log_loss(y, chances):.3f}", errors, f"{columns:.0f}", duration(seconds)]


def tall() -> Iterator[list[object]]:
    X, y = drawn("binomial", 100_000, 200, 0.5, 0)
    for solver in "tabu", "auto":
        found, seconds = timed(partial(solve, X, y, 10, solver, family="binomial"))
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield [solver, f"{found.deviance:.3f}", duration(seconds), megabytes]
    theirs, its = by_abess(X, y, 10, "binomial")
    yield ["abess", f"{theirs:.3f}", duration(its), ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cancer", "grid", "leukemia", "tall"])
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=200, help="The grid's first.")
    options = parser.parse_args()
    use_one_core()
    warnings.simplefilter("ignore")
    solve(*drawn("binomial", 200, 12, 0.5, 0), 3, "exact", family="binomial")  # Loads the kernels.
    match options.part:
        case "cancer":
            print_table(["k", "Deviance", "Stop", "CPU", "abess's deviance", "Its CPU"], cancer())
        case "grid":
            header = ["Problems", "Count", "Best known", "abess", "Worse than abess", "CPU ratio"]
            print_table(header, grid(options.seed))
        case "leukemia":
            print_table(["Model", "Log loss", "Errors", "Columns", "CPU"], leukemia(options.file))
        case "tall":
            print_table(["Solver", "Deviance", "CPU", "Peak MB of the process"], tall())


if __name__ == "__main__":
    main()
