"""Whole factors, groups, runners-up, and how a table with text scales. All on one core.

python benchmarks/real_tables.py ames Ames.csv
python benchmarks/real_tables.py groups
python benchmarks/real_tables.py top     # needs Rscript and leaps
python benchmarks/real_tables.py rows
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from exact import ozone
from leaps import regsubsets
from subsetlab import BestSubsetRegressor, Problem, solve
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.problem.scoring import score
from timing import cpu_seconds, duration, print_table, use_one_core

with warnings.catch_warnings(action="ignore"):  # Its docstrings have invalid escapes.
    from abess import LinearRegression

# A child's peak memory starts from its parent's, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def fit_command(file: Path, flags: str) -> tuple[float, float]:
    """The elapsed seconds and peak MB of the whole command."""
    program, start = str(Path(sys.executable).with_name("subsetlab")), time.monotonic()
    command = [sys.executable, "-c", _LAUNCHER, program, "fit", str(file), *flags.split()]
    kilobytes = int(subprocess.check_output(command))
    return time.monotonic() - start, kilobytes / 1024


def ames(file: Path) -> Iterator[list[object]]:
    flags = "--target SalePrice --exclude Id --whole-factors"
    print(f"The command takes {duration(min(fit_command(file, flags)[0] for _ in range(3)))}.\n")
    X = pd.read_csv(file).drop(columns="Id")
    y = X.pop("SalePrice")
    encoder = make_column_transformer(
        (SimpleImputer(strategy="median"), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )
    models = {
        "Whole factors": BestSubsetRegressor("auto", whole_factors=True),
        "Whole factors, `--ridge auto`": BestSubsetRegressor(
            "auto", whole_factors=True, ridge="auto"
        ),
        "Single dummies": BestSubsetRegressor("auto"),
        "`LassoCV`": make_pipeline(encoder, StandardScaler(), LassoCV()),
    }
    yield ["Model", "Root mean squared error", "Median absolute error", "CPU for a fit"]
    for name, model in models.items():
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            errors = y - cross_val_predict(model, X, y, cv=KFold(5, shuffle=True, random_state=0))
        sizes = np.sqrt(np.mean(errors**2)), np.median(np.abs(errors))
        yield [
            name,
            *(f"{size:,.0f}" for size in sizes),
            duration((time.process_time() - start) / 5),
        ]


def grouped_problem(
    n: int, count: int, rho: float, snr: float, seed: int
) -> tuple[Floats, Floats, Indices]:
    """Groups of one to five columns. Every other one is a factor, cut from a correlated number."""
    random = np.random.default_rng([n, count, seed])
    sizes, common, blocks = random.integers(1, 6, count), random.standard_normal((n, 1)), []
    for group, size in enumerate(sizes):
        block = np.sqrt(rho) * common + np.sqrt(1 - rho) * random.standard_normal((n, size))
        codes = np.argsort(np.argsort(block[:, 0])) * (size + 1) // n
        blocks.append(codes[:, None] == np.arange(1, size + 1) if group % 2 else block)
    X, labels = np.hstack(blocks).astype(float), np.repeat(np.arange(count), sizes)
    is_true = np.isin(labels, random.choice(count, 6, replace=False))
    signal = X @ (is_true * random.standard_normal(len(labels)))
    return X, signal + signal.std() / np.sqrt(snr) * random.standard_normal(n), labels


def groups() -> Iterator[list[object]]:
    """The best known set also counts 1 s of `exact`, and `tabu` at five times the effort."""
    found, proofs = [], 0
    shapes = (400, 30), (100, 40), (500, 100), (100, 150)
    for (n, count), rho, snr, k, seed in product(shapes, (0.2, 0.8), (0.5, 5), (4, 8), range(4)):
        X, y, labels = grouped_problem(n, count, rho, snr, seed)
        row = {name: solve(X, y, k, name, groups=labels).rss for name in ("tabu", "fs")}
        peer = LinearRegression(support_size=[k], group=labels, thread=1).fit(X, y)
        row["abess"] = score(Problem(X, y, groups=labels), np.flatnonzero(peer.coef_)).rss
        proof = solve(X, y, k, "exact", groups=labels, cpu_limit=1, seed=1)
        row |= {"exact": proof.rss, "long": solve(X, y, k, groups=labels, effort=5, seed=2).rss}
        found.append(row)
        proofs += proof.stop_reason == "optimal"
    rss = pd.DataFrame(found)
    gaps = rss.div(rss.min(axis=1), axis=0) - 1
    print(f"{len(rss)} problems, of which {proofs} are proven.\n")
    yield ["Solver", "Finds the best known", "Mean gap", "Worse than abess"]
    for name in "tabu", "fs", "abess":
        worse = int((rss[name] > rss["abess"] * (1 + 1e-9)).sum())
        yield [name, f"{(gaps[name] < 1e-9).mean():.1%}", f"{gaps[name].mean():.2%}", worse]


def top() -> Iterator[list[object]]:
    X, y = ozone()
    model = BestSubsetRegressor("1..10", n_best=10)
    seconds = cpu_seconds(lambda: model.fit(X, y))
    sets = pd.concat([model.path_, model.alternatives_]).sort_index(kind="stable")
    ours = [[int(name[1:]) for name in names] for names in sets["columns"]]
    theirs, supports = regsubsets(X, y, 10, "exhaustive", n_best=10)
    yield ["Ozone, k = 1..10, the 10 best", "leaps", "Proven", "The same sets in the same order"]
    yield [duration(seconds), f"{theirs / seconds:.0f} ×", sets["optimal"].sum(), ours == supports]


def rows() -> Iterator[list[object]]:
    """20 numbers and 10 text columns of 8 levels, with 2% of gaps in each."""
    yield ["Flags", "Rows", "Time", "Peak MB", "Ten times the rows: time", "Memory"]
    random, flags = np.random.default_rng(0), ("", "--whole-factors --missing fill")
    with tempfile.TemporaryDirectory() as folder:
        files = {n: Path(folder, f"{n}.csv") for n in (100_000, 1_000_000)}
        for n, file in files.items():
            frame = pd.DataFrame(random.standard_normal((n, 20)).round(5)).add_prefix("x")
            y = frame["x0"] - frame["x7"] + random.standard_normal(n)
            for j in range(10):
                codes = random.integers(8, size=n)
                frame[f"t{j}"], y = np.array(list("abcdefgh"))[codes], y + (j < 2) * codes % 3
            frame.mask(random.random(frame.shape) < 0.02).assign(y=y).to_csv(file, index=False)
        for each in flags:
            (seconds, peak), large = (fit_command(file, each) for file in files.values())
            ratios = f"{large[0] / seconds:.1f} ×", f"{large[1] / peak:.1f} ×"
            yield [each or "None", "100,000", duration(seconds), round(peak), *ratios]


def main() -> None:
    works = {work.__name__: work for work in (ames, groups, top, rows)}
    parser = argparse.ArgumentParser(description="Measure factors, groups and runners-up.")
    parser.add_argument("work", choices=works)
    parser.add_argument("paths", type=Path, nargs="*")
    arguments = parser.parse_args()
    use_one_core()
    table = works[arguments.work](*arguments.paths)
    print_table(next(table), table)


if __name__ == "__main__":
    main()
