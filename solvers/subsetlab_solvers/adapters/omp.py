"""scikit-learn's orthogonal matching pursuit, as a solver."""

import warnings

import numpy as np
from sklearn.linear_model import orthogonal_mp

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem


def omp(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Orthogonal matching pursuit (scikit-learn): add the column closest to the residual."""
    with warnings.catch_warnings():
        # Stopping short of k columns, at a perfect fit or the rank, is what every solver does.
        warnings.filterwarnings("ignore", "Orthogonal matching pursuit ended", RuntimeWarning)
        coefficients, steps = orthogonal_mp(
            problem.X, problem.y, n_nonzero_coefs=k, precompute=False, return_n_iter=True
        )
    return Answer(np.flatnonzero(coefficients), "converged", steps)
