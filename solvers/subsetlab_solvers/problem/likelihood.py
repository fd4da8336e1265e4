"""Fits of a problem that has a loss other than least squares."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.glm.newton import newton
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import RESOLVED
from subsetlab_solvers.problem.problem import Problem

# A fit ends within this share of the null deviance, which is a tenth of a perfect fit's.
CONVERGED = 1e-13
# A row with less than this share of the null model's variance is fitted as if with certainty.
_CERTAIN = 1e-6


class Optimum(NamedTuple):
    """`objective` and its lower `bound` are shares of the null deviance.

    `beta` and `kept` are for the problem's fixed columns and then the others.
    """

    objective: float
    bound: float
    beta: Floats
    eta: Floats
    kept: NDArray[np.bool_]


def optimum(
    problem: Problem,
    columns: Indices,
    start: Floats | None = None,
    *,
    tolerance: float = CONVERGED,
    low: float = -math.inf,
    high: float = math.inf,
) -> Optimum:
    """The fit on these columns, from the η of a similar one. `low` and `high` are as in `newton`.

    Without a ridge the columns are made orthogonal first, which leaves out the dependent ones.
    """
    target, (Z, rounding) = problem.target, _with_fixed(problem, columns)
    if problem.ridge:
        kept, C = np.count_nonzero(Z, axis=1) > 0, np.eye(len(Z))
    else:
        _, clearances, C = gram_schmidt(Z, rounding, RESOLVED)
        kept = clearances > RESOLVED
    if not kept.all():
        Z, C = Z[kept], C[kept]
    penalties = np.full(len(Z), problem.ridge)
    penalties[: problem.fit_intercept] = 0.0
    start = np.full(len(target.y), target.null_eta) if start is None else start
    null = target.null_deviance or 1.0
    objective, bound, beta, eta = newton(
        target, Z, penalties, start, tolerance * null, low * null, high * null
    )
    return Optimum(max(objective, 0.0) / null, bound / null, beta @ C, eta, kept)


def is_separated(problem: Problem, columns: Indices, fit: Optimum) -> bool:
    """Whether the fit only improves as some coefficients go to infinity.

    Some rows are then fitted with certainty, and the others cannot tell the columns apart.
    """
    assert problem.loss
    target = problem.target
    _, residuals, variances = problem.loss.rows(target.y, fit.eta)
    least = _CERTAIN * problem.loss.rows(target.y[:1], np.array([target.null_eta]))[2, 0]
    is_certain = (variances < least) & (np.abs(residuals) < 2 * least)
    is_certain &= (target.y == 0) | (target.y == target.largest_mean)
    if problem.ridge or not is_certain.any():
        return False
    Z, rounding = _with_fixed(problem, columns)
    rest = np.ascontiguousarray(Z[fit.kept][:, ~is_certain])
    return bool((gram_schmidt(rest, rounding[fit.kept], RESOLVED)[1] <= RESOLVED).any())


def _with_fixed(problem: Problem, columns: Indices) -> tuple[Floats, Floats]:
    """A row for each column, and the rounding error of each."""
    fixed, rounding = problem.fixed
    Z = np.empty((len(fixed) + len(columns), fixed.shape[1]))
    Z[: len(fixed)], Z[len(fixed) :] = fixed, problem.plain.X.T[columns]
    return Z, np.append(rounding, problem.rounding[columns])
