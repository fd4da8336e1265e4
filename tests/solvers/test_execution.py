import subprocess
import sys

import numpy as np
import pytest

from random_problems import correlated
from subsetlab import Answer, InputError, Params, Problem, solve
from subsetlab_core.errors import SolverError
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import describe

X, y = correlated(30, 7)


def run_returning(answer, X=X):
    def plugin(problem, k, params: Params, control):
        return answer

    return run_solver(Problem(X, y), 4, describe("plugin", plugin), Params())


def test_the_fit_is_in_the_users_units():
    data = X * np.arange(1, 8) + 50
    solution = solve(data, y, np.int32(3), "fs")
    design = np.column_stack([np.ones(30), data[:, solution.support]])
    beta, (rss,), *_ = np.linalg.lstsq(design, y)
    assert [solution.intercept, *solution.coef] == pytest.approx(beta)
    assert (solution.rss, solution.r2) == pytest.approx((rss, 1 - rss / (30 * y.var())))


def test_a_constant_response_needs_only_the_intercept():
    for rows in 30, 1:
        solution = solve(X[:rows], np.full(rows, 0.1), 3, "sfs1")
        assert (solution.support.size, solution.intercept, solution.rss) == (0, 0.1, 0)


def test_k_above_p_means_all_columns():
    assert len(solve(X, y, 99, "fs").support) == 7


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("k", [0, -1, 2.0, True, "3", None]),
        ("seed", [-1, 0.5, None]),
        ("cpu_limit", [0, -1, np.nan, "5", True]),
        ("fit_intercept", ["no", None]),
        ("solver", [None, ["fs"]]),
        ("population", [1, "many"]),
        ("populaton", [10]),
    ],
)
def test_bad_arguments_are_named(field, values):
    for value in values:
        with pytest.raises(InputError) as error:
            solve(X, y, **{"k": 2, "solver": "ga", field: value})
        assert error.value.field == field


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'dfon'"):
        solve(X, y, 2, "dfonn")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "not a subsetlab.Answer"),
        ([1, 2], "not a subsetlab.Answer"),
        (Answer([1], "done"), "stop_reason 'done'"),
        (Answer([1], iterations=-1), "iterations -1"),
        (Answer([1], iterations=None), "iterations None"),
        (Answer([1], lower_bound=np.nan), "lower_bound nan"),
        (Answer([1], lower_bound="0"), "lower_bound '0'"),
        (Answer([0, 1, 2, 3, 4]), "5 columns, but k is 4"),
        (Answer([1, 1]), "twice"),
        (Answer([7]), "outside"),
        (Answer([-1]), "outside"),
        (Answer([1.0]), "column indices"),
        (Answer([True, False]), "column indices"),
        (Answer([[1], [2, 3]]), "column indices"),
        (Answer(None), "column indices"),
    ],
)
def test_a_broken_contract_is_explained(answer, message):
    with pytest.raises(SolverError, match=message):
        run_returning(answer)


def test_scoring_leaves_out_dependent_columns():
    data = np.column_stack([np.ones(30), X[:, 0], 2 * X[:, 0] + 1, X[:, 1]])
    found, expected = run_returning(Answer([3, 2, 1, 0]), data), run_returning(Answer([0, 1]))
    assert found.support.tolist() == [1, 3]
    assert [found.rss, *found.coef] == pytest.approx([expected.rss, *expected.coef])


def test_a_bound_is_scaled_to_the_users_units():
    solution = run_returning(Answer([], lower_bound=0.25))
    assert solution.lower_bound == pytest.approx(solution.rss / 4)


def test_solving_loads_nothing_it_does_not_need():
    script = """
import sys, subsetlab
for solver in "fs", "tabu":
    subsetlab.solve([[1, 2], [3, 5], [4, 4]], [1, 2, 4], 1, solver)
print(*{"celery", "fastapi", "sqlalchemy", "pandas", "sklearn"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"
