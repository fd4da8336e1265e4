"""Good sets for many ridges and sizes at once, for a small part of a solver's work on each.

Each set comes from one short tabu walk. It starts from the set of the size before, or from that of
the same size at the ridge before, whichever fits better.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from subsetlab_fitting.cross_validation import Fold
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.problem.forced import free_part
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.stepwise.fs import forward
from subsetlab_solvers.tabu.pool import Pool, partial_pool
from subsetlab_solvers.tabu.walk import walk

_POOL = 128
_PATIENCE = 4


def warm_paths(ridges: Sequence[float], sizes: Sequence[int], fold: Fold) -> tuple[Floats, bool]:
    """The procedure for cross-validation. Once time is up, it keeps to forward selection."""
    plain, deadline = (
        fold.training.problem(),
        time.monotonic() + (fold.options.time_limit or math.inf),
    )

    def expired() -> bool:
        return fold.observer.stop_requested() or time.monotonic() > deadline

    squares = np.empty((len(ridges), len(sizes)))
    supports: list[Indices] = []
    for row, ridge in enumerate(ridges):
        fold.observer.working_on(f"ridge {ridge:g}")
        problem = with_ridge(plain, ridge)
        supports = warm_path(problem, sizes, supports, fold.options.seed, expired)
        for place, support in enumerate(supports):
            fit = score(problem, support)
            squares[row, place] = fold.squares(plain, fit.support, fit.coef)
    return squares, not expired()


def warm_path(
    problem: Problem,
    sizes: Sequence[int],
    before: Sequence[Indices],
    seed: int,
    expired: Callable[[], bool],
) -> list[Indices]:
    """A set for each of the ascending sizes, without the forced columns."""
    if not len(problem.include):
        return list(_walks(with_fewer_rows(problem), sizes, before, seed, expired))
    if not (free := free_part(problem)):
        return [np.empty(0, np.int64) for _ in sizes]
    rooms = [k - len(problem.include) for k in sizes]
    starts = [np.flatnonzero(np.isin(free.columns, support)) for support in before]
    return [free.columns[each] for each in warm_path(free.problem, rooms, starts, seed, expired)]


def _walks(
    problem: Problem,
    sizes: Sequence[int],
    before: Sequence[Indices],
    seed: int,
    expired: Callable[[], bool],
) -> Iterator[Indices]:
    active, gains = ActiveSet(problem, sizes[-1]), np.zeros(problem.p)
    greedy = []
    for j in forward(active):
        greedy.append(j)
        if len(greedy) in (1, 2, 4, 8, 16, 32):
            own = active.r**2 / np.maximum(active.d, 1e-9)
            np.maximum(gains, own / (own[j] or 1.0), out=gains)
    gains[np.concatenate([greedy, *before]).astype(np.int64)] = math.inf
    count = max(_POOL, 2 * int(np.isinf(gains).sum()))
    pool = partial_pool(problem, np.sort(np.argsort(-gains, kind="stable")[:count]), expired)
    random, last = np.random.default_rng(seed), np.empty(0, np.int64)
    for place, k in enumerate(sizes):
        if not (pool and 0 < k <= len(greedy)) or expired():
            yield np.array(greedy[:k], np.int64)
            continue
        # A walk fills the slots of a repeated column with the best additions.
        rivals = [greedy[:k], *before[place : place + 1]]
        starts = [pool.columns.searchsorted(each) for each in rivals if len(each) == k]
        start = min(starts, key=lambda positions: _objective(pool, positions))
        found = walk(pool, start, _PATIENCE, random, expired)
        yield pool.columns[found.positions]


def _objective(pool: Pool, positions: Indices) -> float:
    _, beta, failed = lapack.dposv(pool.G[positions[:, None], positions], pool.c[positions])
    return math.inf if failed else 1 - float(beta @ pool.c[positions])
