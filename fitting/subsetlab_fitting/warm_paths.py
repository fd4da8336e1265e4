"""Good sets for many ridges and sizes at once, for a small part of a solver's work on each.

Each set comes from one short tabu walk. It starts from the set of the size before, or from that of
the same size at the ridge before, whichever fits better.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack

from subsetlab_fitting.cross_validation import Fold
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import DEPENDENT
from subsetlab_solvers.problem.forced import free_part
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.stepwise.fs import extensions, forward
from subsetlab_solvers.stepwise.neighbours import estimate
from subsetlab_solvers.tabu.grouped import walk_groups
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
        if not (supports and plain.loss and expired()):  # There even forward selection is slow.
            supports = warm_path(problem, sizes, supports, fold.options.seed, expired)
        for place, support in enumerate(supports):
            squares[row, place] = fold.deviance(plain, score(problem, support))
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
        walks = _group_walks if problem.moves_by_groups else _walks
        return list(walks(with_fewer_rows(problem), sizes, before, seed, expired))
    if not (free := free_part(problem)):
        return [np.empty(0, np.int64) for _ in sizes]
    rooms = [k - problem.size(problem.include) for k in sizes]
    starts = [np.flatnonzero(np.isin(free.columns, support)) for support in before]
    return [free.columns[each] for each in warm_path(free.problem, rooms, starts, seed, expired)]


def _walks(
    problem: Problem,
    sizes: Sequence[int],
    before: Sequence[Indices],
    seed: int,
    expired: Callable[[], bool],
) -> Iterator[Indices]:
    greedy, promise = _forward(problem, sizes[-1])
    promise[np.concatenate([greedy, *before])] = math.inf
    count = max(_POOL, 2 * int(np.isinf(promise).sum()))
    pool = partial_pool(problem, np.sort(np.argsort(-promise, kind="stable")[:count]), expired)
    random, last = np.random.default_rng(seed), greedy[:0]
    for place, k in enumerate(sizes):
        if not (pool and 0 < k <= len(greedy)) or expired():
            yield greedy[:k]
            continue
        grown = np.append(last, greedy[(greedy[:, None] != last).all(axis=1)])[:k]
        rivals = [grown, *before[place : place + 1]]
        starts = [pool.columns.searchsorted(each) for each in rivals if len(each) == k]
        start = min(starts, key=partial(_objective, pool))
        yield (last := pool.columns[walk(pool, start, _PATIENCE, random, expired).positions])


def _group_walks(
    problem: Problem,
    sizes: Sequence[int],
    before: Sequence[Indices],
    seed: int,
    expired: Callable[[], bool],
) -> Iterator[Indices]:
    groups, random = problem.groups, np.random.default_rng(seed)
    last: list[int] = []
    greedy = [groups.of(columns)[0] for columns, _ in extensions(problem, [], sizes[-1])]
    for place, k in enumerate(sizes):
        if not 0 < k <= len(greedy) or expired():
            yield groups.columns(greedy[:k])
            continue
        rivals = [
            list(dict.fromkeys([*last, *greedy]))[:k],
            *map(groups.of, before[place : place + 1]),
        ]
        start = min((each for each in rivals if len(each) == k), key=partial(estimate, problem))
        last = walk_groups(problem, start, 1, random, expired)[0]
        yield groups.columns(last)


def _forward(problem: Problem, k: int) -> tuple[Indices, Floats]:
    """Forward selection's columns, and the nearest that each column came to being one of them."""
    active, promise, chosen = ActiveSet(problem, k), np.zeros(problem.p), []
    for j in forward(active):
        chosen.append(j)
        if len(chosen).bit_count() == 1:  # At sizes 1, 2, 4, 8, …
            gains = active.r**2 / np.maximum(active.d, DEPENDENT)
            np.maximum(promise, gains / (gains[j] or 1.0), out=promise)
    return np.array(chosen, np.int64), promise


def _objective(pool: Pool, positions: Indices) -> float:
    _, beta, failed = lapack.dposv(pool.G[positions[:, None], positions], pool.c[positions])
    return math.inf if failed else 1 - float(beta @ pool.c[positions])
