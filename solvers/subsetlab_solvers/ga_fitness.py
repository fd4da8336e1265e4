"""The RSS of a set of genes, and a much cheaper proof that it is too high to matter.

A set S has an RSS above w exactly when the matrix

    M = [ G_SS  u ]      u = c_S / √(1 − w)
        [ uᵀ    1 ]

is positive definite. `screen` tests that by Cholesky's method for many sets side by side, in single
precision and from a 16-bit copy of G that stays in the cache. It first lowers the diagonal by more
than all the rounding can add up to, so a set that it rules out truly is no better than w.
"""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.ga_breeding import Genes
from subsetlab_solvers.kernel import kernel
from subsetlab_solvers.pair_scan import gram_tiles
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.tolerances import DEPENDENT, PERFECT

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
    factor: Floats  # The Cholesky factor of the last set given to `rss_of`, and z below it.
    table: NDArray[np.int16]  # G_ij for i ≥ j at i(i + 1)/2 + j. Empty if there is no screen.
    places: Genes  # For one row of M: places in the table, then what was read there.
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
            places=np.empty(k * LANES, dtype=np.uint32),
            lanes=np.empty((entries, LANES), dtype=np.float32),
        )


def useful_genes(fitness: Fitness, genes: list[int]) -> list[int]:
    """Those that are independent of the ones before, until the fit is perfect."""
    rss_of(fitness, np.array(genes, dtype=np.uint32)[:, None], 0)
    pivots, gains = fitness.factor.diagonal()[:-1], fitness.factor[-1, :-1] ** 2
    rss_before = fitness.null_rss - (gains.cumsum() - gains)
    return list(compress(genes, (pivots > 0) & (rss_before > PERFECT)))


@kernel
def rss_of(fitness: Fitness, sets: Genes, which: int) -> float:
    """The RSS on column `which` of `sets`, by a Cholesky factor that skips dependent genes."""
    source, is_gram, correlations, rss, L, _, _, _ = fitness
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
    k, M = len(sets), fitness.lanes
    if len(M) == 0:
        for lane in range(LANES):
            ruled_out[lane] = False
        return
    _gather(fitness, sets, np.uint64(first), _UNIT / math.sqrt(max(1.0 - rss, 1e-300)))
    # M is scaled by _UNIT. The table errs by 1/2 in each entry, single precision by (k + 3) 2⁻²³.
    _factorise(M, k + 1, _UNIT - (k + 1) * (0.5 + _UNIT * (k + 3) * 2.0**-23))
    for lane in range(LANES):
        ruled_out[lane] = 0 < M[len(M) - 1, lane] < np.inf


@kernel
def _gather(fitness: Fitness, sets: Genes, first: np.uint64, scale: float) -> None:
    """Fill M below its diagonal. The reads have a loop to themselves, so that many overlap."""
    _, _, correlations, _, _, table, places, M = fitness
    k = len(sets)
    for a in range(k):
        for b in range(a):
            for lane in range(LANES):
                i, j = sets[a, first + np.uint64(lane)], sets[b, first + np.uint64(lane)]
                high, low = max(i, j), min(i, j)
                places[b * LANES + lane] = (np.uint32(high * high + high) >> np.uint32(1)) + low
        for entry in range(a * LANES):
            places[entry] = table[places[entry]]
        for b in range(a):
            for lane in range(LANES):
                M[_row(a) + np.uint64(b), lane] = np.int32(places[b * LANES + lane])
        last = _row(k) + np.uint64(a)
        for lane in range(LANES):
            M[last, lane] = scale * correlations[sets[a, first + np.uint64(lane)]]


@kernel
def _factorise(M: NDArray[np.float32], size: int, diagonal: float) -> None:
    """Cholesky's method, leaving 1/√pivot on the diagonal. After a pivot ≤ 0, none is finite."""
    for a in range(size):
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
        for lane in range(LANES):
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
