"""Sequential feature swapping, Singh and Sun's algorithm, with t = 1 or 2 columns to a swap."""

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.stepwise.pair_scan import best_pair


def sfs1(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Feature swapping: from the OLS start, trade the cheapest column for the best outside."""
    return _swap(problem, k, 1, control)


def sfs2(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Feature swapping by pairs: trade the cheapest two columns for the best two outside."""
    return _swap(problem, k, 2 if k > 2 and problem.p - k >= 2 else 1, control)


def _swap(problem: Problem, k: int, t: int, control: Control) -> Answer:
    # On tall data the OLS start needs all of G anyway, and so does a pair scan where G fits.
    active = ActiveSet(problem, k, full_gram=problem.is_tall or (t == 2 and problem.gram_fits))
    active.choose_largest(problem.ols_coefficients, control.expired)
    best = Incumbent(control)
    best.offer(active.columns, active.rss)
    swaps = 0
    # A set that stays short of k columns spans all the others, so no swap can improve it.
    while len(active) == k and not active.is_perfect and not control.expired():
        dropped, _ = active.cheapest_removal(t)
        for j in dropped:
            active.drop(j)
        active.extend(_pick(active, dropped, control))
        if not best.offer(active.columns, active.rss):
            break
        swaps += 1
    return Answer(best.support, "cpu_limit" if control.expired() else "converged", swaps)


def _pick(active: ActiveSet, dropped: list[int], control: Control) -> list[int]:
    """As many new columns as were dropped: those whose joint addition gains most."""
    if len(dropped) == 1:
        j = active.best_addition(barred=dropped)
        return [] if j is None else [j]
    d = active.distances(barred=dropped)
    pair = best_pair(active.problem, active.projections, active.r, d, active.rss, control.expired)
    return [] if pair is None else [pair.first, pair.second]
