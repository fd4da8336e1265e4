import numpy as np
import pytest

from random_problems import correlated
from subsetlab import Control, Params, Problem, solve
from subsetlab_solvers.adapters.mio import mio


def needs_huge_coefficients(noise):
    """y is the small difference of the first two columns, and forward selection misses it."""
    random = np.random.default_rng(0)
    X = random.standard_normal((40, 8))
    y = X[:, 2:].sum(axis=1)
    X[:, 1] = X[:, 0] + noise * (y + 0.1 * random.standard_normal(40))
    return X, y


def test_its_bounds_leave_room_for_huge_coefficients():
    X, y = needs_huge_coefficients(1e-1)
    solution = solve(X, y, 2, "mio")
    assert solve(X, y, 2, "fs").support.tolist() != solution.support.tolist() == [0, 1]
    assert solution.stop_reason == "optimal"


@pytest.mark.parametrize("data", [needs_huge_coefficients(1e-7), correlated(7, 9)])
def test_it_claims_nothing_where_the_coefficients_have_no_bound(data):
    solution = solve(*data, 2, "mio", cpu_limit=5)
    assert solution.stop_reason != "optimal" and solution.lower_bound is None


def test_it_publishes_each_better_set():
    published = []
    control = Control(0, lambda: False, lambda support: published.append(sorted(support)))
    mio(Problem(*needs_huge_coefficients(1e-1)), 2, Params(), control)
    assert published[0] != published[-1] == [0, 1]
