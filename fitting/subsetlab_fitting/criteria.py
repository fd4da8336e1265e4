"""The criteria that choose a size. All but cross-validation are formulas of RSS and the size."""

import math
import sys
from dataclasses import dataclass

from subsetlab_core.errors import InputError, suggestion
from subsetlab_fitting.dependence import examine
from subsetlab_fitting.path import PathSearch
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.reduced_rows import reduced_rows

LABELS = {
    "bic": "BIC",
    "ebic": "extended BIC",
    "aic": "AIC",
    "cp": "Cp",
    "adjr2": "adjusted R²",
    "cv": "CV error",
}


def criterion_name(asked: str | None, n: int, p: int) -> str:
    """Plain BIC lets noise in once there are many columns for it to choose from."""
    if asked is None:
        return "ebic" if 4 * p > n else "bic"
    name = str(asked).lower()
    if name not in LABELS:
        raise InputError(f"{asked!r} is unknown; {suggestion(name, LABELS)}", "criterion")
    return name


def loss(name: str, score: float | None) -> float:
    """A score as something to minimise."""
    if score is None:
        return math.inf
    return -score if name == "adjr2" else score


@dataclass(frozen=True)
class Formula:
    """A criterion for one table.

    `forced` counts the independent forced columns, and `idle` the others, which take a place in a
    set but no degree of freedom. `noise` is the full model's σ² / TSS, which only Cp uses.
    """

    name: str
    n: int
    forced: int
    idle: int
    free: int
    tss: float
    noise: float

    def score(self, size: int, unexplained: float) -> float:
        """The value for a set of `size` columns that leaves this share of the TSS.

        Every perfect fit counts as PERFECT, so that the smallest of them wins.
        """
        size -= self.idle
        n, terms = self.n, size + 1
        unexplained = max(unexplained, PERFECT)
        if self.name == "cp":
            return unexplained / self.noise - n + 2 * terms
        if self.name == "adjr2":
            return 1 - unexplained * (n - 1) / (n - terms)
        misfit = n * (math.log(unexplained / n) + math.log(max(self.tss, sys.float_info.min)))
        if self.name == "aic":
            return misfit + 2 * terms
        bic = misfit + terms * math.log(n)
        if self.name == "bic":
            return bic
        # The usual ln C(p, d) is smaller than d ln p, and lets in noise when the search is exact.
        return bic + 2 * (size - self.forced) * math.log(max(self.free, 1))

    def largest_judged(self) -> int:
        """The size beyond which some subset would fit pure noise well enough to win.

        The best of C subsets of size d leaves about C^(−2 / (n − d − 1)) of noise unexplained.
        Once that is below 1 / n, it outgrows the criteria's penalties.
        """
        log_choices = 0.0
        for extra in range(1, self.free + 1):
            log_choices += math.log((self.free - extra + 1) / extra)
            spare_rows = self.n - self.forced - extra - 1
            if spare_rows < 1 or 2 * log_choices > spare_rows * math.log(self.n):
                return self.idle + min(self.forced + extra - 1, self.n - 2)
        return self.idle + min(self.forced + self.free, self.n - 2)


def formula(name: str, search: PathSearch) -> Formula:
    problem, idle = search.problem.plain, len(search.dependence.idle)
    n, p, forced = problem.n, problem.p, len(problem.include)
    noise = math.nan
    if name == "cp":
        spare_rows = n - (examine(problem) if search.problem.ridge else search.dependence).rank - 1
        if spare_rows < 1:
            raise InputError(
                f"Cp takes the noise from the fit on all columns, which {n} rows and "
                f"{p} columns leave no room for; use ebic or cv",
                "criterion",
            )
        noise = max(reduced_rows(problem).rss, PERFECT) / spare_rows
    return Formula(name, n, forced - idle, idle, p - forced, problem.tss, noise)
