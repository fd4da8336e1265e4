"""The RSS of a set of genes, and a much cheaper proof that it is too high to matter.

A set S has an RSS above w exactly when the matrix

    M = [ G_SS  u ]      u = c_S / √(1 − w)
        [ uᵀ    1 ]

is positive definite. `screen` tests that by Cholesky's method for many sets side by side, in single
precision and from a 16-bit copy of G that stays in the cache. It first lowers the diagonal by more
than all the rounding can add up to, so a set that it rules out truly is no better than w.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.ga_breeding import Genes
from subsetlab_solvers.kernel import kernel
from subsetlab_solvers.pair_scan import gram_tiles
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.tolerances import DEPENDENT

LANES = 64

_UNIT = 32767  # 1.0 in the 16-bit table.
_MOST_SCREENED_K = 128
_MOST_SCREENED_P = 20_000  # A table of 400 MB.


class Fitness(NamedTuple):
    """The data and scratch space for `rss_of` and `screen`."""

    source: Floats  # G if `is_gram`, else Xᵀ.
    is_gram: bool
    correlations: Floats
    null_rss: float
    factor: Floats
    table: NDArray[np.int16]  # G_ij for i ≥ j at i(i + 1)/2 + j. Empty if there is no screen.
    lanes: NDArray[np.float32]  # M's lower triangle in the same order, a column for each set.

    @staticmethod
    def of(problem: Problem, k: int) -> "Fitness":
        table, entries = np.empty(0, dtype=np.int16), 0
        if k <= _MOST_SCREENED_K and problem.p <= _MOST_SCREENED_P:
            table = problem.ledger.shared("16-bit G", lambda: _table(problem))
            entries = (k + 1) * (k + 2) // 2
        return Fitness(
            source=problem.gram if problem.gram_fits else problem.X.T,
            is_gram=problem.gram_fits,
            correlations=problem.correlations,
            null_rss=problem.null_rss,
            factor=np.empty((k + 1, k + 1)),
            table=table,
            lanes=np.empty((entries, LANES), dtype=np.float32),
        )


@kernel
def rss_of(fitness: Fitness, sets: Genes, which: int) -> float:
    """The RSS on column `which` of `sets`, by a Cholesky factor that skips dependent genes."""
    source, is_gram, correlations, rss, L, _, _ = fitness
    k = len(sets)
    for a in range(k):
        i = sets[a, which]
        for b in range(a, k):
            j = sets[b, which]
            product = 0.0
            if is_gram:
                product = source[i, j]
            else:
                for row in range(source.shape[1]):
                    product += source[i, row] * source[j, row]
            L[b, a] = product
        L[k, a] = correlations[i]
    for a in range(k):
        scale = 0.0
        for b in range(a, k + 1):
            entry = L[b, a]
            for earlier in range(a):
                entry -= L[b, earlier] * L[a, earlier]
            if b == a and entry > DEPENDENT:
                scale = 1.0 / math.sqrt(entry)
            L[b, a] = entry * scale
        rss -= L[k, a] * L[k, a]
    return rss


@kernel
def screen(
    fitness: Fitness, sets: Genes, first: int, rss: float, ruled_out: NDArray[np.bool_]
) -> None:
    """Of the LANES sets from column `first` on, mark some that cannot get below `rss`."""
    correlations, table, M = fitness.correlations, fitness.table, fitness.lanes
    if len(table) == 0:
        for lane in range(LANES):
            ruled_out[lane] = False
        return
    k = len(sets)
    # M is scaled by _UNIT. The table errs by 1/2 in each entry, single precision by (k + 3) 2⁻²³.
    diagonal = np.float32(_UNIT - (k + 1) * (0.5 + _UNIT * (k + 3) * 2.0**-23))
    scale = _UNIT / math.sqrt(max(1.0 - rss, 1e-300))
    start, last = np.uint64(first), _row(k)
    for a in range(k):
        row = _row(a)
        for b in range(a):
            for lane in range(LANES):
                i, j = sets[a, start + np.uint64(lane)], sets[b, start + np.uint64(lane)]
                M[row + np.uint64(b), lane] = table[_row(max(i, j)) + np.uint64(min(i, j))]
        for lane in range(LANES):
            M[last + np.uint64(a), lane] = scale * correlations[sets[a, start + np.uint64(lane)]]
    for a in range(k + 1):
        row = _row(a)
        pivot = row + np.uint64(a)
        for lane in range(LANES):
            M[pivot, lane] = diagonal
        for b in range(a + 1):
            other, entry = _row(b), row + np.uint64(b)
            for earlier in range(b):
                x, y = row + np.uint64(earlier), other + np.uint64(earlier)
                for lane in range(LANES):
                    M[entry, lane] -= M[x, lane] * M[y, lane]
            if b < a:
                for lane in range(LANES):
                    M[entry, lane] *= M[other + np.uint64(b), lane]
        # A pivot is kept as 1/√. If it was not positive, no later one is.
        for lane in range(LANES):
            ruled_out[lane] = M[pivot, lane] > 0
            M[pivot, lane] = np.float32(1.0) / np.sqrt(M[pivot, lane])


@kernel
def _row(i: int) -> np.uint64:
    """Where row i of a packed lower triangle starts."""
    return (np.uint64(i) * (np.uint64(i) + np.uint64(1))) >> np.uint64(1)


def _table(problem: Problem) -> NDArray[np.int16]:
    table = np.empty(problem.p * (problem.p + 1) // 2, dtype=np.int16)
    for tile, top, left in gram_tiles(problem):
        _pack(tile, top, left, table)
    return table


@kernel
def _pack(tile: Floats, top: int, left: int, table: NDArray[np.int16]) -> None:
    for j in range(max(left, top), left + tile.shape[1]):
        for i in range(top, min(top + len(tile), j + 1)):
            table[_row(j) + np.uint64(i)] = np.rint(_UNIT * tile[i - top, j - left])
