"""A ridge is least squares on rows that are added by hand here."""

import json
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import real_problems
from random_problems import correlated
from subsetlab import Answer, InputError, Params, solve
from subsetlab_solvers import solving
from subsetlab_solvers.registry import BUILT_IN, describe

ABLE = [name for name, entry in BUILT_IN.items() if entry.traits.ridge]
OPTIMA = json.loads((Path(__file__).parents[1] / "support/ridge_optima.json").read_text())


def augmented(X, y, ridge):
    X, y = X - X.mean(axis=0), y - y.mean()
    penalty = np.sqrt(ridge) * np.diag(np.linalg.norm(X, axis=0))
    return np.vstack([X, penalty]), np.append(y, np.zeros(X.shape[1]))


def fitted(rows, target, support):
    coef = np.linalg.lstsq(rows[:, support], target)[0]
    return coef, float(np.sum((target - rows[:, support] @ coef) ** 2))


@pytest.mark.parametrize("name", ABLE)
def test_the_numbers_are_those_of_the_added_rows_in_any_units(name):
    X, y = correlated(30, 10)
    X = X * np.logspace(-4, 4, 10) + 50
    solution = solve(X, y, 4, name, ridge=0.4)
    coef, objective = fitted(*augmented(X, y, 0.4), solution.support)
    residual = y - solution.intercept - X[:, solution.support] @ solution.coef
    assert solution.coef == pytest.approx(coef, rel=1e-6)
    assert [solution.objective, solution.rss] == pytest.approx([objective, residual @ residual])
    assert solution.trace[-1][1] == pytest.approx(objective)


@pytest.mark.parametrize("name", ["fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", "ga", "backward"])
@pytest.mark.parametrize(("n", "p"), [(50, 20), (15, 40)])
def test_a_fixed_algorithm_takes_the_steps_that_it_takes_on_the_added_rows(name, n, p):
    for seed, ridge in enumerate([0.01, 0.3, 4] * (name != "backward" or n > p)):
        X, y = correlated(n, p, seed)
        expected = solve(*augmented(X, y, ridge), 5, name, fit_intercept=False)
        assert solve(X, y, 5, name, ridge=ridge).support.tolist() == expected.support.tolist()


@pytest.mark.parametrize("name", ["exact", "auto", "mio"])
@pytest.mark.parametrize(("n", "ridge"), [(30, 0), (30, 0.05), (8, 0.05), (8, 2)])
@pytest.mark.parametrize("include", [[], [7]])
def test_proofs_agree_with_enumeration(name, n, ridge, include):
    X, y = correlated(n, 10)
    sets = [list(each) for each in combinations(range(10), 3) if set(include) <= set(each)]
    least = min(fitted(*augmented(X, y, ridge), each)[1] for each in sets)
    solution = solve(X, y, 3, name, ridge=ridge, include=include)
    assert solution.stop_reason == "optimal"
    assert [solution.objective, solution.lower_bound] == pytest.approx([least, least], rel=1e-7)


@pytest.mark.parametrize("row", OPTIMA, ids=lambda row: "{dataset}-{ridge}-{k}".format(**row))
def test_optima_found_by_another_program(row):
    X, y = getattr(real_problems, row["dataset"])()
    is_hard = (row["dataset"], row["ridge"], row["k"]) == ("leukemia", 0.3, 10)
    solution = solve(X, y, row["k"], "auto" if is_hard else "exact", ridge=row["ridge"])
    assert solution.support.tolist() == row["support"]
    assert solution.objective / y.var() / len(y) == pytest.approx(row["objective_ratio"], rel=1e-9)
    assert solution.stop_reason == ("converged" if is_hard else "optimal")
    assert solution.lower_bound > 0.8 * solution.objective


def test_a_tall_table_is_proven_without_a_ridge():
    random = np.random.default_rng(0)
    X = random.standard_normal((1600, 400))
    y = X[:, ::40].sum(axis=1) + random.standard_normal(1600)
    solution = solve(X, y, 10, "auto")
    assert (solution.support.tolist(), solution.stop_reason) == ([*range(0, 400, 40)], "optimal")


@pytest.mark.parametrize("name", ["fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", "tabu", "exact"])
def test_wide_data_needs_no_square_matrix(name):
    X, y = correlated(20, p := 12_000)
    solve(X[:, :200], y, 4, name, ridge=1)
    tracemalloc.start()
    try:
        solve(X, y, 4, name, ridge=1, cpu_limit=0.3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * p * p / 3


@pytest.mark.parametrize("ridge", [-1, np.inf, np.nan, "auto", True, [1]])
def test_a_bad_ridge_is_named(ridge):
    with pytest.raises(InputError, match="ridge: must be a number from 0"):
        solve(*correlated(20, 5), 2, ridge=ridge)


def test_a_plug_in_is_refused_unless_the_ridge_is_its_own_parameter(monkeypatch):
    class Own(Params):
        ridge: int = 0

    def own(problem, k, params: Own, control):
        return Answer([params.ridge])

    def plain(problem, k, params: Params, control):
        return Answer([0])

    solvers = {"own": own, "plain": plain}
    monkeypatch.setattr(solving, "get_solver", lambda name: describe(name, solvers[name]))
    solution = solve(*correlated(20, 5), 2, "own", ridge=3)
    assert solution.support.tolist() == [3] and solution.objective == solution.rss
    with pytest.raises(InputError, match="plain cannot take a ridge"):
        solve(*correlated(20, 5), 2, "plain", ridge=3)
