"""The best two columns to add to a set, out of all p(p − 1)/2 pairs.

In the notation of active_set.py, with h = G_ij − V_iᵀV_j, adding i and j lowers the RSS by

    r_i² / d_i + (r_j − h r_i/d_i)² / (d_j − h²/d_i)

The scan goes by tiles of about a millisecond. They are read from G where that fits in memory, and
are otherwise multiplied out from X and thrown away, so no p needs p² memory.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.linalg.tolerances import DEPENDENT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.standardised import read_only
from subsetlab_solvers.runtime.kernel import kernel, tie_limit

_TILE_PRODUCTS = 2**25
_TILE_PAIRS = 2**19


@dataclass(frozen=True)
class Pair:
    """Columns first < second, and the RSS once both are in."""

    first: int
    second: int
    rss: float


def best_pair(
    problem: Problem, V: Floats, r: Floats, d: Floats, rss: float, expired: Callable[[], bool]
) -> Pair | None:
    """The best pair, the lowest indices among ties; None if no two columns are independent.

    V, r, d and `rss` describe the current set. A column with d_j = 0 is passed over. Once
    `expired()`, the best of the pairs seen so far comes back.
    """
    best = (-1, -1, math.inf)
    h = np.empty(problem.p)
    for tile, top, left in gram_tiles(problem, extra_work=len(V)):
        best = _scan(tile, top, left, V, r, d, rss, h, *best)
        if expired():
            break
    return Pair(*best) if best[0] >= 0 else None


def gram_tiles(problem: Problem, extra_work: int = 0) -> Iterator[tuple[Floats, int, int]]:
    """Tiles that cover G above its diagonal, each with the indices of its first entry.

    They shrink with `extra_work`, the products that the caller spends on each entry.
    """
    p = problem.p
    if problem.gram_fits:
        gram = problem.gram
        height = max(1, _TILE_PAIRS // (p * (1 + extra_work // 8)))
        for top in range(0, p, height):
            yield gram[top : top + height], top, 0
    else:
        Xt = problem.own_rows.T
        side = min(512, max(32, math.isqrt(_TILE_PRODUCTS // (Xt.shape[1] + 4 * extra_work))))
        for top in range(0, p, side):
            for left in range(top, p, side):
                yield read_only(Xt[top : top + side] @ Xt[left : left + side].T), top, left


@kernel
def _scan(
    tile: Floats,
    top: int,
    left: int,
    V: Floats,
    r: Floats,
    d: Floats,
    rss: float,
    h: Floats,
    first: int,
    second: int,
    least: float,
) -> tuple[int, int, float]:
    """Improve on (first, second, least) with the pairs i < j of one tile. `h` is scratch space."""
    end = left + tile.shape[1]
    for i in range(top, top + len(tile)):
        start = max(i + 1, left)
        if d[i] <= DEPENDENT or start >= end:
            continue
        _partial_products(tile[i - top, start - left :], V, i, start, h)
        slope, inverse = r[i] / d[i], 1.0 / d[i]
        rss_i = rss - r[i] * slope
        r_rest, d_rest = r[start:end], d[start:end]

        # Few rows hold a contender, and this test for one needs no branch and no division.
        needed = rss_i - tie_limit(least)
        contenders = 0
        for j in range(end - start):
            r_j, d_j = r_rest[j] - h[j] * slope, d_rest[j] - h[j] * h[j] * inverse
            contenders += (d_j > DEPENDENT) & (r_j * r_j >= needed * d_j)
        if contenders == 0:
            continue

        for j in range(end - start):
            r_j, d_j = r_rest[j] - h[j] * slope, d_rest[j] - h[j] * h[j] * inverse
            if d_j > DEPENDENT:
                value = rss_i - r_j * r_j / d_j
                if tie_limit(value) < least or (i < first and value <= tie_limit(least)):
                    first, second, least = i, start + j, value
    return first, second, least


@kernel
def _partial_products(gram_row: Floats, V: Floats, i: int, start: int, h: Floats) -> None:
    """h_j = G_ij − V_iᵀV_j for j from `start`, taking four rows of V in each pass over h."""
    count, whole = len(gram_row), len(V) - len(V) % 4
    for j in range(count):
        h[j] = gram_row[j]
    for a in range(0, whole, 4):
        w0, w1, w2, w3 = V[a, i], V[a + 1, i], V[a + 2, i], V[a + 3, i]
        v0, v1, v2, v3 = V[a, start:], V[a + 1, start:], V[a + 2, start:], V[a + 3, start:]
        for j in range(count):
            h[j] -= w0 * v0[j] + w1 * v1[j] + w2 * v2[j] + w3 * v3[j]
    for a in range(whole, len(V)):
        w0, v0 = V[a, i], V[a, start:]
        for j in range(count):
            h[j] -= w0 * v0[j]
