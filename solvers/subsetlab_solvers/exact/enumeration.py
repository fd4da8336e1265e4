"""Trying every way to finish a set, the last three columns without a division.

Take columns and a response z from which the fixed columns are projected out, with Gram matrix G
and c = Xᵀz. A set S lowers the RSS by less than t exactly when M_SS is positive definite, for

    M = G − ccᵀ / t

So with t the fall that would reach the cutoff, a Cholesky step on each M_SS clears nearly all sets.
M's diagonal is first lowered by more than rounding can make up. A nearly dependent set therefore
fails the test too, however G hides its true RSS, and is refitted like a good one.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.exact.state import SearchState, offer, refit
from subsetlab_solvers.linalg.tolerances import EPSILON, NEGLIGIBLE
from subsetlab_solvers.runtime.kernel import kernel

_TILE = 256
_CACHED_TILES = 128  # 64 MB
WORK_PER_SLICE = 1_000_000


class Remainder(NamedTuple):
    """What is left to choose from once the columns `fixed` are in.

    Row i of `vectors` is `columns[i]`, and the last row is z, with `fixed` projected out of each.
    `rss` is the part of every RSS that lies outside their span.
    """

    vectors: Floats
    columns: Indices
    fixed: Indices
    rss: float


def enumerate_sets(state: SearchState, rest: Remainder, count: int) -> Iterator[None]:
    """Try every `count` ≥ 2 of the columns, in bounded memory, pausing every millisecond or so."""
    if count <= 3:
        yield from _scan_tiles(state, rest, count)
        return
    for prefix in combinations(range(len(rest.columns) - 3), count - 3):
        vectors = rest.vectors[[*prefix, *range(prefix[-1] + 1, len(rest.vectors))]]
        for _ in prefix:
            pivot, vectors = vectors[0], vectors[1:]
            if (square := pivot @ pivot) > NEGLIGIBLE**2:
                for start in range(0, len(vectors), 4 * _TILE):
                    block = vectors[start : start + 4 * _TILE]
                    block -= np.outer(block @ pivot, pivot / square)
                    state.tally["work"] += 2 * block.size
                    yield
        fixed = np.append(rest.fixed, rest.columns[list(prefix)])
        later = Remainder(vectors, rest.columns[prefix[-1] + 1 :], fixed, rest.rss)
        yield from _scan_tiles(state, later, 3)


def _scan_tiles(state: SearchState, rest: Remainder, count: int) -> Iterator[None]:
    tally, size = state.tally[0], len(rest.columns)
    columns = rest.vectors[:size]

    @lru_cache(_CACHED_TILES)
    def tile(top: int, left: int) -> Floats:
        rows, others = slice(top, top + _TILE), slice(left, left + _TILE)
        block = columns[rows] @ columns[others].T
        block -= np.outer(scaled[rows], scaled[others])
        tally["work"] += block.size * (2 + columns.shape[1] // 32)
        return block

    cutoff = math.inf
    for corner in combinations_with_replacement(range(0, size, _TILE), count):
        first, top, left = corner[0], corner[-2], corner[-1]
        pivot, end = first, min(first + _TILE, size)
        while pivot < end:
            if tally["cutoff"] < cutoff:
                cutoff = tally["cutoff"]
                scaled, diagonal = _screen(rest, cutoff)
                tile.cache_clear()
            if count == 2:
                _scan_pairs(state, rest, tile(top, left), top, left, -1, 0 * diagonal, diagonal)
                pivot = end
            else:
                tiles = tile(first, top), tile(first, left), tile(top, left)
                pivot = _scan_triples(state, rest, *tiles, first, top, left, pivot, diagonal)
            yield


@kernel
def finish(state: SearchState, rest: Remainder, count: int) -> None:
    """Try every one, two or three of a few dozen columns."""
    size, n = len(rest.columns), rest.vectors.shape[1]
    scaled, diagonal = _screen(rest, state.tally[0].cutoff)
    state.tally[0].work += 200 + size * (10 + n)
    zero: Any = np.int64(0)  # For a literal, Numba would compile each callee once more.
    if count == 1:
        for j in range(size):
            if diagonal[j] <= 0.0:
                _examine(state, rest, zero - 1, zero - 1, j)
        return
    M = np.dot(rest.vectors[:size], rest.vectors[:size].T)
    for i in range(size):
        for j in range(size):
            M[i, j] -= scaled[i] * scaled[j]
    state.tally[0].work += size * size * (1 + n // 32)
    pivot = zero
    if count == 2:
        _scan_pairs(state, rest, M, zero, zero, zero - 1, np.zeros(size), diagonal)
    while count == 3 and pivot < size:
        pivot = _scan_triples(state, rest, M, M, M, zero, zero, zero, pivot, diagonal)


@kernel
def _screen(rest: Remainder, cutoff: float) -> tuple[Floats, Floats]:
    """c / √t, and the lowered diagonal of M."""
    vectors = rest.vectors
    size, n = len(rest.columns), vectors.shape[1]
    total = 0.0
    for i in range(n):
        total += vectors[size, i] * vectors[size, i]
    t = rest.rss + total - cutoff
    if t <= 0.0:  # The fixed columns are good enough already, so no set can be cleared.
        return np.zeros(size), np.zeros(size)
    share, scale = 1.0 - 8 * (n + 8) * EPSILON * (1.0 + total / t), 1.0 / math.sqrt(t)
    scaled, diagonal = np.empty(size), np.empty(size)
    for j in range(size):
        square = product = 0.0
        for i in range(n):
            square += vectors[j, i] * vectors[j, i]
            product += vectors[j, i] * vectors[size, i]
        scaled[j] = product * scale
        # A column in the span of the fixed ones adds nothing, and must not raise suspicion.
        diagonal[j] = square * share - scaled[j] ** 2 if square > NEGLIGIBLE**2 else 1.0
    return scaled, diagonal


@kernel
def _scan_triples(
    state: SearchState,
    rest: Remainder,
    ai: Floats,
    aj: Floats,
    ij: Floats,
    first: int,
    top: int,
    left: int,
    pivot: int,
    diagonal: Floats,
) -> int:
    """Test a < i < j in three tiles of M, whose a, i and j start at `first`, `top` and `left`.

    Goes from a = `pivot` for one slice of work, and returns the next a.
    """
    tally = state.tally[0]
    limit = tally.work + WORK_PER_SLICE
    g, d = np.empty(len(diagonal)), np.empty(len(diagonal))
    for a in range(pivot, first + len(ai)):
        if tally.work > limit:
            return a
        scale = 1.0 / math.sqrt(_positive(diagonal[a]))
        _eliminate(ai[a - first], scale, diagonal, top, g, d)
        if left != top:
            _eliminate(aj[a - first], scale, diagonal, left, g, d)
        _scan_pairs(state, rest, ij, top, left, a, g, d)
    return first + len(ai)


@kernel
def _eliminate(
    row: Floats, scale: float, diagonal: Floats, start: int, g: Floats, d: Floats
) -> None:
    for j in range(np.uint64(len(row))):
        at = np.uint64(start) + j
        g[at] = row[j] * scale
        d[at] = diagonal[at] - g[at] * g[at]


@kernel
def _scan_pairs(
    state: SearchState,
    rest: Remainder,
    ij: Floats,
    top: int,
    left: int,
    a: int,
    g: Floats,
    d: Floats,
) -> None:
    """Test a < i < j in one tile: with column a's Cholesky row g, (M_ij − g_i g_j)² < d_i d_j."""
    width, work = ij.shape[1], 40
    end = min(top + len(ij), left + width - 1)
    g_right, d_right = g[left : left + width], d[left : left + width]
    # Four rows at a time, over a multiple of four columns, keep even short rows in SIMD.
    for i0 in range(max(top, a + 1), end, 4):
        i1, i2, i3 = min(i0 + 1, end - 1), min(i0 + 2, end - 1), min(i0 + 3, end - 1)
        g0, g1, g2, g3 = g[i0], g[i1], g[i2], g[i3]
        d0, d1, d2, d3 = _positive(d[i0]), _positive(d[i1]), _positive(d[i2]), _positive(d[i3])
        start = max(width - (left + width - i0 + 2) // 4 * 4, 0)
        suspect = False
        for j in range(np.uint64(start), np.uint64(width)):
            at, g_j, d_j = left + int(np.int64(j)), g_right[j], d_right[j]
            suspect |= (
                (_fails(ij[i0 - top, j] - g0 * g_j, d0, d_j) & (at > i0))
                | (_fails(ij[i1 - top, j] - g1 * g_j, d1, d_j) & (at > i1))
                | (_fails(ij[i2 - top, j] - g2 * g_j, d2, d_j) & (at > i2))
                | (_fails(ij[i3 - top, j] - g3 * g_j, d3, d_j) & (at > i3))
            )
        work += 12 + (width - start) // 2
        if suspect:
            for i in range(i0, i3 + 1):
                for at in range(max(i + 1, left), left + width):
                    if _fails(ij[i - top, at - left] - g[i] * g[at], _positive(d[i]), d[at]):
                        _examine(state, rest, a, i, at)
    state.tally[0].work += work


@kernel
def _positive(pivot: float) -> float:
    """NaN in place of a pivot that is not positive, which fails every test that it enters."""
    return pivot if pivot > 0.0 else math.nan


@kernel
def _fails(h: float, d_i: float, d_j: float) -> bool:
    return not h * h < d_i * d_j


@kernel
def _examine(state: SearchState, rest: Remainder, a: int, i: int, j: int) -> None:
    """Fit a set that failed the test, and offer it if it is any good. −1 stands for no column."""
    tally, fixed = state.tally[0], len(rest.fixed)
    count = 1 + (a >= 0) + (i >= 0)
    rows, columns = np.empty(count, np.int64), np.empty(fixed + count, np.int64)
    exact = np.zeros(count)
    for place in range(count):
        rows[place] = (j, i, a)[place]
        columns[fixed + place] = rest.columns[rows[place]]
    tally.work += 150 + 2 * rest.vectors.shape[1]
    if rest.rss + refit(rest.vectors, rows, exact, 1.0)[0] <= tally.cutoff:
        for place in range(fixed):
            columns[place] = rest.fixed[place]
        offer(state, columns)
