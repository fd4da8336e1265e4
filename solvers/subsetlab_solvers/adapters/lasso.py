"""The lasso and the relaxed lasso, from the exact path of scikit-learn's LARS."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from subsetlab_solvers.contract import Answer, Control, Floats, Indices, Params
from subsetlab_solvers.problem.problem import Problem

# LARS ends at a fixed level of Xᵀr / n, so y is enlarged until that is a correlation of 1e-9.
_ENLARGEMENT = 100
# Where a column leaves, rounding leaves it this share of the largest coefficient, at most.
_ZERO = 1e-11
# LARS goes astray where columns tie, so the last is made shorter than the first by this share.
_TIE_BREAK = 1e-7
_END = 1e-4  # A whole path comes down to this penalty.


class LassoParams(Params):
    relax: float = Field(
        0.0, ge=0, le=1, description="From 0 for the lasso to 1 for least squares on its columns."
    )


class _Knot(NamedTuple):
    support: Indices
    coef: Floats
    penalty: float


def lasso(problem: Problem, k: int, params: LassoParams, control: Control) -> Answer:
    """The lasso (scikit-learn): the least penalised point of its path with at most k columns."""
    knots = problem.shared("lasso path", lambda: _last_knots(problem))
    support, coef, penalty = next(knot for knot in knots if len(knot.support) <= k)
    is_cut_short = penalty == knots[0].penalty > _END and len(support) < k
    if params.relax:
        least_squares = problem.shared(
            ("lasso refit", len(support)),
            lambda: np.linalg.lstsq(problem.columns(support), problem.y)[0],
        )
        coef = (1 - params.relax) * coef + params.relax * least_squares
    return Answer(support, "iteration_limit" if is_cut_short else "converged", coef=coef)


def _last_knots(problem: Problem) -> tuple[_Knot, ...]:
    """From the end of the path backwards, each knot with fewer columns than all later ones."""
    knots: list[_Knot] = []
    for knot in reversed(list(_path(problem))):
        if not knots or len(knot.support) < len(knots[-1].support):
            knots.append(knot)
    return tuple(knots)


def _path(problem: Problem) -> Iterator[_Knot]:
    """Each knot is checked, and the path ends at one that is no lasso solution."""
    weights, scale = np.linspace(1, 1 - _TIE_BREAK, problem.p), _ENLARGEMENT * problem.n
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        *_, path = lars_path(
            problem.X * weights,
            problem.y * scale,
            Gram=problem.gram * np.outer(weights, weights) if problem.is_tall else None,
            method="lasso",
            max_iter=10 * min(problem.n, problem.p),
            copy_X=False,
        )
    for coef in path.T:
        support = np.flatnonzero(np.abs(coef) > _ZERO * np.abs(coef).max())
        beta = coef[support] * weights[support] / scale
        if problem.is_tall:
            pull = problem.correlations - beta @ problem.gram[support]
        else:
            pull = (problem.y - problem.X[:, support] @ beta) @ problem.X
        # The columns in use must be the ones most correlated with the residual.
        penalty = float(np.abs(pull).max())
        if (pull[support] * np.sign(beta) < penalty - 10 * _TIE_BREAK).any():
            return
        yield _Knot(support, beta, penalty)
