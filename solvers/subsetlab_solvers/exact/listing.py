"""Proofs of a ranking: every set below its cutoff is offered to it, by whichever tree applies."""

import math
from collections.abc import Generator

import numpy as np

from subsetlab_solvers.contract import Answer, Control, StopReason, Support
from subsetlab_solvers.exact.deviance_tree import deviance_tree
from subsetlab_solvers.exact.group_tree import MOST_ERROR, group_tree
from subsetlab_solvers.exact.perspective_tree import advance, root_stack
from subsetlab_solvers.exact.relaxation import relaxation_of
from subsetlab_solvers.exact.state import new_state
from subsetlab_solvers.exact.tree import can_drop, new_stack, walk
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ranking import Ranking
from subsetlab_solvers.problem.reduced_rows import reduced_rows, with_fewer_rows
from subsetlab_solvers.stepwise.neighbours import DOUBT, Neighbours

# A search yields the work that it has done, and returns whether it is sure to have missed no set.
_Search = Generator[int, None, bool]

_LISTED_AT_ONCE = 4096
# Up to this many columns, the perspective bound seldom helps.
_NARROW = 50


def prove_groups(
    problem: Problem, k: int, start: Support, control: Control, work: float = math.inf
) -> Answer:
    """Improve on `start` until it is proven best, time is up or the work is spent."""
    ranking = Ranking(with_fewer_rows(problem), k, 1, control.publish)
    ranking.offer(problem.groups.of(start))
    reason = "optimal" if ranking.cutoff < 0 else _prove(problem, k, ranking, control, work)
    is_proven = reason == "optimal" or ranking.best.rss <= PERFECT
    bound = ranking.best.rss if is_proven else 0.0
    return Answer(ranking.support, "optimal" if is_proven else reason, 0, bound)


def best_sets(
    problem: Problem, k: int, start: Support, n: int, control: Control, work: float
) -> tuple[list[list[int]], StopReason]:
    """The n best sets: first by swaps from those found so far, then by a proof within `work`."""
    fewer, groups = with_fewer_rows(problem), problem.groups
    ranking, explored = Ranking(fewer, k, n, lambda _: None), []
    ranking.offer(groups.of(start))
    while waiting := [entry.groups for entry in ranking.entries if entry.groups not in explored]:
        explored.append(members := waiting[0])
        table = Neighbours(fewer, members, swapping=True).confirmed(2 * n, only_best=False)
        for at in np.argsort(table, axis=None, kind="stable")[: 2 * n]:
            place, group = divmod(int(at), groups.count)
            if table[place, group] < ranking.cutoff + DOUBT:
                ranking.offer([*members[:place], *members[place + 1 :], group])
        if control.expired():
            break
    reason = _prove(problem, k, ranking, control, work) if ranking.entries else "converged"
    return [groups.columns(entry.groups).tolist() for entry in ranking.entries], reason


def _prove(problem: Problem, k: int, ranking: Ranking, control: Control, work: float) -> StopReason:
    """The searches take turns. Each counts from what it costs to set up."""
    reducing, searches = problem.p * min(problem.n, problem.p) ** 2 // 16, []
    if problem.loss:
        searches.append((0, deviance_tree(problem, k, ranking)))
    elif problem.is_grouped or k == 1:
        searches.append((reducing, group_tree(problem, k, ranking)))
    elif can_drop(problem, k):
        searches.append((reducing, _dropping(problem, k, ranking)))
    if not problem.moves_by_groups and problem.p > _NARROW and (problem.ridge or problem.is_tall):
        searches.append((0, _perspective(with_fewer_rows(problem), k, ranking)))
    spent = {search: cost for cost, search in searches}
    set_up = dict(spent)
    while spent and spent[search := min(spent, key=spent.__getitem__)] < work:
        if control.expired():
            return "cpu_limit"
        try:
            spent[search] = set_up[search] + next(search)
        except StopIteration as end:
            if end.value:
                return "optimal"
            del spent[search]
    return "converged"


def _dropping(problem: Problem, k: int, ranking: Ranking) -> _Search:
    reduced = reduced_rows(problem)
    state = new_state(reduced, k, _LISTED_AT_ONCE)
    tally = state.tally[0]
    tally["cutoff"] = ranking.cutoff_despite(reduced.error)
    for _ in walk(state, new_stack(reduced, k)):
        if tally["listed"] > _LISTED_AT_ONCE:
            return False
        for columns in state.listed[: tally["listed"]]:
            ranking.offer(columns)
        tally["listed"], tally["cutoff"] = 0, ranking.cutoff_despite(reduced.error)
        if tally["cutoff"] < 0:
            break
        yield int(tally["work"])
    return bool(reduced.error <= MOST_ERROR and tally["unresolved"] > tally["cutoff"])


def _perspective(problem: Problem, k: int, ranking: Ranking) -> _Search:
    if not (relaxation := relaxation_of(problem)):
        return False
    stack = root_stack(np.flatnonzero(problem.scales), k)
    tally = stack.tally[0]
    while tally["height"] and ranking.cutoff >= 0:
        if advance(relaxation, stack, ranking.cutoff, False) == k:
            ranking.offer(stack.columns[tally["height"], :k])
        yield int(tally["work"])
    return True
