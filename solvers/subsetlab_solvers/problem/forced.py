"""Forced columns, by the Frisch–Waugh–Lovell theorem.

Project the forced columns out of y and of the other columns. Any set then has the RSS there that it
has here together with the forced ones, so a solver needs to know nothing of them. Under another
loss they cannot be projected out, so they join the intercept among the columns of every fit.
"""

from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Indices
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import PERFECT, RESOLVED
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.ridge import RidgeProblem, with_ridge


@dataclass(frozen=True)
class FreePart:
    """Column i of `problem` is what the forced columns leave of the original's `columns[i]`.

    An RSS of 1 there is `share` in the original.
    """

    problem: Problem
    columns: Indices
    share: float


def free_part(problem: Problem) -> FreePart | None:
    """None if the forced columns fit perfectly, or span all the others."""
    return problem.shared("free part", lambda: (_fix if problem.loss else _project)(problem))


def _fix(problem: Problem) -> FreePart | None:
    plain, forced = problem.plain, problem.include
    if not len(free := np.setdiff1d(np.flatnonzero(plain.scales), forced)):
        return None
    rest = Problem(
        plain.raw_X[:, free],
        plain.raw_y,
        plain.fit_intercept,
        weights=plain.weights,
        groups=plain.groups.labels[free],
        family=plain.family,
    )
    rows, rounding = rest.fixed
    rest.fixed = (
        np.vstack([rows, plain.columns(forced).T]),
        np.append(rounding, plain.rounding[forced]),
    )
    rest.ledger, rest._lineage = problem.ledger, (*plain._lineage, "free")
    return FreePart(with_ridge(rest, problem.ridge), free, 1.0)


def _project(problem: Problem) -> FreePart | None:
    forced = problem.include
    vectors = problem.stacked(forced)[:-1]
    _, clearances, _ = gram_schmidt(vectors, problem.rounding[forced], RESOLVED)
    basis = forced[clearances > RESOLVED]
    free = np.setdiff1d(np.arange(problem.p), forced)
    stacked = problem.stacked(basis)
    Q, R = np.linalg.qr(stacked[:-1].T)
    X, y = problem.plain.columns(free), stacked[-1]
    if isinstance(problem, RidgeProblem):
        # A free column's own added row is untouched by the projection, so it stays a penalty.
        X = np.vstack([X * problem.shrinkage[free], np.zeros((len(basis), len(free)))])
    weights = np.linalg.solve(R, Q.T @ X)
    for _ in range(2):  # The second pass removes the rounding of the first.
        y, overlap = y - Q @ (Q.T @ y), Q.T @ X
        for rows in slices(len(X)):
            X[rows] -= Q[rows] @ overlap
    errors = problem.rounding[free] + problem.rounding[basis] @ np.abs(weights)
    lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
    kept = lengths > 2 * RESOLVED * errors
    if y @ y <= PERFECT or not kept.any():
        return None
    rounding, labels = errors[kept] / lengths[kept], problem.groups.labels[free[kept]]
    rest = problem.derived("free", X if kept.all() else X[:, kept], y, rounding, labels)
    if problem.ridge:
        rest = RidgeProblem(rest, problem.penalties[free[kept]] / lengths[kept] ** 2, problem.ridge)
    return FreePart(rest, free[kept], rest.tss)
