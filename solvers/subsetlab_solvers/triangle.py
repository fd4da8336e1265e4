"""Givens rotations on the triangular factor of a set of columns.

A node's factor is R[top:bottom, left:]. Its first bottom − top columns are a triangular basis, its
last column is z, and those in between are spare: they lie in the span of the basis. Rotations and
triangular solves are backward stable, so each figure is exact for columns that differ from the
true ones by rounding, however ill-conditioned they are together.
"""

import math

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.factor import NEGLIGIBLE
from subsetlab_solvers.kernel import kernel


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
def price(R: Floats, top: int, left: int, bottom: int, place: int, w: Floats) -> tuple[float, bool]:
    """The rise in RSS if a column left the basis, and whether a spare one could stand in for it.

    With Rᵀw = e, w is orthogonal to the rest of the basis, and the rise is (wᵀz)² / wᵀw. Forward
    substitution carried through the later columns leaves −wᵀx in their places.
    """
    end = np.uint64(R.shape[1])
    for j in range(np.uint64(left + place), end):
        w[j] = 0.0
    w[left + place] = 1.0
    square = 0.0
    for i in range(np.uint64(top + place), np.uint64(bottom)):
        pivot = np.uint64(left - top) + i
        weight = w[pivot] / R[i, pivot]
        square += weight * weight
        for j in range(pivot + np.uint64(1), end):
            w[j] -= weight * R[i, j]
    replaceable = False
    for spare in range(left + bottom - top, R.shape[1] - 1):
        replaceable |= w[spare] * w[spare] > NEGLIGIBLE**2 * square
    return w[R.shape[1] - 1] ** 2 / square, replaceable
