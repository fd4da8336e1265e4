"""Branch and bound, with a proof of optimality or a lower bound."""

import math

import numpy as np

from subsetlab_solvers.contract import Answer, Control, Params, StopReason, Support
from subsetlab_solvers.exact.state import (
    PROOF_TOLERANCE,
    SearchState,
    best_support,
    lower_bound,
    new_state,
    offer,
)
from subsetlab_solvers.exact.tree import new_stack, open_bound, walk
from subsetlab_solvers.linalg.tolerances import DEPENDENT, PERFECT, REDUNDANT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import ReducedRows, independent_triangle, reduced_rows
from subsetlab_solvers.runtime.kernel import tie_limit
from subsetlab_solvers.tabu.search import TabuParams, tabu


def exact(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Branch and bound from the tabu answer: a proof of optimality, or a lower bound if stopped."""
    return prove(problem, k, tabu(problem, k, TabuParams(), control).support, control)


def prove(
    problem: Problem, k: int, start: Support, control: Control, max_work: float = math.inf
) -> Answer:
    """Improve on `start` until it is proven best, time is up or `max_work` is spent.

    A search that ends without a proof says "converged". Short of `max_work`, that happens when a
    set too nearly dependent to be chosen may fit better; the bound covers such sets too.
    """
    if k == 1 or problem.null_rss == 0:
        return _best_column(problem)
    factor = reduced_rows(problem)
    state = new_state(factor, k)
    tally = state.tally[0]
    places = np.unique(factor.places[np.asarray(start, dtype=np.int64)])
    offer(state, np.empty(0, np.int64), DEPENDENT)
    offer(state, factor.columns[places[places >= 0]], REDUNDANT)

    reason: StopReason = "converged"
    unexplored = factor.rss
    if k < factor.rank or not _is_proven(state, unexplored):
        stack = new_stack(factor, k)
        published = tally["rss"]
        for _ in walk(state, stack):
            if tally["rss"] < published:
                published = tally["rss"]
                control.publish(best_support(state))
            if stack.height[0] and control.expired():
                reason = "cpu_limit"
                break
            if tally["work"] >= max_work or tally["rss"] <= PERFECT:
                break
        unexplored = open_bound(stack)

    if reason != "cpu_limit":
        _prefer_first_columns(factor, state)
    support, nodes = best_support(state), int(tally["nodes"])
    if _is_proven(state, unexplored):
        return Answer(support, "optimal", nodes, _own_rss(state))
    return Answer(support, reason, nodes, lower_bound(state, unexplored))


def _best_column(problem: Problem) -> Answer:
    rss = np.maximum(problem.null_rss - problem.correlations**2, 0.0)
    j = int(np.argmax((rss <= tie_limit(rss.min())) & (problem.scales > 0)))
    usable = problem.null_rss > 0 and problem.scales[j] > 0
    return Answer([j] if usable else [], "optimal", 0, float(rss[j]))


def _own_rss(state: SearchState) -> float:
    return float(state.tally[0]["rss"])


def _is_proven(state: SearchState, unexplored: float) -> bool:
    rss = _own_rss(state)
    return rss <= PERFECT or lower_bound(state, unexplored) >= rss * (1 - PROOF_TOLERANCE)


def _prefer_first_columns(factor: ReducedRows, state: SearchState) -> None:
    """Offer the lowest-numbered basis of the best set's span, a tie that may have gone unseen."""
    if len(factor.columns) == factor.rank or not (support := best_support(state)):
        return
    basis = np.linalg.qr(factor.vectors[factor.places[support]].T)[0]
    squares = np.einsum("ij,ij->i", factor.vectors, factor.vectors)
    outside = (squares - np.sum((factor.vectors @ basis) ** 2, axis=1))[:-1]
    inside = np.sort(factor.columns[outside <= REDUNDANT])
    kept, _ = independent_triangle(factor.vectors[[*factor.places[inside], -1]].T)
    offer(state, inside[kept[: len(support)]], DEPENDENT)
