"""Solvers with coefficients of their own, and the lasso against coordinate descent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from subsetlab import Answer, Params, Problem, solve
from subsetlab_core.errors import SolverError
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.registry import Traits, describe


def design(kind, random):
    X = random.standard_normal((60, 15)) + random.standard_normal((60, 1))
    if kind == "copies":
        X[:, 5], X[:, 7], X[:, 9] = X[:, 1], -X[:, 2], 1.0
    return {
        "wide": random.standard_normal((30, 200)),
        "ties": random.integers(2, size=(12, 40)) * 1.0,
        "dummies": np.hstack([np.eye(4)[random.integers(4, size=60)] for _ in range(4)]),
    }.get(kind, X)


@pytest.mark.parametrize("kind", ["tall", "wide", "copies", "ties", "dummies"])
def test_each_answer_is_a_lasso_fit_and_the_next_less_penalised_one_is_too_large(kind):
    for seed in range(5):
        random = np.random.default_rng(seed)
        X = design(kind, random)
        y = np.round(X[:, :3].sum(axis=1) + random.standard_normal(len(X)))
        scaled = (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
        for k in 2, 4, 6:
            found = solve(X, y, k, "lasso")
            fitted = X[:, found.support] @ found.coef + found.intercept
            assert found.rss == pytest.approx(np.sum((y - fitted) ** 2))
            assert len(found.support) <= k and found.stop_reason == "converged"
            alpha = np.abs(scaled.T @ (y - fitted)).max() / len(y)
            peer = Lasso(alpha, tol=1e-12, max_iter=10**6).fit(scaled, y)
            assert_allclose(fitted, peer.predict(scaled), atol=1e-4)
            if kind in ("tall", "wide"):
                lighter = Lasso(0.999 * alpha, tol=1e-12, max_iter=10**6).fit(scaled, y)
                assert np.count_nonzero(lighter.coef_) > k


def test_relax_moves_from_the_lasso_to_least_squares():
    random = np.random.default_rng(0)
    X = design("tall", random)
    y = X[:, :3].sum(axis=1) + random.standard_normal(60)
    lasso, half, refit = (solve(X, y, 4, "lasso", relax=relax) for relax in (0, 0.5, 1))
    least = np.linalg.lstsq(np.column_stack([X[:, lasso.support], np.ones(60)]), y)[0]
    assert_allclose(refit.coef, least[:-1])
    assert_allclose(half.coef, (lasso.coef + refit.coef) / 2)
    assert lasso.rss > half.rss > refit.rss


def answering(answer):
    def own(problem, k, params: Params, control):
        return answer(problem)

    return describe("own", own, Traits(ridge=True))


@pytest.mark.parametrize("include", [[], [2]])
@pytest.mark.parametrize("ridge", [0, 0.5])
def test_least_squares_coefficients_score_as_least_squares_in_any_order(include, ridge):
    def least_squares(problem):
        support = [4, 0, 3]
        return Answer(support, coef=np.linalg.lstsq(problem.columns(support), problem.y)[0])

    random = np.random.default_rng(1)
    X, y = 5 + random.standard_normal((30, 6)) * np.arange(1, 7), random.standard_normal(30)
    problem = with_ridge(Problem(X, y, include=include, weights=1 + random.random(30)), ridge)
    own, plain = (
        run_solver(problem, 4, answering(answer), Params())
        for answer in (least_squares, lambda _: Answer([4, 0, 3]))
    )
    assert own.support.tolist() == plain.support.tolist()
    for name in "coef", "intercept", "rss", "objective":
        assert_allclose(getattr(own, name), getattr(plain, name))


@pytest.mark.parametrize("coef", [[1.0], [1.0, np.nan], ["a", "b"], [[1], [2, 3]], [1e300, 1]])
def test_bad_coefficients_are_refused(coef):
    problem = Problem(np.eye(4), np.arange(4.0))
    with pytest.raises(SolverError, match="coef"):
        run_solver(problem, 2, answering(lambda _: Answer([0, 1], coef=coef)), Params())
