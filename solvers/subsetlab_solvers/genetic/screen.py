"""A cheap proof that the RSS of a set of genes is too high to matter.

A set S has an RSS above w exactly when the matrix

    M = [ G_SS  u ]      u = c_S / √(1 − w)
        [ uᵀ    1 ]

is positive definite. `screen` tests that by Cholesky's method for many sets side by side, in single
precision and from a 16-bit copy of G that stays in the cache. It first lowers the diagonal by more
than all the rounding can add up to, so a set that it rules out truly is no better than w. Where G
is too large, the copy is of X, and the entries are multiplied out as they are needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.genetic.breeding import Genes
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel
from subsetlab_solvers.stepwise.pair_scan import gram_tiles

Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]

LANES = 64

_UNIT = 32767  # 1.0 in the 16-bit table.
_MOST_SCREENED_K = 128
_MOST_TABLED_P = 20_000  # A table of 400 MB.
_LINE = 32  # Shorts in a cache line.


class Sieve(NamedTuple):
    """The data and scratch space for `screen`."""

    correlations: Floats
    table: Shorts  # G_ij for i ≥ j at i(i + 1)/2 + j. Empty if G is too large.
    rounded: Shorts  # Xᵀ in place of the table, or else empty.
    error: float  # The most that an entry from either can be out.
    places: Genes  # For one row of M: places in the table, then what was read there.
    lanes: Singles  # M's lower triangle in the same order, a column for each set.

    @staticmethod
    def of(problem: Problem, k: int) -> "Sieve":
        table, rounded, error = np.empty(0, np.int16), np.empty((0, 0), np.int16), 0.5
        entries = (k + 1) * (k + 2) // 2 if k <= _MOST_SCREENED_K else 0
        if entries and problem.p <= _MOST_TABLED_P:
            table = problem.shared("16-bit G", lambda: _table(problem))
        elif entries:
            # Rounding moves a column by at most √n / 2, and the product of two by twice that.
            rounded = problem.shared("16-bit X", lambda: _rounded(problem))
            error += math.sqrt(problem.plain.n) + problem.plain.n / _UNIT
        places, lanes = np.empty(k * LANES, np.uint32), np.empty((entries, LANES), np.float32)
        return Sieve(problem.correlations, table, rounded, error, places, lanes)


@kernel
def screen(sieve: Sieve, sets: Genes, first: int, rss: float, ruled_out: NDArray[np.bool_]) -> None:
    """Of the LANES sets from column `first` on, mark some that cannot get below `rss`."""
    k, M = len(sets), sieve.lanes
    if len(M) == 0:
        for lane in range(LANES):
            ruled_out[lane] = False
        return
    start, scale = np.uint64(first), _UNIT / math.sqrt(max(1.0 - rss, 1e-300))
    if len(sieve.table):
        _look_up(sieve.table, sets, start, sieve.places, M)
    else:
        _multiply_out(sieve.rounded, sets, start, M)
    for a in range(k):
        last = _row(k) + np.uint64(a)
        for lane in range(LANES):
            M[last, lane] = scale * sieve.correlations[sets[a, start + np.uint64(lane)]]
    # M is scaled by _UNIT. Single precision adds (k + 3) 2⁻²³ to the error of each entry.
    _factorise(M, k + 1, _UNIT - (k + 1) * (sieve.error + _UNIT * (k + 3) * 2.0**-23))
    for lane in range(LANES):
        ruled_out[lane] = 0 < M[len(M) - 1, lane] < np.inf


@kernel
def _look_up(table: Shorts, sets: Genes, first: np.uint64, places: Genes, M: Singles) -> None:
    """Fill G_SS below its diagonal. The reads have a loop to themselves, so that many overlap."""
    for a in range(len(sets)):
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


@kernel
def _multiply_out(rounded: Shorts, sets: Genes, first: np.uint64, M: Singles) -> None:
    """As `_look_up`. Sums stay below 2³¹, and casts to 32 bits let the processor use that."""
    # Reading one number from each cache line first lets the waits for memory overlap.
    touched = 0
    for lane in range(LANES):
        for a in range(len(sets)):
            i = sets[a, first + np.uint64(lane)]
            for line in range(rounded.shape[1] // _LINE):
                touched += rounded[i, _LINE * line]
    M[0, 0] = touched  # Keeps the reads from being optimised away. The diagonal is set later.
    for lane in range(LANES):
        which = first + np.uint64(lane)
        for a in range(len(sets)):
            i = sets[a, which]
            for b in range(a):
                j, product = sets[b, which], np.int32(0)
                for row in range(rounded.shape[1]):
                    product = np.int32(product + rounded[i, row] * rounded[j, row])
                M[_row(a) + np.uint64(b), lane] = product * (1.0 / _UNIT)


@kernel
def _factorise(M: Singles, size: int, diagonal: float) -> None:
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


def _rounded(problem: Problem) -> Shorts:
    """Padded with zeros, so that the SIMD loop over a column leaves no remainder."""
    n = problem.plain.n
    rounded = np.zeros((problem.p, n + -n % (2 * _LINE)), dtype=np.int16)
    rounded[:, :n] = np.rint(_UNIT * problem.own_rows.T)
    return rounded


def _table(problem: Problem) -> Shorts:
    table = np.empty(problem.p * (problem.p + 1) // 2, dtype=np.int16)
    for tile, top, left in gram_tiles(problem):
        _pack(tile, top, left, table)
    return table


@kernel
def _pack(tile: Floats, top: int, left: int, table: Shorts) -> None:
    for j in range(max(left, top), left + tile.shape[1]):
        for i in range(top, min(top + len(tile), j + 1)):
            table[_row(j) + np.uint64(i)] = np.rint(_UNIT * tile[i - top, j - left])
