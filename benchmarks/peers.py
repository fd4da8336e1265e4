"""Forward selection beside mlxtend's and R's leaps, on one core, with an intercept.

    python benchmarks/peers.py [--scale 0.1]

Each time is the CPU of the whole call on data that is already in memory. Needs Rscript and leaps
(Debian's r-cran-leaps).
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

from mlxtend.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LinearRegression

from leaps import regsubsets
from subsetlab import solve
from subsetlab_experiments.instances.synthetic import Recipe, generate
from subsetlab_solvers.contract import Floats
from timing import cpu_seconds, duration, print_table, use_one_core

K = 10
SHAPES = [(400, 80), (1000, 200), (2000, 500)]


@dataclass(frozen=True)
class Outcome:
    seconds: float
    support: list[int]


def with_subsetlab(X: Floats, y: Floats) -> Outcome:
    support = solve(X, y, K, "fs").support.tolist()
    return Outcome(cpu_seconds(lambda: solve(X, y, K, "fs"), repeats=10), support)


def with_mlxtend(X: Floats, y: Floats) -> Outcome:
    selector = SequentialFeatureSelector(LinearRegression(), k_features=K, scoring="r2", cv=0)
    seconds = cpu_seconds(lambda: selector.fit(X, y), repeats=1)
    return Outcome(seconds, sorted(selector.k_feature_idx_))


def with_leaps(X: Floats, y: Floats) -> Outcome:
    seconds, supports = regsubsets(X, y, K, "forward")
    return Outcome(seconds, supports[-1])


def rows(scale: float) -> Iterator[list[str]]:
    for shape in SHAPES:
        n, p = (max(2 * K, round(size * scale)) for size in shape)
        X, y = generate(Recipe(n, p))
        ours, peers = with_subsetlab(X, y), [with_mlxtend(X, y), with_leaps(X, y)]
        yield [
            f"{n:,} × {p:,}",
            duration(ours.seconds),
            *(f"{duration(peer.seconds)} ({peer.seconds / ours.seconds:,.1f} ×)" for peer in peers),
            "yes" if all(peer.support == ours.support for peer in peers) else "no",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time fs beside mlxtend and R's leaps.")
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the problems, to try it")
    scale = parser.parse_args().scale
    use_one_core()
    print_table([f"Problem, k = {K}", "`fs`", "mlxtend", "leaps", "Same columns"], rows(scale))


if __name__ == "__main__":
    main()
