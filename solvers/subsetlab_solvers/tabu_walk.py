"""One tabu walk: fill the slots, then make the best allowed swap until that stops paying."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.kernel import kernel
from subsetlab_solvers.tabu_tableau import EMPTY, TIE, Tableau, best_entrant, empty_tableau, swap
from subsetlab_solvers.tolerances import DEPENDENT, PERFECT, ROUNDING

# A column that leaves stays out for up to BAN steps; one that enters stays in for up to HOLD.
BAN = 6
HOLD = 2

# Work is counted in entries of W. A step on the smallest tableau still costs about this many.
_STEP_OVERHEAD = 1000
_WORK_BETWEEN_CHECKS = 2_000_000


@dataclass(frozen=True)
class Walk:
    """The best set on a walk, as positions in G."""

    columns: Indices
    rss: float
    steps: int


class _Memory(NamedTuple):
    barrier: Floats  # m: infinite for the columns that are in, or banned
    returning: Indices  # a ring: the column whose ban ends at each coming step, or EMPTY
    held_until: Indices  # k: the last step at which each slot must keep its column
    best: Indices  # k


def step_work(k: int, m: int) -> int:
    return k * m + _STEP_OVERHEAD


def walk(
    G: Floats,
    c: Floats,
    start: Indices,
    patience: int,
    random: np.random.Generator,
    expired: Callable[[], bool],
) -> Walk:
    """Walk from `start` until `patience` steps bring nothing better, or time is up."""
    k, m = len(start), len(c)
    tableau = empty_tableau(G, c, k)
    memory = _Memory(np.zeros(m), np.full(2 * BAN, EMPTY), np.zeros(k, np.int64), start.copy())
    chunk = min(1 + _WORK_BETWEEN_CHECKS // step_work(k, m), 4 * (k + patience))
    state = (0, 1.0, 0, math.inf)
    while True:
        state = _advance(tableau, memory, start, patience, random.random((chunk, 2)), *state)
        steps, _, best_step, best_rss = state
        if _is_over(steps - max(best_step, k), patience, best_rss) or expired():
            return Walk(memory.best[memory.best != EMPTY], best_rss, steps)


@kernel
def _is_over(idle_steps: int, patience: int, best_rss: float) -> bool:
    return idle_steps >= patience or best_rss <= PERFECT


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
    """Take a step for each row of uniform `draws`, and return the last four arguments anew."""
    barrier, returning, held_until, best = memory
    k, ring = len(start), len(returning)
    for draw in range(len(draws)):
        if _is_over(step - max(best_step, k), patience, best_rss):
            break
        if returning[step % ring] != EMPTY:
            barrier[returning[step % ring]] = 0.0
            returning[step % ring] = EMPTY

        slot, entrant, change = step, EMPTY, math.inf
        if step < k and t.d[start[step]] > DEPENDENT and barrier[start[step]] == 0.0:
            entrant = start[step]
        else:
            for i in range(k):
                if i == step or (step >= k and held_until[i] < step):
                    j, change = best_entrant(t, i, barrier, change)
                    if j != EMPTY:
                        slot, entrant = i, j

        if entrant != EMPTY:
            if t.S[slot] != EMPTY:
                end = step + 2 + int(draws[draw, 0] * BAN)
                while returning[end % ring] != EMPTY:
                    end += 1
                returning[end % ring] = t.S[slot]
                held_until[slot] = step + int(draws[draw, 1] * (min(HOLD, k // 3) + 1))
            barrier[entrant] = math.inf
            rss += swap(t, slot, entrant)
        step += 1
        if rss < best_rss * (1.0 - TIE) - ROUNDING:
            best_step, best_rss = step, rss
            for i in range(k):
                best[i] = t.S[i]
    return step, rss, best_step, best_rss
