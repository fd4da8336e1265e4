import numpy as np
import pytest

import literal_solvers as literal
from real_problems import ozone
from subsetlab import Problem
from subsetlab_solvers.stepwise.active_set import ActiveSet


def test_rounding_does_not_build_up_over_many_moves():
    problem, random = Problem(*ozone()), np.random.default_rng(0)
    subset = ActiveSet(problem, 30)
    for _ in range(1000):
        subset.extend(random.permutation(problem.p).tolist())
        for j in random.choice(subset.columns, 3, replace=False):
            subset.drop(j)
    beta = literal.fit(problem.X, problem.y, subset.columns)
    residual = problem.y - problem.X @ beta
    assert subset.rss == pytest.approx(residual @ residual, rel=1e-9)
    assert subset.coefficients == pytest.approx(beta[subset.columns], rel=1e-5)
    assert subset.r == pytest.approx(residual @ problem.X, abs=1e-9)
