"""The fit that grades every solver: by QR, by Newton's method, or with its own coefficients."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from subsetlab_core.errors import SolverError
from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import RESOLVED
from subsetlab_solvers.problem.likelihood import is_separated, optimum
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows

# From one column in this many, a fit on all the rows of a very tall problem costs about as much
# as reducing them, which then serves every later fit.
_COLUMNS_PER_CHOSEN = 8

# Below this clearance, QR's own RSS may have fewer than ten good digits.
_ILL_CONDITIONED = 1e9


@dataclass(frozen=True)
class Fit:
    """A fit on some columns, in the user's units. `objective` is `deviance` plus the ridge penalty.

    For least squares, `deviance` is `rss`. `r2` is the share of the deviance that is explained.
    If it is `separated`, no finite coefficients are best, and these are only very large.
    """

    support: Indices
    coef: Floats
    intercept: float
    rss: float
    r2: float
    objective: float = field(default=math.nan, kw_only=True)
    deviance: float = field(default=math.nan, kw_only=True, repr=False)
    separated: bool = field(default=False, kw_only=True, repr=False)


def checked_support(support: Support, k: int, problem: Problem) -> Indices:
    """The support in ascending order, if it is distinct columns of at most k groups."""
    try:
        indices = np.asarray(support)
    except ValueError:
        indices = None
    if indices is None or indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise SolverError(
            f"invalid support: expected a list of column indices, got {support!r:.100}"
        )
    columns, p = sorted(indices.tolist()), problem.p
    if columns and (columns[0] < 0 or columns[-1] >= p):
        raise SolverError(f"invalid support: an index lies outside 0..{p - 1}")
    if (size := problem.size(columns)) > k:
        unit = "groups" if problem.is_grouped else "columns"
        raise SolverError(f"invalid support: {size} {unit}, but k is {k}")
    if len(set(columns)) < len(columns):
        raise SolverError("invalid support: a column appears twice")
    return np.array(columns, dtype=np.int64)


def score(problem: Problem, support: Support) -> Fit:
    """Fit the forced columns and then the others, in ascending order.

    A column that cannot be told from a combination of earlier ones is left out. If it is forced,
    or another of its group is used, it stays with a coefficient of 0.
    """
    columns = _in_order(problem, support)
    if problem.loss:
        return _likeliest(problem, columns)
    objective, share, beta, kept = _least_squares(problem, columns)
    kept = _listed(problem, columns, kept)
    return _in_own_units(problem, columns[kept], beta[kept], share, objective)


def _listed(problem: Problem, columns: Indices, used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    if problem.is_grouped:
        labels = problem.groups.labels[columns]
        used = np.isin(labels, labels[used])
    return used | (np.arange(len(used)) < len(problem.include))


def _likeliest(problem: Problem, columns: Indices) -> Fit:
    assert problem.loss
    best, plain, fixed = optimum(problem, columns), problem.plain, len(problem.fixed[0])
    separated = is_separated(problem, columns, best)
    listed = np.flatnonzero(_listed(problem, columns, best.kept[fixed:]))
    listed = listed[np.argsort(columns[listed])]
    support = columns[listed]
    coef = best.beta[fixed + listed] * plain.scales[support]
    intercept = float(best.beta[0] - coef @ plain.means[support]) if problem.fit_intercept else 0.0
    deviances, residuals, _ = problem.loss.rows(problem.target.y, best.eta)
    weights = problem.target.roots**2 * problem.tss / (problem.target.null_deviance or 1.0)
    objective = best.objective * problem.tss
    deviance = min(float(weights @ deviances), objective) if problem.ridge else objective
    rss, r2 = float(weights @ residuals**2), 1 - deviance / problem.tss if problem.tss else 1.0
    return Fit(
        support,
        coef,
        intercept,
        rss,
        r2,
        objective=objective,
        deviance=deviance,
        separated=separated,
    )


def score_coefficients(problem: Problem, support: Support, coef: ArrayLike) -> Fit:
    """Take a solver's own coefficients as they are, and fit the forced columns to what they leave.

    `support` has no forced column. One with a coefficient of 0 is left out.
    """
    own, beta = np.asarray(support, dtype=np.int64), np.asarray(coef, dtype=float)
    used = (beta != 0) & (problem.scales[own] > 0)
    columns, beta = np.append(problem.include, own[used]), beta[used]
    vectors, forced = problem.stacked(columns), len(problem.include)
    with np.errstate(over="ignore", invalid="ignore"):
        residual = vectors[-1] - beta @ vectors[forced:-1]
        if not math.isfinite(residual @ residual * problem.tss):
            raise SolverError("invalid coef: the fit overflows")
    if forced:
        beta = np.append(np.linalg.lstsq(vectors[:forced].T, residual)[0], beta)
        residual -= beta[:forced] @ vectors[:forced]
    plain = residual[: problem.plain.n]
    return _in_own_units(problem, columns, beta, float(plain @ plain), float(residual @ residual))


def _in_own_units(
    problem: Problem, columns: Indices, beta: Floats, share: float, objective: float
) -> Fit:
    order = np.argsort(columns)
    columns, tss = columns[order], problem.tss
    coef = beta[order] * problem.y_norm * problem.scales[columns]
    intercept = problem.y_mean - float(coef @ problem.means[columns])
    rss = share * tss
    return Fit(columns, coef, intercept, rss, 1.0 - share, objective=objective * tss, deviance=rss)


def relative_rss(problem: Problem, support: Support) -> float:
    """The objective that `score` would report, as a share of the total sum of squares."""
    columns = _in_order(problem, support)
    return (optimum(problem, columns) if problem.loss else _least_squares(problem, columns))[0]


def _in_order(problem: Problem, support: Support) -> Indices:
    columns = np.sort(np.asarray(support, dtype=np.int64))
    columns = problem.groups.whole(columns) if problem.is_grouped else columns
    if len(problem.include):
        return np.append(problem.include, np.setdiff1d(columns, problem.include))
    return columns


def _least_squares(
    problem: Problem, columns: Indices
) -> tuple[float, float, Floats, NDArray[np.bool_]]:
    """The objective, RSS and β on the unit-norm scale, and which columns were used."""
    # The choice must not depend on earlier runs, or equal sets would differ by rounding.
    is_large = _COLUMNS_PER_CHOSEN * len(columns) >= problem.p
    data = with_fewer_rows(problem) if is_large else problem
    objective, rss, beta, clearances = _regress(data, columns)
    kept = clearances > RESOLVED
    if any(RESOLVED < clearance < _ILL_CONDITIONED for clearance in clearances.tolist()):
        # Large coefficients that cancel magnify QR's rounding. The residual has the same RSS as y
        # but small coefficients, so one step of iterative refinement restores the digits.
        objective, rss, step, _ = _regress(
            problem, columns, _precise_residual(problem, columns, beta)
        )
        beta += step
    return objective, rss, beta, kept


def _regress(
    problem: Problem, columns: Indices, y: Floats | None = None
) -> tuple[float, float, Floats, Floats]:
    size, vectors = len(columns), problem.stacked(columns)
    if y is not None:
        vectors[size] = y
    squares, clearances, C = gram_schmidt(vectors, problem.rounding[columns], RESOLVED)
    objective = float(squares[size])
    rss = float(np.sum(vectors[size, : problem.plain.n] ** 2)) if problem.ridge else objective
    return objective, min(rss, objective), 0.0 - C[size, :size], clearances


def _precise_residual(problem: Problem, columns: Indices, beta: Floats) -> Floats:
    """y − Xβ on the unit-norm scale, from the raw data in extended precision."""
    residual = (problem.raw_y.astype(np.longdouble) - problem.y_mean) / (problem.y_norm or 1.0)
    for j, slope in zip(columns, beta * problem.scales[columns], strict=True):
        residual -= (problem.raw_X[:, j].astype(np.longdouble) - problem.means[j]) * slope
    if problem.fit_intercept:
        residual -= np.average(residual, weights=problem.weights)
    if problem.weights is not None:
        residual *= np.sqrt(problem.weights)
    if problem.ridge:
        residual = np.append(residual, -np.sqrt(problem.penalties[columns]) * beta)
    return residual.astype(np.float64) * problem.null_rss
