"""The criteria that choose a size. All but cross-validation are formulas of deviance and size."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property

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


def cost(name: str, score: float | None) -> float:
    """A score as something to minimise."""
    if score is None:
        return math.inf
    return -score if name == "adjr2" else score


@dataclass(frozen=True)
class Formula:
    """A criterion for one table. A size counts groups, and degrees count independent columns.

    `forced` is the size of the forced columns, and `free` that of all the others. `noise` is the
    full model's σ² / TSS, which only Cp uses.
    """

    name: str
    n: int
    intercept: int
    forced: int
    forced_degrees: int
    free: int
    tss: float
    noise: float
    is_least_squares: bool = True

    def score(self, size: int, degrees: int, unexplained: float) -> float | None:
        """The value for a set that leaves this share of the TSS, or None if it is too large.

        Every perfect fit counts as PERFECT, so that the smallest of them wins.
        """
        if size > self.largest_judged or not self._has_room(size - self.forced, degrees):
            return None
        n, terms = self.n, degrees + self.intercept
        unexplained = max(unexplained, PERFECT)
        if self.name == "cp":
            return unexplained / self.noise - n + 2 * terms
        if self.name == "adjr2":
            return 1 - unexplained * (n - self.intercept) / (n - terms)
        misfit = n * (math.log(unexplained / n) + math.log(max(self.tss, sys.float_info.min)))
        misfit = misfit if self.is_least_squares else unexplained * self.tss
        if self.name == "aic":
            return misfit + 2 * terms
        bic = misfit + terms * math.log(n)
        if self.name == "bic":
            return bic
        # The usual ln C(p, d) is smaller than d ln p, and lets in noise when the search is exact.
        return bic + 2 * (size - self.forced) * math.log(max(self.free, 1))

    @cached_property
    def largest_judged(self) -> int:
        """The size beyond which some subset would fit pure noise well enough to win."""
        extra = 0
        while extra <= self.free and self._has_room(extra, self.forced_degrees + extra):
            extra += 1
        return self.forced + extra - 1

    def _has_room(self, extra: int, degrees: int) -> bool:
        """The best of C subsets leaves about C^(−2 / spare rows) of noise unexplained.

        Once that is below 1 / n, it outgrows the criteria's penalties.
        """
        spare_rows = self.n - degrees - self.intercept
        log_choices = (
            math.lgamma(self.free + 1) - math.lgamma(extra + 1) - math.lgamma(self.free - extra + 1)
        )
        return spare_rows > 0 and 2 * log_choices <= spare_rows * math.log(self.n)


def formula(name: str, search: PathSearch) -> Formula:
    problem = search.problem.plain
    n, p, intercept = problem.n, problem.p, int(problem.fit_intercept)
    noise = math.nan
    if name == "cp":
        rank = (examine(problem) if search.problem.ridge else search.dependence).rank
        if (spare_rows := n - rank - intercept) < 1:
            raise InputError(
                f"Cp takes the noise from the fit on all columns, which {n} rows and "
                f"{p} columns leave no room for; use ebic or cv",
                "criterion",
            )
        noise = max(reduced_rows(problem).rss, PERFECT) / spare_rows
    forced, degrees = search.forced, search.degrees(search.base)
    free = problem.groups.count - forced
    return Formula(name, n, intercept, forced, degrees, free, problem.tss, noise, not problem.loss)
