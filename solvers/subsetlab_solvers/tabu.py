"""Tabu search over swaps, restarted until its walks agree or its work is spent."""

import numpy as np
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.fs import fs
from subsetlab_solvers.incumbent import Incumbent
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.scoring import score
from subsetlab_solvers.tabu_pool import (
    Pool,
    descending,
    partial_pool,
    pool_size,
    ranked_columns,
    whole_pool,
)
from subsetlab_solvers.tabu_walk import step_work, walk
from subsetlab_solvers.tolerances import PERFECT


class TabuParams(Params):
    effort: float = Field(1.0, gt=0, le=1e6, description="Multiplies the work that may be spent.")


def tabu(problem: Problem, k: int, params: TabuParams, control: Control) -> Answer:
    """Tabu search: from forward selection, keep making the best swap that undoes no recent one."""
    greedy = fs(problem, k, Params(), control)
    if greedy.stop_reason != "converged" or len(greedy.support) < k or k in (1, problem.p):
        return greedy
    best = Incumbent(control)
    best.offer(greedy.support, score(problem, np.sort(greedy.support)).rss / problem.tss)
    random = np.random.default_rng(control.seed)
    size, steps = pool_size(problem, k, params.effort), 0
    for _ in range(2):
        pool: Pool | None
        if size == problem.p:
            pool = whole_pool(problem)
        else:
            ranking = ranked_columns(problem, best.support, params.effort, control.expired)
            pool = partial_pool(problem, ranking[:size], control.expired)
        if pool is None:
            return Answer(best.support, "cpu_limit", steps)
        order = descending(np.abs(pool.c))
        start = np.searchsorted(pool.columns, best.support)
        budget = steps + params.effort * 4e8 / step_work(k, size)
        hits, before = 0, best.rss
        while steps < budget and hits < 10 * params.effort and best.rss > PERFECT:
            found = walk(pool.G, pool.c, start, 50, random, control.expired)
            steps += found.steps
            columns = np.sort(pool.columns[found.columns])
            if found.rss < best.rss * (1 - 1e-9):
                if best.offer(columns.tolist(), score(problem, columns).rss / problem.tss):
                    hits = 0
            hits += found.rss < best.rss * (1 + 1e-9)
            if control.expired():
                return Answer(best.support, "cpu_limit", steps)
            start = order[random.choice(size, k, replace=False)]
        if size == problem.p or best.rss == before:
            break
    return Answer(best.support, "converged", steps)
