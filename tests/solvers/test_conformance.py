import time

import numpy as np
import pytest

from random_problems import correlated
from subsetlab import Answer, Control, Params, Problem, solve
from subsetlab.testing import CHECKS, check_solver
from subsetlab_solvers.problem import standardised
from subsetlab_solvers.registry import BUILT_IN, get_solver

SEVEN = ["fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", "ga"]


@pytest.mark.parametrize("check", CHECKS, ids=str)
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_solvers_conform(name, check):
    check(name)


def test_dfo_conforms_without_polish():
    check_solver("dfo", polish=False)


def test_the_suite_catches_a_bad_solver():
    calls = iter(range(1000))

    def sloppy(problem, k, params: Params, control):
        until = time.thread_time() + 0.6 * (problem.p > 100)
        while time.thread_time() < until:
            pass
        return Answer([next(calls) % problem.p], "optimal")

    with pytest.raises(AssertionError) as failure:
        check_solver(sloppy)
    for name in "same_seed", "k_equal_to_p", "claims_no_more", "honours_the_deadline":
        assert name in str(failure.value)


def search(name, X, y, k, expired=lambda: False):
    """A solver's own answer, before scoring tidies it, and the sets that it published."""
    solver, published = get_solver(name), []
    control = Control(0, expired, lambda support: published.append(sorted(support)))
    return solver.function(Problem(X, y), k, solver.params_model(), control), published


@pytest.mark.parametrize("name", SEVEN)
def test_dependent_columns_are_never_added(name):
    X, y = correlated(30, 5)
    X = np.column_stack([np.full(30, 7.0), X, 3 * X + 1, X[:, 0] - X[:, 1]])
    for k in 6, 8, 12:
        support = search(name, X, y, k)[0].support
        assert len(support) == np.linalg.matrix_rank((X - X.mean(axis=0))[:, support]) == 5


@pytest.mark.parametrize("name", SEVEN[:5])
def test_ties_go_to_the_lowest_index(name):
    for seed in range(10):
        X, y = correlated(30, 8, seed)
        solution = solve(np.column_stack([X, 7 - 0.3 * X]), y, 1 if "sfs" in name else 4, name)
        assert solution.support.max() < 8


@pytest.mark.parametrize("name", SEVEN[:6])
def test_a_perfect_fit_needs_no_more_columns(name):
    X, _ = correlated(30, 8)
    assert search(name, X, 5 * X[:, 3], 4)[0].support == [3]


@pytest.mark.parametrize("name", SEVEN)
def test_the_answer_is_published(name):
    answer, published = search(name, *correlated(30, 16), 5)
    assert published[-1] == sorted(answer.support)


@pytest.mark.parametrize("name", SEVEN)
@pytest.mark.parametrize("patience", [0, 1, 3, 6])
def test_a_stopped_solver_says_so_and_keeps_its_best(name, patience):
    looks = iter(range(10**6))
    answer, published = search(name, *correlated(30, 60), 9, lambda: next(looks) >= patience)
    assert answer.stop_reason == "cpu_limit"
    assert published[-1] == sorted(answer.support) != []
    assert next(looks) <= patience + 4


def test_the_check_of_bad_data_fails_without_the_input_guard(monkeypatch):
    def trusting(problem, k, params: Params, control):
        return Answer(range(1, k + 1))

    [check] = [check for check in CHECKS if check.name == "is_never_given_bad_data"]
    check(trusting)
    monkeypatch.setattr(standardised, "require_finite", lambda *_: None)
    monkeypatch.setattr(standardised, "norm", lambda *_, **__: 1.0)
    with pytest.raises(AssertionError, match="reached the solver"):
        check(trusting)


def picks_nothing(problem, k, params: Params, control):
    return Answer([])


def goes_by_units(problem, k, params: Params, control):
    return Answer(np.argsort(problem.scales)[:k])


def picks_nothing_if_wide(problem, k, params: Params, control):
    return Answer([] if problem.p > problem.n else [1])


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("returns_one_to_k_columns", picks_nothing),
        ("ignores_units_and_offsets", goes_by_units),
        ("copes_with_constant_columns", picks_nothing),
        ("copes_with_duplicated_columns", picks_nothing),
        ("copes_with_k_above_the_rank", picks_nothing),
        ("copes_with_a_perfect_fit", picks_nothing),
        ("solves_or_refuses_wide_data", picks_nothing_if_wide),
        ("is_never_given_bad_data", picks_nothing),
    ],
)
def test_each_other_check_can_fail_too(name, solver):
    [check] = [check for check in CHECKS if check.name == name]
    with pytest.raises(AssertionError):
        check(solver)
