"""The one fit that grades every solver: QR on the original rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from subsetlab_core.errors import SolverError
from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.linalg.tolerances import REDUNDANT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel


@dataclass(frozen=True)
class Fit:
    """A least-squares fit on some columns, in the user's units."""

    support: Indices
    coef: Floats
    intercept: float
    rss: float
    r2: float


def checked_support(support: Support, k: int, p: int) -> Indices:
    """The support in ascending order, if it is at most k distinct indices below p."""
    try:
        indices = np.asarray(support)
    except ValueError:
        indices = None
    if indices is None or indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise SolverError(
            f"invalid support: expected a list of column indices, got {support!r:.100}"
        )
    indices = np.sort(indices).astype(np.int64)
    if len(indices) > k:
        raise SolverError(f"invalid support: {len(indices)} columns, but k is {k}")
    if len(indices) and (indices[0] < 0 or indices[-1] >= p):
        raise SolverError(f"invalid support: an index lies outside 0..{p - 1}")
    if (indices[1:] == indices[:-1]).any():
        raise SolverError("invalid support: a column appears twice")
    return indices


def score(problem: Problem, support: Indices) -> Fit:
    """Fit an ascending support, leaving out columns that are constant or repeat earlier ones."""
    size = len(support)
    vectors = np.empty((size + 1, problem.n))
    vectors[:size] = problem.columns(support).T
    vectors[size] = problem.y
    beta, kept = np.zeros(size), np.zeros(size, dtype=np.bool_)
    share = _least_squares(vectors, np.zeros((size, size + 1)), beta, kept)
    support = np.asarray(support, dtype=np.int64)[kept]
    coef = beta[kept] * problem.y_norm * problem.scales[support]
    intercept = problem.y_mean - float(coef @ problem.means[support])
    return Fit(support, coef, intercept, rss=share * problem.tss, r2=1.0 - share)


@kernel
def _least_squares(vectors: Floats, R: Floats, beta: Floats, kept: NDArray[np.bool_]) -> float:
    """Regress the last row of `vectors` on the others and return the RSS.

    Modified Gram–Schmidt that includes the response is as stable as Householder's QR, and can
    pass over a redundant column. R has a unit diagonal, as the vectors are not normalised.
    """
    size, n = len(beta), vectors.shape[1]
    square = 0.0
    for a in range(size + 1):
        square = 0.0
        for i in range(n):
            square += vectors[a, i] * vectors[a, i]
        if a == size or square <= REDUNDANT:
            continue
        kept[a] = True
        for b in range(a + 1, size + 1):
            product = 0.0
            for i in range(n):
                product += vectors[a, i] * vectors[b, i]
            R[a, b] = weight = product / square
            for i in range(n):
                vectors[b, i] -= weight * vectors[a, i]
    for a in range(size - 1, -1, -1):
        beta[a] = R[a, size]
        for b in range(a + 1, size):
            beta[a] -= R[a, b] * beta[b]
    return square
