"""The perspective relaxation of a node, and the bound that it gives.

Write G = Q + D with Q positive semi-definite and D diagonal, and scale the columns so that D = I.
For any β, with g = c − Qβ, no set with the columns F and m of the free ones has an RSS below

    1 − βᵀQβ − Σ_F g_j² − (the sum of the m largest free g_j²).

So β need only be rough. The best one minimises the RSS with a penalty of β_j² / z_j on the free
columns, where 0 ≤ z_j ≤ 1 and Σ z_j ≤ m. Those with z_j < 1 then share one |g_j|, the price.
"""

import math
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.symmetric import eigenvalue_floor
from subsetlab_solvers.linalg.tolerances import EPSILON
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.standardised import read_only
from subsetlab_solvers.runtime.kernel import kernel

# With a smaller D, the bound is mostly rounding.
_LEAST_DIAGONAL = 1e-8


class Relaxation(NamedTuple):
    """Q_ij = scales_i scales_j (x_iᵀx_j − borrowed [i = j]), on the columns without a ridge."""

    source: Floats  # Their Gram matrix if `is_gram`, else Xᵀ.
    is_gram: bool
    borrowed: float
    scales: Floats
    c: Floats
    rounding: float  # The most that the product of two unit columns can be out.
    reach: float  # The largest scale.


def relaxation_of(problem: Problem) -> Relaxation | None:
    """D is the ridge and, on tall data, what can be borrowed from λmin. None if it is tiny."""
    plain, usable = problem.plain, problem.scales > 0
    is_gram = plain.is_tall
    borrowed = plain.shared("λmin", lambda: eigenvalue_floor(plain.gram)) if is_gram else 0.0
    rounding = (plain.n + 256) * EPSILON + 2 * float(problem.rounding.max())
    borrowed = max(borrowed - plain.p * rounding, 0.0)
    diagonal = problem.penalties / (1 - problem.penalties) + borrowed
    if not usable.any() or diagonal[usable].min() < _LEAST_DIAGONAL:
        return None
    scales = usable / np.sqrt(np.where(usable, diagonal, 1.0))
    source = read_only(np.ascontiguousarray(plain.gram if is_gram else plain.X.T))
    c = plain.correlations * scales
    return Relaxation(source, is_gram, borrowed, scales, c, rounding, float(scales.max()))


@kernel
def block_of(r: Relaxation, columns: Indices) -> Floats:
    """Q on some columns."""
    Q, source = np.empty((len(columns), len(columns))), r.source
    for a, i in enumerate(columns):
        for b in range(a + 1):
            j, product = columns[b], 0.0
            if r.is_gram:
                product = source[i, j]
            else:
                for row in range(source.shape[1]):
                    product += source[i, row] * source[j, row]
            Q[a, b] = Q[b, a] = (product - r.borrowed * (a == b)) * r.scales[i] * r.scales[j]
    return Q


@kernel
def gradient(r: Relaxation, columns: Indices, beta: Floats, g: Floats) -> float:
    """Work out g afresh on a node's columns, which include all those with a β. Returns βᵀQβ."""
    source, size = r.source, len(columns)
    if r.is_gram:
        for b in range(size):
            g[b] = -r.borrowed * beta[b] * r.scales[columns[b]]
        for a in range(size):
            if beta[a] != 0.0:
                i, weight = np.uint64(columns[a]), beta[a] * r.scales[columns[a]]
                for b in range(size):
                    g[b] += weight * source[i, np.uint64(columns[b])]
    else:
        fitted = np.zeros(source.shape[1])
        for a in range(size):
            if beta[a] != 0.0:
                i, weight = np.uint64(columns[a]), beta[a] * r.scales[columns[a]]
                for row in range(len(fitted)):
                    fitted[row] += weight * source[i, row]
        for b in range(size):
            j, product = np.uint64(columns[b]), 0.0
            for row in range(len(fitted)):
                product += source[j, row] * fitted[row]
            g[b] = product
    square = 0.0
    for b in range(size):
        product = g[b] * r.scales[columns[b]]
        square += beta[b] * product
        g[b] = r.c[columns[b]] - product
    return square


@kernel
def bound_error(r: Relaxation, beta: Floats, k: int) -> float:
    """How far rounding can move a bound that is above 0, or one with a column put in or left out.

    Each g_j is out by at most e = rounding · reach · (1 + reach ‖β‖₁), and k of them square to
    less than 1. Twice the sum of those errors and that of βᵀQβ leaves room for the arithmetic.
    """
    length = 0.0
    for value in beta:
        length += abs(value)
    e = r.rounding * r.reach * (1.0 + r.reach * length)
    return 2.0 * e * (length + 2.0 * math.sqrt(k + 1) + (k + 1) * e)


@kernel
def descend(Q: Floats, beta: Floats, g: Floats, fixed: int, room: int, sweeps: int) -> None:
    """Coordinate descent on β and g in place. The first `fixed` columns are in.

    The free columns with z_j < 1 have the penalty (Σ |β_j|)² / left, where `left` is the room that
    those with z_j = 1 leave them.
    """
    size = len(beta)
    whole = np.zeros(size, np.bool_)
    total, left = _divide(beta, fixed, room, whole)
    for _ in range(sweeps):
        for a in range(size):
            pull, old = g[a] + Q[a, a] * beta[a], abs(beta[a])
            new = abs(pull) / (Q[a, a] + 1.0)
            if a >= fixed:
                total, left = (total, left + 1) if whole[a] else (max(total - old, 0.0), left)
                part = max(abs(pull) * left - total, 0.0) / (Q[a, a] * left + 1.0)
                whole[a] = part * (left - 1) > total
                new = new if whole[a] else part
                total, left = (total, left - 1) if whole[a] else (total + part, left)
            step = math.copysign(new, pull) - beta[a]
            if step != 0.0:
                beta[a] = math.copysign(new, pull)
                for b in range(size):
                    g[b] -= step * Q[a, b]


@kernel
def penalty(beta: Floats, fixed: int, room: int) -> tuple[float, float]:
    """The least Σ β_j² / z_j, and the price."""
    whole = np.zeros(len(beta), np.bool_)
    total, left = _divide(beta, fixed, room, whole)
    price = total / max(left, 1)
    value = total * price
    for a in range(len(beta)):
        if a < fixed or whole[a]:
            value += beta[a] * beta[a]
    return value, price


@kernel
def _divide(beta: Floats, fixed: int, room: int, whole: np.ndarray) -> tuple[float, int]:
    """Mark the free columns with z_j = 1. Returns Σ |β_j| of the others, and the room left."""
    total = 0.0
    for a in range(fixed, len(beta)):
        total += abs(beta[a])
    left, before = room, room + 1
    while left < before:
        before = left
        for a in range(fixed, len(beta)):
            if left > 1 and not whole[a] and abs(beta[a]) * left > total:
                whole[a], total, left = True, max(total - abs(beta[a]), 0.0), left - 1
    return total, left
