"""The columns that walks may use: all of them, or the promising ones where G costs too much.

A column is promising if it gains much alone or beside a partner. Where z_j² is the gain of j alone
and ρ_ij a partial correlation, j gains (z_j − ρ_ij z_i)² / (1 − ρ_ij²) beside i. Two close columns
can thus be useless apart and good together, and no single swap would find them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import DEPENDENT, REDUNDANT
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.standardised import read_only
from subsetlab_solvers.runtime.kernel import kernel

# The products that a pool's Gram matrix may take at an effort of 1, and likewise the sketch's.
_PRODUCTS = 1.3e9
_FEWEST_COLUMNS = 128
_MOST_COLUMNS = 4096  # 128 MB

# Only large correlations matter for partners, and this many rows tell those from noise.
_SKETCH_ROWS = 128
_LARGE_CORRELATION = 0.35
_FEWEST_PARTNERS = 32  # With fewer partners, the sketch costs more than it saves.

_PRODUCTS_BETWEEN_CHECKS = 2**26
_TILE = 512


@dataclass(frozen=True)
class Pool:
    """m of the problem's columns, ascending, with their G and c.

    `order` holds positions, the most promising first. It leaves out the columns that are constant
    or repeat an earlier one, and `barrier` is infinite for those and 0 for the rest.
    """

    columns: Indices
    G: Floats
    c: Floats
    order: Indices
    barrier: Floats


def pools(
    problem: Problem, best: Callable[[], list[int]], effort: float, expired: Callable[[], bool]
) -> Iterator[Pool]:
    """The pool of all columns, or else pools around the `best()` set for as long as it moves."""
    k = len(best())
    affordable = int(math.sqrt(_PRODUCTS * effort / problem.plain.n))
    size = max(min(affordable, _MOST_COLUMNS), _FEWEST_COLUMNS, 2 * k)
    # Screening takes a sketch and a pool for each round, so it saves nothing on a few more columns.
    if problem.p <= max(size, min(2 * affordable, _MOST_COLUMNS)):
        yield problem.shared("tabu pool", lambda: whole_pool(problem))
        return
    columns = np.empty(0, np.int64)
    while not expired():
        support = best()
        ranking = _descending(_gains_near(problem, support, effort, expired))
        if set(columns.tolist()).issuperset(ranking[: 2 * k].tolist()):
            return
        columns = np.sort(ranking[:size])
        if pool := partial_pool(problem, columns, expired):
            yield pool
        if best() == support:
            return


def whole_pool(problem: Problem) -> Pool:
    """The pool of all columns. Runs share it, so no run's deadline may cut it short."""
    return _ordered(np.arange(problem.p), problem.gram, problem.correlations, lambda: False)


def partial_pool(problem: Problem, columns: Indices, expired: Callable[[], bool]) -> Pool | None:
    """The pool of these columns, or None if time runs out."""
    m = len(columns)
    G = np.zeros((m, m))
    tiles, penalties = slices(m, _TILE), problem.penalties[columns]
    for rows in slices(
        problem.plain.n, min(_PRODUCTS_BETWEEN_CHECKS // min(m, _TILE) ** 2, 2**19 // m)
    ):
        block = problem.rows(slice(*rows.indices(problem.plain.n)), columns)
        for count, a in enumerate(tiles, start=1):
            for b in tiles[:count]:
                G[a, b] += block[:, a].T @ block[:, b]
                G[b, a] = G[a, b].T
                if expired():
                    return None
    G.flat[:: m + 1] += penalties
    return _ordered(columns, read_only(G), read_only(problem.correlations[columns]), expired)


def _ordered(columns: Indices, G: Floats, c: Floats, expired: Callable[[], bool]) -> Pool:
    gains, barrier = c * c, np.where(G.diagonal() > 0, 0.0, math.inf)
    for rows in slices(len(c), _TILE // 4):
        _raise_gains(G[rows], c[rows], c, gains)
        _bar_repeats(G[rows], rows.start, barrier)
        if expired():
            break
    order = _descending(gains)
    return Pool(columns, G, c, order[barrier[order] == 0], read_only(barrier))


def _gains_near(
    problem: Problem, support: list[int], effort: float, expired: Callable[[], bool]
) -> Floats:
    """The most that each column gains on joining the support, or it with one column more or less.

    The notation is that of tableau.py. The support's own columns come out as infinite.
    """
    rows = np.array([problem.gram_row(j) for j in support])
    A = np.linalg.inv(rows[:, support])
    W, beta = A @ rows, A @ problem.correlations[support]
    r = problem.correlations - beta @ rows
    d = np.maximum(problem.diagonal - np.einsum("ij,ij->j", W, rows), DEPENDENT)
    gains = _gains_with_partners(problem, support, W, r / np.sqrt(d), effort, expired)
    for w, beta_i, A_ii in zip(W, beta, np.abs(A.diagonal()), strict=True):
        np.maximum(gains, (r + w * (beta_i / A_ii)) ** 2 / (d + w * w / A_ii), out=gains)
    gains[support] = math.inf
    return gains


def _gains_with_partners(
    problem: Problem,
    support: list[int],
    W: Floats,
    z: Floats,
    effort: float,
    expired: Callable[[], bool],
) -> Floats:
    """The most that each column gains alone, or beside one of those that gain most alone."""
    gains, entries = z * z, min(problem.plain.n, _SKETCH_ROWS) * problem.p
    affordable = int(_PRODUCTS * effort / entries)
    if affordable < _FEWEST_PARTNERS:
        return gains
    sketch, partners = _residual_sketch(problem, support, W), _descending(gains)[:affordable]
    for some in slices(len(partners), _PRODUCTS_BETWEEN_CHECKS // entries):
        rho = (sketch[:, partners[some]].T @ sketch).astype(np.float64)
        np.clip(rho, -0.999, 0.999, out=rho)
        _raise_gains(read_only(rho), read_only(z[partners[some]]), read_only(z), gains)
        if expired():
            break
    return gains


def _residual_sketch(problem: Problem, support: list[int], W: Floats) -> Floats:
    """Evenly spaced rows of X − X_S W, scaled so that products estimate partial correlations."""
    n = problem.plain.n
    stride = max(1, n // _SKETCH_ROWS)
    sketch = problem.rows(slice(0, min(stride * _SKETCH_ROWS, n), stride))
    sketch = dgemm(-1.0, sketch[:, support], W, 1.0, sketch, overwrite_c=True)
    squares = np.einsum("ij,ij->j", sketch, sketch) + problem.penalties * (len(sketch) / n)
    sketch /= np.sqrt(np.maximum(squares, DEPENDENT))
    return sketch.astype(np.float32)


@kernel
def _raise_gains(rho: Floats, z_partners: Floats, z: Floats, gains: Floats) -> None:
    """Raise each column's gain to what it is beside any of the partners, one to a row of ρ."""
    for i in range(len(z_partners)):
        for j in range(len(z)):
            distance = 1.0 - rho[i, j] * rho[i, j]
            counts = (abs(rho[i, j]) > _LARGE_CORRELATION) & (distance > DEPENDENT)
            gain = (z[j] - rho[i, j] * z_partners[i]) ** 2 / distance
            gains[j] = gain if counts & (gain > gains[j]) else gains[j]


@kernel
def _bar_repeats(rows: Floats, top: int, barrier: Floats) -> None:
    """Bar the columns that repeat an earlier one, given rows of G from row `top` on.

    Otherwise a walk could get round every ban by swapping a column for its twin.
    """
    for i in range(len(rows)):
        repeats = False
        for j in range(top + i):
            repeats |= 1.0 - rows[i, j] * rows[i, j] <= REDUNDANT
        if repeats:
            barrier[top + i] = math.inf


def _descending(values: Floats) -> Indices:
    """The order of falling values, in which those that differ by rounding alone keep theirs."""
    return np.argsort(-values.round(12), kind="stable")
