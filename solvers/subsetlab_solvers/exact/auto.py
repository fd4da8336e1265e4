"""Tabu search, then a proof where one comes cheaply."""

import math

from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Params, Support
from subsetlab_solvers.exact.deviance_tree import work_of_fit
from subsetlab_solvers.exact.search import prove, quick_proof
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.problem.scoring import relative_rss
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.tabu.search import TabuParams, tabu

# Work, as `SearchState` counts it. With up to _ORDINARY columns a proof usually needs less than the
# full amount. With more, a proof comes quickly or not at all, so only a small amount is spent.
_FULL_WORK = 1e9
_TOKEN_WORK = 4e6
_ORDINARY, _ORDINARY_GROUPS = 48, 30
_PERSPECTIVE_WORK = 1e8
# Under another loss, the full amount is spent where it may do. Bounds save most among few columns.
_LIKELIHOOD_WORK, _SAVING = 1e10, 4
# With this many more columns than rows, bounds prune next to nothing.
_EXCESS_COLUMNS = 8


class AutoParams(Params):
    effort: float = Field(
        1.0, gt=0, le=1e6, description="Scales the work of the tabu search and of the proof."
    )


def auto(problem: Problem, k: int, params: AutoParams, control: Control) -> Answer:
    """Tabu search, then branch and bound within a fixed amount of work: proven where it can be."""
    relaxed = params.effort * _PERSPECTIVE_WORK
    if proven := quick_proof(problem, k, control, relaxed):
        return proven
    found = tabu(problem, k, TabuParams(effort=params.effort), control)
    if found.stop_reason == "cpu_limit":
        return found
    if problem.loss:
        work, count = params.effort * _LIKELIHOOD_WORK, problem.groups.count
        affordable = work / work_of_fit(problem.plain.n, k) * (_SAVING if count <= _ORDINARY else 1)
        work /= 1 if math.comb(count, k) <= affordable else 20
        return prove(problem, k, found.support, control, dropping_work=work)
    if problem.is_grouped:
        allowance = _FULL_WORK * min(1.0, _ORDINARY_GROUPS / problem.groups.count) ** 4
        work = params.effort * max(allowance, _PERSPECTIVE_WORK)
        return prove(problem, k, found.support, control, dropping_work=work)
    allowance = _FULL_WORK * min(1.0, _ORDINARY / problem.p) ** 8
    work = params.effort * max(allowance, _TOKEN_WORK)
    work = work if _worth_trying(problem, k, work) else 0
    relaxed = relaxed if problem.ridge or _stands_out(problem, found.support) else 0
    if work or relaxed:
        return prove(
            problem, k, found.support, control, perspective_work=relaxed, dropping_work=work
        )
    if problem.is_tall or relative_rss(problem, found.support) > PERFECT:
        return Answer(found.support, "converged", found.iterations)
    return Answer(found.support, "optimal", found.iterations, PERFECT)


def _stands_out(problem: Problem, support: Support) -> bool:
    """Whether a tall table's set is so far ahead of the other columns that λmin may prove it.

    The bound needs about λmin² · (the cheapest removal) > (the best addition). Finding λmin takes
    all of G, so it is guessed, from that of independent columns.
    """
    if not (problem.is_tall and len(support) > 1):
        return False
    active = ActiveSet(with_fewer_rows(problem), len(support))
    active.extend(support)
    if (j := active.best_addition()) is None or active.is_perfect:
        return False
    removal, addition = active.cheapest_removal(1)[1] - active.rss, active.rss - active.rss_with(j)
    return (1 - math.sqrt(problem.p / problem.n)) ** 4 * removal > addition / 4


def _worth_trying(problem: Problem, k: int, work: float) -> bool:
    """Whether the factor, and the least search that could end in a proof, fit within `work`."""
    n, p = problem.n, problem.p
    if k == 1:
        return True
    if p < n + _EXCESS_COLUMNS:  # The root's removal costs alone can prove strong columns best.
        return p**3 / 16 <= work
    work_per_set = 0.15 + 100 / p
    return n * n * p / 2 <= work and math.comb(p, k) <= work / work_per_set
