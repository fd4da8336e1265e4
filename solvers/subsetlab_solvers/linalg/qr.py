"""QR factorisations that pass over dependent columns."""

import math

import numpy as np
from scipy.linalg import qr, qr_delete

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import DEPENDENT, NEGLIGIBLE
from subsetlab_solvers.runtime.kernel import kernel


@kernel
def gram_schmidt(vectors: Floats, rounding: Floats, margin: float) -> tuple[Floats, Floats, Floats]:
    """Project out of each row, in place, the rows above it that are kept.

    `rounding` holds the error of each row that is a predictor. Later rows are responses. A row's
    clearance is the length of what is left of it, over the error that this can carry. It is kept
    if its clearance exceeds `margin`.

    Returns each row's squared length, each predictor's clearance, and the matrix C for which the
    new rows are C times the old. So a response has its RSS in the first and −β in the last.
    Modified Gram–Schmidt that includes the response is as stable as Householder's QR.
    """
    size, n = vectors.shape
    squares, clearances, C = np.empty(size), np.empty(len(rounding)), np.zeros((size, size))
    weights = np.zeros((size, size))
    for a in range(size):
        C[a, a] = 1.0
        square = error = 0.0
        for i in range(n):
            square += vectors[a, i] * vectors[a, i]
        squares[a] = square
        if a >= len(rounding):
            # Back-substitution gives a β with a small residual, which an explicit inverse does not.
            for c in range(len(rounding) - 1, -1, -1):
                C[a, c] = 0.0
                for b in range(c + 1, a + 1):
                    C[a, c] -= weights[c, b] * C[a, b]
            continue
        for c in range(a + 1):
            error += abs(C[a, c]) * rounding[c]
        clearances[a] = math.sqrt(square) / error if square > NEGLIGIBLE**2 else 0.0
        if clearances[a] <= margin:
            continue
        for b in range(a + 1, size):
            product = 0.0
            for i in range(n):
                product += vectors[a, i] * vectors[b, i]
            weight = weights[a, b] = product / square
            for i in range(n):
                vectors[b, i] -= weight * vectors[a, i]
            for c in range(a + 1):
                C[b, c] -= weight * C[a, c]
    return squares, clearances, C


def independent_triangle(matrix: Floats) -> tuple[Indices, Floats]:
    """The columns not DEPENDENT on earlier ones, and R from the QR of those and the last."""
    kept = np.arange(matrix.shape[1] - 1)
    R = qr(matrix, mode="r", check_finite=False)[0]
    while len(weak := np.flatnonzero(R[:, :-1].diagonal() ** 2 <= DEPENDENT)):
        R = qr_delete(np.eye(len(R)), R, weak[0], which="col", check_finite=False)[1]
        kept = np.delete(kept, weak[0])
    return kept[: len(R)], np.delete(R, np.s_[len(R) : len(kept)], axis=1)
