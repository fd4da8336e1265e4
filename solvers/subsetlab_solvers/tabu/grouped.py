"""Tabu search over swaps of whole groups, under any loss."""

import math
from collections.abc import Callable, Container, Iterable

import numpy as np

from subsetlab_solvers.contract import Answer, Control, Floats, Indices, Support
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ranking import Ranking
from subsetlab_solvers.runtime.kernel import kernel
from subsetlab_solvers.stepwise.neighbours import DOUBT, Neighbours, estimate, first_least

# At an effort of 1, a search takes this many products, but its steps stay within these limits.
_PRODUCTS, _STEPS = 6e8, (100, 4000)
# The same where each step goes over all the rows again.
_ROW_PRODUCTS, _REFITTED_STEPS = 1e8, (10, 500)
_AGREEMENTS, _AGREEMENTS_PER_RIVAL = 10, 3
_PATIENCE, _MOST_REPLACED = 6, 8
_REFITS = 2
_TIE = 1e-10


def search_groups(
    problem: Problem, k: int, start: Support, effort: float, control: Control
) -> Answer:
    """Walk from `start`, then from the best set with some groups replaced, until walks agree."""
    best, count = Ranking(problem, k, 1, control.publish), problem.groups.count
    best.offer(members := problem.groups.of(start))
    budget = effort * np.clip(_PRODUCTS / (len(start) ** 2 * problem.p), *_STEPS)
    ends: set[tuple[int, ...]] = set()
    patience, enough = _PATIENCE, max(effort, 1) * _AGREEMENTS
    if problem.loss:  # Steps are dear, so walks are short and stop where an earlier one did.
        budget = effort * np.clip(_ROW_PRODUCTS / (problem.plain.n * problem.p), *_REFITTED_STEPS)
        # On wide data, the walks of a small set agree quickly and often by chance.
        patience, enough = patience // 2, enough * (0.4 if problem.is_tall else max(1, 8 / k))
    random, steps, agreements = np.random.default_rng(control.seed), 0, 0
    while len(members) == k < count and steps < budget and best.best.rss > PERFECT:
        known, shunned = (ends, best.best.groups) if problem.loss else ((), ())
        end, rss, taken = walk_groups(
            problem, members, patience, random, control.expired, known, shunned
        )
        before, steps = best.best, steps + max(taken, 1)
        if tuple(end) not in ends and rss < before.rss + DOUBT:
            best.offer(end)
        ends.add(tuple(end))
        agreements = agreements * (best.best is before) + (rss < best.best.rss + _TIE)
        if control.expired():
            return Answer(best.support, "cpu_limit", steps)
        if agreements >= enough + _AGREEMENTS_PER_RIVAL * (len(ends) - 1):
            break
        kept = random.permutation(best.best.groups)[
            random.integers(1, min(k, _MOST_REPLACED)) + 1 :
        ]
        others = random.permutation(np.delete(np.arange(count), kept))
        members = [*kept, *others[: k - len(kept)]]
    return Answer(best.support, "converged", steps)


def walk_groups(
    problem: Problem,
    start: Support,
    patience: int,
    random: np.random.Generator,
    expired: Callable[[], bool],
    known: Container[tuple[int, ...]] = (),
    shunned: Iterable[int] = (),
) -> tuple[list[int], float, int]:
    """The best groups that it met, their RSS, and the steps taken.

    A group that has moved stays put for a few steps, unless a move gives the walk's best set.
    The walk ends early if that set is `known` to lead nowhere. `shunned` groups that are not in
    `start` count as having just left it, or a short walk would go straight back to them.
    """
    members, free_from = np.array(start, np.int64), np.zeros(problem.groups.count, np.int64)
    free_from[list(set(shunned) - set(members.tolist()))] = len(members)
    best, least, step, best_step = sorted(members.tolist()), estimate(problem, members), 0, 0
    fit = None
    while step - best_step < patience and not (step and expired()):
        if step == best_step and tuple(best) in known:
            break
        near = Neighbours(problem, members, swapping=True, fit=fit)
        _ban(near.table, members, free_from, step, least - _TIE)
        table = near.confirmed(_REFITS)
        if problem.loss:  # A refit may show that a held move does not give the best set after all.
            _ban(table, members, free_from, step, least - _TIE)
        place, group = divmod(first_least(table), len(free_from))
        step += 1
        if table[place, group] == math.inf:
            break
        free_from[members[place]] = step + random.integers(1, 6)
        free_from[group] = step + random.integers(min(len(members), 3))
        members[place], fit = group, near.refits.get((place, group))
        if table[place, group] < least - _TIE:
            best, least, best_step = sorted(members.tolist()), table[place, group], step
    return best, least, step


@kernel
def _ban(table: Floats, members: Indices, free_from: Indices, step: int, limit: float) -> None:
    for group in range(len(free_from)):
        for place in range(len(members)):
            is_held = max(free_from[group], free_from[members[place]]) > step
            if is_held and table[place, group] > limit:
                table[place, group] = math.inf
