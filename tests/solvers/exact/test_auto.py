import numpy as np
import pytest

from random_problems import correlated
from real_problems import ozone, reference
from subsetlab import solve
from subsetlab_solvers.exact import auto


@pytest.mark.parametrize(("n", "p"), [(60, 20), (60, 40), (500, 40)])
def test_ordinary_tables_get_a_proof(n, p):
    X, signal = correlated(n, p)
    for y in signal, np.random.default_rng(0).standard_normal(n):
        for k in 1, 3, p // 4, p // 2, p - 2:
            assert solve(X, y, k, "auto").stop_reason == "optimal"


def test_the_hardest_ozone_size_is_proven():
    solution = solve(*ozone(), 16, "auto")
    assert solution.stop_reason == "optimal"
    assert solution.support.tolist() == reference("ozone", "optimal")[15]["support"]


def test_less_effort_gives_up_at_the_same_place_each_time_with_a_bound():
    first, again = (solve(*ozone(), 16, "auto", effort=0.01) for _ in range(2))
    assert first.stop_reason == "converged"
    assert (first.iterations, first.lower_bound) == (again.iterations, again.lower_bound)
    assert 0 < first.lower_bound < solve(*ozone(), 16, "exact").rss


@pytest.mark.parametrize(("n", "p"), [(50, 3000), (700, 600)])
def test_large_tables_get_the_tabu_answer_and_no_attempt_at_a_proof(monkeypatch, n, p):
    monkeypatch.delattr(auto, "prove")
    X, y = correlated(n, p)
    solution = solve(X, y, 5, "auto")
    assert (solution.stop_reason, solution.rss) == ("converged", solve(X, y, 5, "tabu").rss)


def test_easy_cases_are_proven_however_wide():
    X, y = correlated(50, 3000)
    assert solve(X, y, 1, "auto").stop_reason == "optimal"
    perfect = solve(X, X[:, 5] + X[:, 9], 4, "auto")
    assert (perfect.stop_reason, perfect.support.tolist()) == ("optimal", [5, 9])
