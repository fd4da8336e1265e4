"""Tabu search, then a proof where one comes cheaply."""

import math

from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.exact.search import prove
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import relative_rss
from subsetlab_solvers.tabu.search import TabuParams, tabu

# Work, as `SearchState` counts it. With up to _ORDINARY columns a proof usually needs less than the
# full amount. With more, a proof comes quickly or not at all, so only a small amount is spent.
_FULL_WORK = 1e9
_TOKEN_WORK = 4e6
_ORDINARY = 48

# With this many more columns than rows, bounds prune next to nothing.
_EXCESS_COLUMNS = 8


class AutoParams(Params):
    effort: float = Field(
        1.0, gt=0, le=1e6, description="Scales the work of the tabu search and of the proof."
    )


def auto(problem: Problem, k: int, params: AutoParams, control: Control) -> Answer:
    """Tabu search, then branch and bound within a fixed amount of work: proven where it can be."""
    found = tabu(problem, k, TabuParams(effort=params.effort), control)
    if found.stop_reason == "cpu_limit":
        return found
    allowance = _FULL_WORK * min(1.0, _ORDINARY / problem.p) ** 8
    work = params.effort * max(allowance, _TOKEN_WORK)
    if _worth_trying(problem, k, work):
        return prove(problem, k, found.support, control, work)
    if problem.is_tall or relative_rss(problem, found.support) > PERFECT:
        return Answer(found.support, "converged", found.iterations)
    return Answer(found.support, "optimal", found.iterations, PERFECT)


def _worth_trying(problem: Problem, k: int, work: float) -> bool:
    """Whether the factor, and the least search that could end in a proof, fit within `work`."""
    n, p = problem.n, problem.p
    if k == 1:
        return True
    if p < n + _EXCESS_COLUMNS:  # The root's removal costs alone can prove strong columns best.
        return p**3 / 16 <= work
    work_per_set = 0.15 + 100 / p
    return n * n * p / 2 <= work and math.comb(p, k) <= work / work_per_set
