"""Fits of a problem that has a loss other than least squares."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.glm.newton import Target, newton
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import RESOLVED
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel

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
    null = problem.target.null_deviance or 1.0
    objective, bound, beta, eta, kept = _optimum(
        tuple(problem.target),
        *_with_fixed(problem, columns),
        problem.ridge,
        problem.fit_intercept,
        np.full(problem.plain.n, problem.target.null_eta) if start is None else start,
        (tolerance * null, low * null, high * null),
    )
    return Optimum(max(objective, 0.0) / null, bound / null, beta, eta, kept)


@kernel
def _optimum(
    target: tuple[Any, ...],
    Z: Floats,
    rounding: Floats,
    ridge: float,
    has_intercept: bool,
    start: Floats,
    limits: tuple[float, float, float],
) -> tuple[float, float, Floats, Floats, NDArray[np.bool_]]:
    """Numba takes a plain tuple many times faster than a named one."""
    if ridge:
        kept, C = np.array([row.any() for row in Z]), np.eye(len(Z))
    else:
        _, clearances, C = gram_schmidt(Z, rounding, RESOLVED)
        kept = clearances > RESOLVED
    rows = np.flatnonzero(kept)
    penalties = np.full(len(rows), ridge)
    penalties[: int(has_intercept)] = 0.0
    used = Z if kept.all() else Z[rows]
    objective, bound, own, eta = newton(Target(*target), used, penalties, start, *limits)
    beta = np.zeros(len(Z))
    for place, a in enumerate(rows):
        beta += own[place] * C[a]
    return objective, bound, beta, eta, kept


def is_separated(problem: Problem, columns: Indices, fit: Optimum) -> bool:
    """Whether the fit only improves as some coefficients go to infinity.

    Some rows are then fitted with certainty, and the others cannot tell the columns apart.
    """
    assert problem.loss
    target = problem.target
    _, residuals, variances = problem.loss.rows(target.y, fit.eta)
    least = _CERTAIN * problem.loss.variance(target.null_eta)
    is_certain = (variances < least) & (np.abs(residuals) < 2 * least)
    is_certain &= (target.y == 0) | (target.y == target.largest_mean)
    if problem.ridge or not is_certain.any():
        return False
    Z, rounding = _with_fixed(problem, columns)
    rest = np.ascontiguousarray(Z[fit.kept][:, ~is_certain])
    return bool((gram_schmidt(rest, rounding[fit.kept], RESOLVED)[1] <= RESOLVED).any())


def _with_fixed(problem: Problem, columns: Indices) -> tuple[Floats, Floats]:
    """A row for each column, and the rounding error of each."""
    return _gathered(*problem.fixed, problem.plain.X.T, problem.rounding, columns)


@kernel
def _gathered(
    fixed: Floats, fixed_rounding: Floats, Xt: Floats, rounding: Floats, columns: Indices
) -> tuple[Floats, Floats]:
    size = len(fixed) + len(columns)
    Z, errors = np.empty((size, Xt.shape[1])), np.empty(size)
    for a in range(size):
        j = a - len(fixed)
        errors[a] = fixed_rounding[a] if j < 0 else rounding[columns[j]]
        for i in range(Xt.shape[1]):
            Z[a, i] = fixed[a, i] if j < 0 else Xt[columns[j], i]
    return Z, errors
