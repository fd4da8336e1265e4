"""Givens rotations on the triangular factor of a set of columns.

A node's factor is R[top:bottom, left:]. Its first bottom − top columns are a triangular basis, its
last column is z, and those in between are spare: they lie in the span of the basis. Rotations and
triangular solves are backward stable, so each figure is exact for columns that differ from the
true ones by rounding, however ill-conditioned they are together.
"""

import math
from typing import Any

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import NEGLIGIBLE
from subsetlab_solvers.runtime.kernel import kernel

# Each step of a triangular solve waits for the last, so several solves go side by side.
PRICED_AT_ONCE = 4

PRICE = np.dtype(
    [
        ("beta", np.float64),  # The column's coefficient in the fit on the basis.
        ("merit", np.float64),  # The rise in RSS if it left the basis.
        ("cost", np.float64),  # The least rise in RSS for a set without it.
    ]
)


@kernel
def rotate(R: Floats, row: int, column: int, start: int) -> None:
    """Zero R[row + 1, column] by rotating two rows, whose other entries begin at `start`."""
    a, b = R[row, column], R[row + 1, column]
    if b == 0.0:
        return
    length = math.sqrt(a * a + b * b)
    cos, sin = a / length, b / length
    R[row, column], R[row + 1, column] = length, 0.0
    upper, lower = np.uint64(row), np.uint64(row + 1)
    for j in range(np.uint64(start), np.uint64(R.shape[1])):
        a, b = R[upper, j], R[lower, j]
        R[upper, j], R[lower, j] = cos * a + sin * b, cos * b - sin * a


@kernel
def bring_to_front(R: Floats, top: int, left: int, place: int) -> None:
    """Make the basis column at left + `place` the first, keeping the order of the others."""
    for i in range(top, top + place + 1):
        moved = R[i, left + place]
        for j in range(left + place, left + max(i - top - 1, 0), -1):
            R[i, np.uint64(j)] = R[i, np.uint64(j - 1)]
        R[i, left] = moved
    for i in range(top + place - 1, top - 1, -1):
        rotate(R, i, left, left + i - top + 1)


@kernel
def drop_first(R: Floats, columns: Indices, top: int, left: int, bottom: int) -> bool:
    """Restore the triangle from left + 1 on. True if its last row is now outside the span."""
    last, end = bottom - 1, R.shape[1] - 1
    for i in range(top, last):
        rotate(R, i, left + 1 + i - top, left + 2 + i - top)
    corner = left + bottom - top
    heir, largest = -1, NEGLIGIBLE
    for j in range(corner, end):
        if abs(R[last, j]) > largest:
            heir, largest = j, abs(R[last, j])
    if heir < 0:
        return True
    for i in range(top, bottom):
        R[i, corner], R[i, heir] = R[i, heir], R[i, corner]
    columns[corner], columns[heir] = columns[heir], columns[corner]
    return False


@kernel
def price(R: Floats, top: int, left: int, bottom: int, w: Floats, prices: Any) -> None:
    """The rise in RSS if one of the first four columns of the basis were dropped.

    With Rᵀw = e, w is orthogonal to the rest of the basis, and β = wᵀz and the merit is β² / wᵀw.
    That is its cost too, unless a spare column x with wᵀx ≠ 0 could stand in for it. Forward
    substitution, carried through the later columns, leaves −wᵀx and −wᵀz in their places.
    """
    end, count = R.shape[1], min(PRICED_AT_ONCE, bottom - top)
    for a in range(PRICED_AT_ONCE):
        for j in range(np.uint64(left), np.uint64(end)):
            w[a, j] = 0.0
    for a in range(count):
        w[a, left + a] = 1.0
    s0 = s1 = s2 = s3 = 0.0
    for i in range(np.uint64(top), np.uint64(bottom)):
        pivot = np.uint64(left - top) + i
        scale = 1.0 / R[i, pivot]
        w0, w1 = w[0, pivot] * scale, w[1, pivot] * scale
        w2, w3 = w[2, pivot] * scale, w[3, pivot] * scale
        s0, s1, s2, s3 = s0 + w0 * w0, s1 + w1 * w1, s2 + w2 * w2, s3 + w3 * w3
        for j in range(pivot + np.uint64(1), np.uint64(end)):
            entry = R[i, j]
            w[0, j] -= w0 * entry
            w[1, j] -= w1 * entry
            w[2, j] -= w2 * entry
            w[3, j] -= w3 * entry
    for a in range(count):
        square, beta, column = (s0, s1, s2, s3)[a], -w[a, end - 1], prices[left + a]
        column.beta = beta
        column.cost = column.merit = beta * beta / square
        for spare in range(left + bottom - top, end - 1):
            if w[a, spare] ** 2 > NEGLIGIBLE**2 * square:
                column.cost = 0.0
