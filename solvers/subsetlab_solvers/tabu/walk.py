"""One tabu walk: fill the slots, then make the best allowed swap until that stops paying."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import PERFECT, ROUNDING
from subsetlab_solvers.runtime.kernel import kernel
from subsetlab_solvers.tabu.pool import Pool
from subsetlab_solvers.tabu.tableau import EMPTY, TIE, Tableau, best_entrant, empty_tableau, swap

# A column that leaves stays out for up to _BAN steps; one that enters stays in for up to _HOLD.
_BAN = 8
_HOLD = 2

# A starting column that is this close to the span of the others would leave its rounding in the
# tableau for the whole walk, so the best addition takes its place.
_NEARLY_DEPENDENT = 1e-7

# Updates that drift could pass for progress without end, so a walk has a greatest length.
_LONGEST_IN_PATIENCES = 20

_ENTRIES_BETWEEN_CHECKS = 2_000_000


@dataclass(frozen=True)
class Walk:
    """The best set on a walk, as ascending positions in the pool, and the walk's length."""

    positions: Indices
    rss: float
    steps: int


class _Memory(NamedTuple):
    barrier: Floats  # m: infinite for the columns that may not enter, and 0 for the rest
    returning: Indices  # a ring: the column whose ban ends at each coming step, or EMPTY
    held_until: Indices  # k: the last step at which each slot must keep its column
    best: Indices  # k: the slots when the RSS was lowest


def walk(
    pool: Pool,
    start: Indices,
    patience: int,
    random: np.random.Generator,
    expired: Callable[[], bool],
) -> Walk:
    """Walk from `start` until `patience` steps in a row bring nothing better, or time is up."""
    k, m = len(start), len(pool.c)
    tableau = empty_tableau(pool.G, pool.c, k)
    ring = np.full(2 * _BAN, EMPTY)
    memory = _Memory(pool.barrier.copy(), ring, np.zeros(k, np.int64), tableau.S.copy())
    chunk = min(1 + _ENTRIES_BETWEEN_CHECKS // (k * m), 4 * (k + patience))
    steps, rss, best_step, best_rss = 0, 1.0, 0, math.inf
    while True:
        draws = random.random((chunk, 2))
        asked = steps + chunk
        steps, rss, best_step, best_rss = _advance(
            tableau, memory, start, patience, draws, steps, rss, best_step, best_rss
        )
        if steps < asked or steps > _LONGEST_IN_PATIENCES * (k + patience) or expired():
            return Walk(np.sort(memory.best[memory.best != EMPTY]), best_rss, steps)


@kernel
def _advance(
    t: Tableau,
    memory: _Memory,
    start: Indices,
    patience: int,
    draws: Floats,
    step: int,
    rss: float,
    best_step: int,
    best_rss: float,
) -> tuple[int, float, int, float]:
    """Take a step for each pair of uniform `draws`, or fewer if the walk ends.

    The first k steps fill the slots. Returns the new values of the last four arguments.
    """
    barrier, returning, held_until, best = memory
    k, ring = len(start), len(returning)
    for draw in range(len(draws)):
        if step - max(best_step, k) >= patience or best_rss <= PERFECT:
            break
        if returning[step % ring] != EMPTY:
            barrier[returning[step % ring]] = 0.0
            returning[step % ring] = EMPTY

        slot, entrant, change = step, EMPTY, math.inf
        if step < k and t.d[start[step]] > _NEARLY_DEPENDENT and barrier[start[step]] == 0.0:
            entrant = start[step]
        else:
            for i in range(k):
                if i == step or (step >= k and held_until[i] < step):
                    j, change = best_entrant(t, i, barrier, change)
                    if j != EMPTY:
                        slot, entrant = i, j

        if entrant != EMPTY:
            if t.S[slot] != EMPTY:
                end = step + 2 + int(draws[draw, 0] * _BAN)
                while returning[end % ring] != EMPTY:
                    end += 1
                returning[end % ring] = t.S[slot]
                held_until[slot] = step + int(draws[draw, 1] * (min(_HOLD, k // 3) + 1))
            barrier[entrant] = math.inf
            rss += swap(t, slot, entrant)

        step += 1
        if rss < best_rss * (1.0 - TIE) - ROUNDING:
            best_step, best_rss = step, rss
            for i in range(k):
                best[i] = t.S[i]
    return step, rss, best_step, best_rss
