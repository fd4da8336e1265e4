"""The columns that a search may use: all of them, or the promising ones where G costs too much."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.columns import read_only
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.kernel import kernel
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.tolerances import DEPENDENT

# n·m², the products in the Gram matrix of m columns, at an effort of 1.
_GRAM_WORK = 1.25e9
_FEWEST_COLUMNS = 128
_MOST_COLUMNS = 4096  # 128 MB

# Rows from which the correlations between columns are estimated.
_SKETCH_ROWS = 128
_PRODUCTS_BETWEEN_CHECKS = 2**26


@dataclass(frozen=True)
class Pool:
    """Some of the problem's columns in ascending order, with their G and c."""

    columns: Indices
    G: Floats
    c: Floats


def pool_size(problem: Problem, k: int, effort: float) -> int:
    """How many columns a pool can afford."""
    affordable = min(math.sqrt(_GRAM_WORK * effort / problem.n), _MOST_COLUMNS)
    return min(problem.p, max(int(affordable), _FEWEST_COLUMNS, 2 * k))


def whole_pool(problem: Problem) -> Pool:
    return Pool(np.arange(problem.p), problem.gram, problem.correlations)


def partial_pool(problem: Problem, columns: Indices, expired: Callable[[], bool]) -> Pool | None:
    """The pool of these columns, or None if time ran out."""
    columns, m = np.sort(columns), len(columns)
    G = np.zeros((m, m))
    side = min(m, 512)
    height = _PRODUCTS_BETWEEN_CHECKS // (side * side)
    for top in range(0, problem.n, height):
        block = _standardised(problem, slice(top, top + height), columns)
        for a in range(0, m, side):
            for b in range(0, m, side):
                G[a : a + side, b : b + side] += block[:, a : a + side].T @ block[:, b : b + side]
                if expired():
                    return None
    return Pool(columns, read_only(G), read_only(problem.correlations[columns]))


def ranked_columns(
    problem: Problem, support: Sequence[int], effort: float, expired: Callable[[], bool]
) -> Indices:
    """All columns: the support, then the rest by the most that they gain in a set close to it.

    Those sets are the support itself, the support less one column, and the support plus one.
    """
    rows = np.array([problem.gram_row(j) for j in support])
    A = np.linalg.inv(rows[:, support])
    W, beta = A @ rows, A @ problem.correlations[support]
    r = problem.correlations - beta @ rows
    d = problem.diagonal - np.einsum("ij,ij->j", W, rows)
    z = r / np.sqrt(np.maximum(d, DEPENDENT))
    gains = _gains_beside_a_partner(problem, support, W, z, effort, expired)
    for w, beta_i, A_ii in zip(W, beta, A.diagonal(), strict=True):
        distances = np.maximum(d + w * w / A_ii, DEPENDENT)
        np.maximum(gains, (r + w * beta_i / A_ii) ** 2 / distances, out=gains)
    gains[support] = math.inf
    return descending(gains)


def descending(values: Floats) -> Indices:
    """The order of falling values, in which those that differ by rounding alone keep theirs."""
    return np.argsort(-values.round(12), kind="stable")


def _gains_beside_a_partner(
    problem: Problem,
    support: Sequence[int],
    W: Floats,
    z: Floats,
    effort: float,
    expired: Callable[[], bool],
) -> Floats:
    """max over i of (z_j − ρ_ij z_i)² / (1 − ρ_ij²), where z_j² is the gain of j alone.

    Two columns can be useless apart and good together, but only if their partial correlation ρ is
    large, and a few rows are enough to see that.
    """
    stride = max(1, problem.n // _SKETCH_ROWS)
    sketch = _standardised(problem, slice(0, stride * _SKETCH_ROWS, stride), slice(None))
    sketch -= sketch[:, support] @ W
    sketch /= np.sqrt(np.maximum(np.einsum("ij,ij->j", sketch, sketch), DEPENDENT))
    sketch = sketch.astype(np.float32)
    gains = z * z
    partners = descending(gains)[: int(min(_GRAM_WORK * effort / sketch.size, problem.p))]
    height = 1 + _PRODUCTS_BETWEEN_CHECKS // sketch.size
    for top in range(0, len(partners), height):
        some = partners[top : top + height]
        _raise_gains(sketch[:, some].T @ sketch, z[some], z, gains)
        if expired():
            break
    return gains


@kernel
def _raise_gains(rho: NDArray[np.float32], z_partners: Floats, z: Floats, gains: Floats) -> None:
    for i in range(len(z_partners)):
        for j in range(len(z)):
            if 0.4 < abs(rho[i, j]) < 0.9999:
                gain = (z[j] - rho[i, j] * z_partners[i]) ** 2 / (1.0 - rho[i, j] ** 2)
                gains[j] = max(gains[j], gain)


def _standardised(problem: Problem, rows: slice, columns: Indices | slice) -> Floats:
    block = problem.raw_X[rows, columns] - problem.means[columns]
    block *= problem.scales[columns]
    return block
