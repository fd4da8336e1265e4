"""The one fit that grades every solver: QR on the original rows."""

from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.errors import SolverError
from subsetlab_solvers.problem import Problem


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
    indices = np.asarray(support)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise SolverError(f"invalid support: expected column indices, got {support!r:.100}")
    indices = np.sort(indices).astype(np.int64)
    if len(indices) > k:
        raise SolverError(f"invalid support: {len(indices)} columns, but k is {k}")
    if len(indices) and (indices[0] < 0 or indices[-1] >= p):
        raise SolverError(f"invalid support: an index lies outside 0..{p - 1}")
    if (indices[1:] == indices[:-1]).any():
        raise SolverError("invalid support: a column appears twice")
    return indices


def score(problem: Problem, support: Indices) -> Fit:
    """Fit an ascending support."""
    columns = problem.columns(support)
    q, r = np.linalg.qr(columns)
    beta = np.linalg.lstsq(r, q.T @ problem.y)[0]
    residual = problem.y - columns @ beta
    share = float(residual @ residual)
    coef = beta * problem.scales[support] * np.sqrt(problem.tss)
    intercept = problem.y_mean - float(coef @ problem.means[support])
    return Fit(support, coef, intercept, rss=share * problem.tss, r2=1.0 - share)
