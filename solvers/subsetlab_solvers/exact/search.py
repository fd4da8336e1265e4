"""Branch and bound, with a proof of optimality or a lower bound."""

import math

import numpy as np

from subsetlab_solvers.contract import Answer, Control, Params, StopReason, Support
from subsetlab_solvers.exact.state import (
    SearchState,
    best_support,
    is_proven,
    lower_bound,
    new_state,
    offer,
)
from subsetlab_solvers.exact.tree import Stack, new_stack, open_bound, walk
from subsetlab_solvers.linalg.qr import independent_triangle
from subsetlab_solvers.linalg.tolerances import PERFECT, REDUNDANT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import ReducedRows, reduced_rows
from subsetlab_solvers.runtime.kernel import tie_limit
from subsetlab_solvers.tabu.search import TabuParams, tabu


def exact(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Branch and bound from the tabu answer: a proof of optimality, or a lower bound if stopped."""
    return prove(problem, k, tabu(problem, k, TabuParams(), control).support, control)


def prove(
    problem: Problem, k: int, start: Support, control: Control, max_work: float = math.inf
) -> Answer:
    """Improve on `start` until it is proven best, time is up or `max_work` is spent.

    A search that ends without a proof says "converged". Short of `max_work`, that happens only
    where columns are so nearly dependent that rounding leaves the best set in doubt.
    """
    if k == 1 or problem.null_rss == 0:
        return _best_column(problem)
    reduced = reduced_rows(problem)
    state = new_state(reduced, k)
    tally = state.tally[0]
    places = np.unique(reduced.places[np.asarray(start, dtype=np.int64)])
    offer(state, np.empty(0, np.int64))
    offer(state, reduced.columns[places[places >= 0]])

    reason: StopReason | None = None
    unexplored = reduced.rss
    if k < reduced.rank or not is_proven(state, unexplored):
        reason = _search(state, stack := new_stack(reduced, k), control, max_work)
        unexplored = open_bound(stack)
    # The tree offers only its largest sets. One that is too nearly dependent to be chosen may have
    # a subset that is best, so smaller sizes are searched until no such set is met.
    size, is_in_doubt = min(k, reduced.rank), tally["unresolved"] < tally["rss"]
    while reason is None and tally["unresolved"] < tally["rss"] and size > 1:
        size, tally["unresolved"] = size - 1, math.inf
        reason = _search(state, new_stack(reduced, size), control, max_work)

    if reason != "cpu_limit":
        _prefer_first_columns(reduced, state)
    stop_reason = "optimal" if is_proven(state, unexplored) else reason or "converged"
    is_in_doubt |= stop_reason == "converged" and reason is None
    # Beyond the sets that can barely be fitted lie those that cannot, and nothing bounds these.
    bound = 0.0 if is_in_doubt else lower_bound(state, unexplored)
    return Answer(best_support(state), stop_reason, int(tally["nodes"]), bound)


def _search(
    state: SearchState, stack: Stack, control: Control, max_work: float
) -> StopReason | None:
    """Walk the tree and publish each better set. Returns why it stopped early, if it did."""
    tally = state.tally[0]
    published = tally["rss"]
    for _ in walk(state, stack):
        if tally["rss"] < published:
            published = tally["rss"]
            control.publish(best_support(state))
        if stack.height[0] and control.expired():
            return "cpu_limit"
        if tally["work"] >= max_work or tally["rss"] <= PERFECT:
            return "converged"
    return None


def _best_column(problem: Problem) -> Answer:
    rss = np.maximum(problem.null_rss - problem.correlations**2, 0.0)
    j = int(np.argmax((rss <= tie_limit(rss.min())) & (problem.scales > 0)))
    usable = problem.null_rss > 0 and problem.scales[j] > 0
    return Answer([j] if usable else [], "optimal", 0, float(rss[j]))


def _prefer_first_columns(reduced: ReducedRows, state: SearchState) -> None:
    """Offer the lowest-numbered basis of the best set's span, a tie that may have gone unseen."""
    if len(reduced.columns) == reduced.rank or not (support := best_support(state)):
        return
    basis = np.linalg.qr(reduced.of(np.array(support)).T)[0]
    squares = np.einsum("ij,ij->i", reduced.vectors, reduced.vectors)
    outside = (squares - np.sum((reduced.vectors @ basis) ** 2, axis=1))[:-1]
    inside = np.sort(reduced.columns[outside <= REDUNDANT])
    kept, _ = independent_triangle(reduced.vectors[[*reduced.places[inside], -1]].T)
    offer(state, inside[kept[: len(support)]])
