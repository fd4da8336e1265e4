"""Forced columns, by the Frisch–Waugh–Lovell theorem.

Project the forced columns out of y and of the other columns. Any set then has the RSS there that it
has here together with the forced ones, so a solver needs to know nothing of them.
"""

from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Indices
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import PERFECT, RESOLVED
from subsetlab_solvers.problem.problem import Problem, slices


@dataclass(frozen=True)
class FreePart:
    """Column i of `problem` is what the forced columns leave of the original's `columns[i]`."""

    problem: Problem
    columns: Indices


def free_part(problem: Problem) -> FreePart | None:
    """None if the forced columns fit perfectly, or span all the others."""
    return problem.shared("free part", lambda: _project(problem))


def _project(problem: Problem) -> FreePart | None:
    forced = problem.include
    vectors = np.ascontiguousarray(problem.columns(forced).T)
    _, clearances, _ = gram_schmidt(vectors, problem.rounding[forced], RESOLVED)
    basis = forced[clearances > RESOLVED]
    free = np.setdiff1d(np.arange(problem.p), forced)
    Q, R = np.linalg.qr(problem.columns(basis))
    X, y = problem.columns(free), problem.y
    weights = np.linalg.solve(R, Q.T @ X)
    for _ in range(2):  # The second pass removes the rounding of the first.
        y, overlap = y - Q @ (Q.T @ y), Q.T @ X
        for rows in slices(problem.n):
            X[rows] -= Q[rows] @ overlap
    errors = problem.rounding[free] + problem.rounding[basis] @ np.abs(weights)
    lengths = np.sqrt(np.einsum("ij,ij->j", X, X))
    kept = lengths > 2 * RESOLVED * errors
    if y @ y <= PERFECT or not kept.any():
        return None
    rest = problem.derived("free", X if kept.all() else X[:, kept], y, errors[kept] / lengths[kept])
    return FreePart(rest, free[kept])
