"""Sets that only QR can tell apart, against exact arithmetic and NIST's certified values."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from fitting import CASES, precise_rss
from published import data_file
from subsetlab import BestSubsetRegressor, solve

FILIP_RSS = 0.795851382172941e-03


def polynomial(seed, degrees):
    random = np.random.default_rng(seed)
    n, low = random.choice([30, 80]), random.choice([-1, 0, 0.5, 1, 3, 10])
    x = random.uniform(low, low + random.choice([1, 5]), n)
    X = x[:, None] ** random.permutation(np.arange(1, random.integers(*degrees)))
    return X, np.sin(2 * x) + random.choice([0.001, 0.1]) * random.standard_normal(n)


@pytest.mark.parametrize("solver", ["exact", "auto"])
def test_every_size_of_a_polynomial_of_degree_ten_is_proven(solver):
    frame = pd.read_csv(CASES / "degree-ten.csv")
    truth = precise_rss(frame)
    for k in range(1, 11):
        solution = solve(frame.drop(columns="y"), frame["y"], k, solver)
        least = min(rss for columns, rss in truth.items() if len(columns) == k)
        assert (solution.stop_reason, len(solution.support)) == ("optimal", k)
        assert solution.rss == pytest.approx(least, rel=1e-9)
    assert solution.rss == pytest.approx(0.00058975, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Nearly linearly dependent")
def test_filip_has_its_certified_rss():
    y, x = np.loadtxt(data_file("formats/Filip.dat"), skiprows=60).T
    X = x[:, None] ** np.arange(1, 11)
    assert solve(X, y, 10, "exact").rss == pytest.approx(FILIP_RSS, rel=1e-7)
    model = BestSubsetRegressor(10).fit(X, y)
    assert model.rss_ == pytest.approx(FILIP_RSS, rel=1e-7)
    assert model.intercept_ == pytest.approx(-1467.48961422980, rel=1e-5)
    assert np.sum((y - model.predict(X)) ** 2) == pytest.approx(FILIP_RSS, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_rss_never_rises_even_where_the_largest_sets_cannot_be_fitted(seed):
    X, y = polynomial(seed, degrees=(11, 15))
    include = [0, 3] * (seed % 3 == 0)
    rss = [solve(X, y, k, "exact", include=include).rss for k in range(2, X.shape[1] + 1)]
    assert all(larger <= smaller * (1 + 1e-9) for smaller, larger in pairwise(rss))


@pytest.mark.parametrize("seed", range(12))
def test_values_and_claims_hold_in_exact_arithmetic(seed):
    X, y = polynomial(seed, degrees=(8, 11))
    truth = precise_rss(pd.DataFrame(X).assign(y=y))
    for k in range(2, X.shape[1] + 1):
        solution = solve(X, y, k, "exact")
        least = min(rss for columns, rss in truth.items() if len(columns) <= k)
        assert solution.rss == pytest.approx(truth[tuple(solution.support)], rel=1e-8)
        assert solution.lower_bound <= least * (1 + 1e-8)
        assert solution.stop_reason != "optimal" or solution.rss <= least * (1 + 1e-8)


def test_the_rounding_of_a_dependent_column_is_never_fitted():
    random = np.random.default_rng(0)
    revenue, fee, other, y = random.standard_normal((4, 30))
    X = np.column_stack([1e6 * revenue, 1e6 * revenue + fee, fee, other, other + 1e7])
    solution = solve(X, y, 5, "exact")
    assert len(solution.support) == 3
    assert solution.rss == pytest.approx(solve(X[:, [0, 2, 3]], y, 3, "fs").rss)


def test_powers_of_years_are_chosen_as_far_as_qr_resolves_them_and_no_bound_is_false():
    years = np.arange(1990.0, 2025.0)
    X, y = years[:, None] ** np.arange(1, 8), np.sin((years - 1990) / 5).round(2)
    true = precise_rss(pd.DataFrame(X).assign(y=y))
    assert solve(X[:, :5], y, 5, "exact").rss == pytest.approx(true[0, 1, 2, 3, 4], rel=1e-6)
    for k in range(1, 8):
        least = min(rss for columns, rss in true.items() if len(columns) <= k)
        assert solve(X, y, k, "exact").lower_bound <= least * (1 + 1e-6)


def test_a_perfect_fit_bounds_nothing():
    X = np.random.default_rng(0).normal(size=(40, 3))
    assert solve(X, 1e7 * X[:, 0] + X[:, 1], 2, "exact").lower_bound == 0
