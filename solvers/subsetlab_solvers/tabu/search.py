"""Tabu search over swaps, restarted until its walks agree or its work is spent.

pool.py chooses the columns, walk.py holds the rules of a walk, and tableau.py the arithmetic of a
step. Work is counted in steps, never in seconds, so that results repeat.
"""

import math

import numpy as np
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Indices, Params
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.problem.scoring import relative_rss
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.stepwise.fs import fs
from subsetlab_solvers.stepwise.neighbours import DOUBT
from subsetlab_solvers.tabu.grouped import search_groups
from subsetlab_solvers.tabu.pool import Pool, pools
from subsetlab_solvers.tabu.tableau import TIE
from subsetlab_solvers.tabu.walk import walk

# At an effort of 1, a pool of m columns gets at most _STEPS / √m steps.
_STEPS = 2e5

# A search ends early once this many walks have reached the best set, and some more for every other
# set at which a walk ended: the more rivals there are, the likelier that a better one is unseen.
_AGREEMENTS = 20
_AGREEMENTS_PER_RIVAL = 2

# No one setting suits all problems, so each walk draws its own from these ranges.
_PATIENCE_PER_SLOT = (0.5, 5.0)
_BIAS = (1.0, 8.0)

# A restart keeps the rest of the best set, since a large set takes too long to build from nothing.
_MOST_REPLACED = 20


class TabuParams(Params):
    effort: float = Field(1.0, gt=0, le=1e6, description="Scales the work of the search.")


def tabu(problem: Problem, k: int, params: TabuParams, control: Control) -> Answer:
    """Tabu search: from the fs answer, keep making the best swap that undoes no recent one."""
    problem = with_fewer_rows(problem)
    greedy = fs(problem, k, Params(), control)
    if greedy.stop_reason == "cpu_limit" or k == 1 or not len(greedy.support):
        return greedy
    if problem.moves_by_groups:
        return search_groups(problem, k, greedy.support, params.effort, control)
    best = Incumbent(control)
    best.offer(sorted(greedy.support), relative_rss(problem, greedy.support))
    steps = greedy.iterations

    # With fewer than k columns, or all p, forward selection has left nothing to gain.
    if len(best.support) == k < problem.p and best.rss > PERFECT:
        random = np.random.default_rng(control.seed)
        for pool in pools(problem, lambda: best.support, params.effort, control.expired):
            steps += _search(problem, pool, k, best, params.effort, random, control)
            if best.rss <= PERFECT:
                break
        if control.expired():
            return Answer(best.support, "cpu_limit", steps)
    support = _pruned(problem, best.support, control) if best.rss <= PERFECT else best.support
    return Answer(support, "converged", steps)


def _search(
    problem: Problem,
    pool: Pool,
    k: int,
    best: Incumbent,
    effort: float,
    random: np.random.Generator,
    control: Control,
) -> int:
    """Walk from the best set and then from random ones, improving `best`. Returns the steps."""
    if len(pool.order) <= k:
        return 0
    budget = effort * _STEPS / math.sqrt(len(pool.order))
    steps = agreements = 0
    ends: set[bytes] = set()
    start = _start(pool, k, best, 0, random)
    while steps < budget and best.rss > PERFECT and not control.expired():
        patience = math.ceil(k * _log_uniform(_PATIENCE_PER_SLOT, random))
        found = walk(pool, start, patience, random, control.expired)
        steps += found.steps
        support = pool.columns[found.positions].tolist()
        is_new = found.positions.tobytes() not in ends
        # A fresh fit decides, so that a walk's rounding cannot make a worse set the answer.
        may_be_best = is_new and found.rss < best.rss + DOUBT
        if may_be_best and best.offer(support, relative_rss(problem, support)):
            agreements = 0
        if support == best.support or math.isclose(found.rss, best.rss, rel_tol=TIE):
            agreements += 1
        else:
            ends.add(found.positions.tobytes())
        if agreements >= max(effort, 1) * _AGREEMENTS + _AGREEMENTS_PER_RIVAL * len(ends):
            break
        start = _start(pool, k, best, min(k, _MOST_REPLACED), random)
    return steps


def _start(
    pool: Pool, k: int, best: Incumbent, replaced: int, random: np.random.Generator
) -> Indices:
    """Positions of the best set, with some replaced by random ones that lean to the promising."""
    kept = np.empty(0, np.int64)
    if replaced < k:
        members = pool.order[np.isin(pool.columns[pool.order], best.support)]
        kept = random.permutation(members)[: k - replaced]
    count = k - len(kept)
    leaning = np.sort(random.random(count)) ** _log_uniform(_BIAS, random)
    # Adding 0, 1, 2, … to ranks that never fall makes them distinct.
    ranks = (leaning * (len(pool.order) - count + 1)).astype(np.int64) + np.arange(count)
    return np.concatenate([kept, pool.order[ranks]])


def _pruned(problem: Problem, support: list[int], control: Control) -> list[int]:
    """A perfect fit without the columns that it does not need."""
    active = ActiveSet(problem, len(support))
    active.extend(support)
    while len(active) > 1 and not control.expired():
        (column,), rss = active.cheapest_removal(1)
        if rss > PERFECT:
            break
        active.drop(column)
    return active.columns if relative_rss(problem, active.columns) <= PERFECT else support


def _log_uniform(bounds: tuple[float, float], random: np.random.Generator) -> float:
    low, high = bounds
    return low * (high / low) ** random.random()
