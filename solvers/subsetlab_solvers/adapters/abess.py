"""The abess package's splicing algorithm, as a solver."""

import warnings

import numpy as np

from subsetlab_core.errors import SolverError
from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem

try:
    with warnings.catch_warnings(action="ignore"):  # Its docstrings have invalid escapes.
        from abess import LinearRegression
except ImportError as error:
    raise SolverError(
        f"solver 'abess' needs the abess extra: pip install 'subsetlab[abess]' ({error})"
    ) from error


def abess(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Splicing (the abess package) with its defaults, on one thread."""
    usable = np.flatnonzero(problem.diagonal)  # abess refuses constant columns.
    if problem.null_rss == 0 or len(usable) == 0:
        return Answer([])
    # Its loss is RSS / 2n + α‖β‖² on columns of norm √n. Beside forced columns, the weights of the
    # ridge differ, and the least of them stands for all.
    penalty = problem.penalties[usable].min()
    alpha, problem = [penalty / (1 - penalty) / 2], problem.plain
    X = problem.X if len(usable) == problem.p else problem.X[:, usable]
    size = min(k, len(usable), problem.n - problem.fit_intercept)
    # Weighted columns have the intercept projected out already, and must not be centred again.
    centre = problem.fit_intercept and problem.weights is None
    model = LinearRegression(support_size=[size], alpha=alpha, thread=1, fit_intercept=centre)
    # In the response's own units, as its users would call it: on a unit-norm y it does far worse.
    model.fit(X, problem.y * problem.y_norm)
    return Answer(usable[np.flatnonzero(model.coef_)])
