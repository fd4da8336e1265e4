"""Logistic and Poisson subsets against brute force with an independent fit."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from glm_oracle import every_set, glm, problem, separates
from subsetlab import InputError, Params, Problem, solve
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.registry import get_solver

families = pytest.mark.parametrize("family", ["binomial", "poisson"])


@families
def test_the_fit_is_that_of_scikit_learn(family):
    X, y = problem(family)
    found = solve(X, y, 8, "fs", family=family)
    exact = {"solver": "newton-cholesky", "tol": 1e-12}
    peer = PoissonRegressor(alpha=0, **exact)
    peer = (LogisticRegression(C=1e30, **exact) if family == "binomial" else peer).fit(X, y)
    assert_allclose(found.coef, np.ravel(peer.coef_), rtol=1e-7)
    assert_allclose(found.intercept, peer.intercept_, rtol=1e-7)
    predicted = peer.predict_proba(X)[:, 1] if family == "binomial" else peer.predict(X)
    assert found.rss == pytest.approx(np.sum((y - predicted) ** 2))
    assert found.deviance == found.objective == pytest.approx(glm(X, y, family)[0])
    assert found.r2 == pytest.approx(1 - found.deviance / glm(X[:, :0], y, family)[0])


@families
@pytest.mark.parametrize("seed", range(16))
def test_proofs_and_runners_up_under_every_constraint(family, seed):
    X, y = problem(family, n=60, p=7, seed=seed)
    ridge, include = 0.3 * (seed & 1), [5] * bool(seed & 2)
    groups = [0, 0, 1, 2, 3, 4, 4] if seed & 4 else None
    weights = np.random.default_rng(seed).uniform(1, 9, 60) if seed & 8 else None
    intercept = seed % 5 > 0
    best = every_set(X, y, 3, family, ridge, groups, include, weights=weights, intercept=intercept)
    plain = Problem(X, y, intercept, weights=weights, include=include, groups=groups, family=family)
    for name in "exact", "auto", "tabu":
        solver = get_solver(name)
        found = run_solver(with_ridge(plain, ridge), 3, solver, solver.parse_params({}), n_best=3)
        ranked = [found, *found.alternatives]
        assert [each.support.tolist() for each in ranked] == [S for _, S in best[:3]]
        assert_allclose([each.objective for each in ranked], [v for v, _ in best[:3]], rtol=1e-9)
        assert {each.stop_reason == "optimal" for each in ranked} == {name != "tabu"}
        assert name == "tabu" or found.lower_bound == pytest.approx(found.objective)
    _, coef, constant = glm(X[:, found.support], y, family, ridge, weights, intercept)
    assert_allclose([*found.coef, found.intercept], [*coef, constant], rtol=1e-5, atol=1e-8)


@families
@pytest.mark.parametrize("ridge", [0, 0.05, 3])
def test_the_tree_finds_the_best_set_from_a_poor_start(family, ridge):
    from subsetlab_solvers.contract import Control
    from subsetlab_solvers.exact.search import prove

    for seed in range(3):
        X, y = problem(family, n=50, p=10, seed=seed)
        ours = with_ridge(Problem(X, y, family=family), ridge)
        answer = prove(ours, 3, [7, 8, 9], Control(0, lambda: False, lambda _: None))
        assert answer.stop_reason == "optimal"
        assert answer.support == every_set(X, y, 3, family, ridge)[0][1]


@families
def test_forward_selection_adds_the_column_that_lowers_the_deviance_most(family):
    X, y = problem(family, p=12, seed=3)
    chosen = []
    for k in range(1, 6):
        chosen = every_set(X, y, k, family, include=chosen)[0][1]
        assert solve(X, y, k, "fs", family=family).support.tolist() == chosen


def test_breast_cancer_against_every_subset():
    X, y = load_breast_cancer(return_X_y=True)
    for support, deviance in (
        ([22], 209.47994077995676),
        ([23, 27], 136.1294993789998),
        ([21, 23, 27], 97.98717335161946),
        ([10, 21, 23, 27], 82.29118633444514),
        ([10, 21, 23, 24, 27], 72.11683507226635),
    ):
        found = solve(X, y, len(support), "auto", family="binomial")
        assert (found.support.tolist(), found.stop_reason) == (support, "optimal")
        assert found.deviance == pytest.approx(deviance, rel=1e-10)


@families
def test_separation_is_found_just_where_a_linear_programme_finds_it(family):
    verdicts = []
    for seed in range(150):
        X, y = problem(family, n=14 + seed % 20, p=4, seed=seed)
        X[:, 1] = np.arange(len(y)) < 1 + seed % 3
        fit = score(Problem(X, y, family=family), np.arange(4))
        verdicts.append(fit.separated)
        assert fit.separated == separates(X, y, family), seed
        assert np.isfinite(fit.coef).all()
    assert 10 < sum(verdicts) < 140


@pytest.mark.parametrize("solver", ["fs", "tabu", "exact", "auto"])
def test_separation_is_named_and_never_proven_and_a_ridge_cures_it(solver):
    X, _ = problem("binomial")
    y = X[:, 4] > 3
    with pytest.warns(UserWarning, match="separation.*ridge"):
        found = solve(X, y, 2, solver, family="binomial")
    assert found.separated and 4 in found.support
    assert (found.stop_reason, found.lower_bound) == ("converged", None)
    assert not solve(X, y, 2, solver, family="binomial", ridge=1e-3).separated


@families
def test_awkward_columns_change_no_fit(family):
    X, y = problem(family)
    plain = solve(X, y, 3, "exact", family=family)
    moved = np.column_stack([X * 10.0 ** np.arange(-8, 8, 2), X[:, 0] + 1e6, np.ones(120)])
    found = solve(moved, y, 3, "exact", family=family)
    assert found.stop_reason == "optimal" and found.deviance == pytest.approx(plain.deviance)
    assert len(solve(moved, y, 10, "auto", family=family).support) == 8


def test_a_far_outlier_is_neither_separation_nor_the_end_of_the_fit():
    X, y = problem("binomial")
    usual = glm(X[1:, :1], y[1:], "binomial")[0]
    X[0, 0], y[0] = 1e8, 1
    fit = score(Problem(X, y, family="binomial"), [0])
    assert fit.deviance == pytest.approx(usual, rel=1e-7) and not fit.separated


def test_large_counts_keep_their_digits():
    random = np.random.default_rng(0)
    X = random.standard_normal((100, 4))
    y = random.poisson(1e12 * np.exp(1e-6 * X[:, 2]))
    found = solve(X, y, 1, "exact", family="poisson")
    assert (found.support.tolist(), found.stop_reason) == ([2], "optimal")
    assert found.deviance == pytest.approx(solve(X, y, 1).rss / 1e12, rel=1e-4)
    with warnings.catch_warnings(action="error"):
        assert solve(X, np.full(100, 3), 2, "exact", family="poisson").deviance == 0


def test_a_time_limit_gives_the_best_so_far():
    X, y = problem("binomial", n=300, p=200)
    found = run_solver(
        Problem(X, y, family="binomial"), 8, get_solver("exact"), Params(), cpu_limit=0.3
    )
    assert (found.stop_reason, len(found.support), found.lower_bound) == ("cpu_limit", 8, 0)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ([1, 1, 1, 1], {"family": "binomial"}, "only one class"),
        ([0, 1, 2, 1], {"family": "binomial"}, "3 different values"),
        ([0, 1, np.nan, 1], {"family": "binomial"}, "missing value"),
        ([0, -1, 2, 1], {"family": "poisson"}, "negative value -1"),
        ([0, 0, 0, 0], {"family": "poisson"}, "always 0"),
        ([0, 1, 0, 1], {"family": "binomal"}, "binomial"),
        ([0, 1, 0, 1], {"family": "poisson", "solver": "ga"}, "use one of fs, tabu, exact, auto"),
    ],
)
def test_what_cannot_be_fitted_is_refused(y, options, words):
    with pytest.raises(InputError, match=words):
        solve(np.eye(4), y, 1, **options)
