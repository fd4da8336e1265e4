"""Tabu search, then a proof where one comes cheaply."""

import math

from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.exact import prove
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.tabu import TabuParams, tabu

# Work, as the referee counts it. Up to _ORDINARY columns the search usually ends well within the
# full amount. Beyond, it succeeds quickly or not at all, so the allowance falls to the token one.
_FULL_WORK = 2e9
_TOKEN_WORK = 1e7
_ORDINARY = 48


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
    if not _worth_trying(problem, k, work):
        return Answer(found.support, "converged", found.iterations)
    return prove(problem, k, found.support, control, work)


def _worth_trying(problem: Problem, k: int, work: float) -> bool:
    """Whether the factor, and the least search that could end in a proof, fit within `work`."""
    n, p = problem.n, problem.p
    if k == 1:
        return True
    if p < n:  # Strong columns can be proven best from the removal costs at the root.
        return p**3 / 16 <= work
    # With more columns than rows, there is little to prune. Only a perfect fit ends the search.
    return n * n * p <= work and (k >= n - 1 or p <= _ORDINARY or math.comb(p, k) // 4 <= work)
