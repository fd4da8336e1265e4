"""What every solver must do, as plain functions that raise AssertionError.

A solver that needs more rows than columns may refuse wide data with an InputError.
"""

import itertools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Answer, Control, Floats
from subsetlab_solvers.execution import Solution, run_solver
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import Fit, score
from subsetlab_solvers.registry import SolverFunction, describe, get_solver
from subsetlab_solvers.runtime.ledger import Supervisor

# How long a solver may go on after its deadline. A worker kills one that takes much longer.
_GRACE_SECONDS = 0.5


@dataclass(frozen=True)
class Check:
    """One rule. Call it with a solver's name or function, and any parameters as keywords."""

    name: str
    _rule: Callable[["_Subject"], None]

    def __call__(self, solver: str | SolverFunction, /, **params: Any) -> None:
        self._rule(_Subject(solver, params))

    def __repr__(self) -> str:
        return self.name


CHECKS: list[Check] = []


def check_solver(solver: str | SolverFunction, /, **params: Any) -> None:
    """Run all of CHECKS, and raise one AssertionError that lists those that failed."""
    subject = _Subject(solver, params)
    failures: dict[str, Exception] = {}
    for check in CHECKS:
        try:
            check._rule(subject)
        except Exception as error:
            failures[check.name] = error
    if failures:
        lines = [f"{name}: {type(error).__name__}: {error}" for name, error in failures.items()]
        heading = f"{subject.solver.name} failed {len(failures)} of {len(CHECKS)} checks"
        raise AssertionError("\n".join([heading, *lines])) from next(iter(failures.values()))


class _Subject:
    def __init__(self, solver: str | SolverFunction, params: Mapping[str, Any]) -> None:
        self.solver = (
            get_solver(solver) if isinstance(solver, str) else describe(solver.__name__, solver)
        )
        self.params = self.solver.parse_params(params)

    def run(self, problem: Problem, k: int, **options: Any) -> Solution:
        """Solve. run_solver refuses more than k columns, repeated ones and unknown ones."""
        return run_solver(problem, k, self.solver, self.params, **options)

    def refit(self, problem: Problem, k: int) -> Fit:
        """Least squares on the columns that it chose, since its own coefficients may be shrunk."""
        return score(problem, self.run(problem, k).support)


def _check(rule: Callable[[_Subject], None]) -> Check:
    CHECKS.append(Check(rule.__name__, rule))
    return CHECKS[-1]


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _data(n: int = 40, p: int = 12, seed: int = 0) -> tuple[Floats, Floats]:
    random = np.random.default_rng(seed)
    X = random.standard_normal((n, p)) + random.standard_normal((n, 1))
    return X, X[:, 1] - X[:, 4] + X[:, 5] + random.standard_normal(n)


def _least_rss(X: Floats, y: Floats) -> float:
    design = np.column_stack([np.ones(len(y)), X])
    return float(np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2))


@_check
def returns_one_to_k_columns(subject: _Subject) -> None:
    for k, fit_intercept in itertools.product([1, 2, 3, 6, 11], [True, False]):
        solution = subject.run(Problem(*_data(seed=k), fit_intercept), k)
        _require(len(solution.support), f"chose no column with k = {k}")


@_check
def same_seed_same_answer(subject: _Subject) -> None:
    problem = Problem(*_data(60, 25))
    first = subject.run(problem, 6, seed=7)
    subject.run(problem, 4, seed=8)
    for again in problem, Problem(*_data(60, 25)):
        assert_array_equal(subject.run(again, 6, seed=7).support, first.support)


@_check
def ignores_units_and_offsets(subject: _Subject) -> None:
    X, y = _data()
    units = 10.0 ** np.linspace(-9, 9, X.shape[1])
    plain = subject.run(Problem(X, y), 4)
    moved = subject.run(Problem((X + 1000) * units, 1e4 * y - 5), 4)
    assert_array_equal(moved.support, plain.support)
    assert_allclose(moved.r2, plain.r2, rtol=1e-8)


@_check
def copes_with_constant_columns(subject: _Subject) -> None:
    X, y = _data()
    X[:, [0, 7]] = 0.0, 3.3
    solution = subject.run(Problem(X, y), 4)
    _require(len(solution.support), "chose only constant columns")
    subject.run(Problem(np.ones_like(X), y), 4)


@_check
def copes_with_duplicated_columns(subject: _Subject) -> None:
    X, y = _data()
    X[:, 8], X[:, 9] = X[:, 1], 2 - 3 * X[:, 4]
    for k in 2, 5, 11:
        _require(len(subject.run(Problem(X, y), k).support), f"chose no column with k = {k}")


@_check
def k_equal_to_p_gives_the_full_fit(subject: _Subject) -> None:
    X, y = _data(p=6)
    for columns in X, X[:, :1]:
        solution = subject.refit(Problem(columns, y), columns.shape[1])
        assert_allclose(solution.rss, _least_rss(columns, y), rtol=1e-8)


@_check
def copes_with_k_above_the_rank(subject: _Subject) -> None:
    X, y = _data()
    X = X[:, :3] @ np.random.default_rng(1).standard_normal((3, 9))
    assert_allclose(subject.refit(Problem(X, y), 6).rss, _least_rss(X, y), rtol=1e-8)


@_check
def copes_with_a_perfect_fit(subject: _Subject) -> None:
    X, _ = _data(p=6)
    y = 2 * X[:, 1] - X[:, 3] + 4
    subject.run(Problem(X, y), 3)
    assert_allclose(subject.refit(Problem(X, y), 6).r2, 1.0, rtol=1e-10)
    assert_allclose(subject.run(Problem(X, np.full(len(y), 0.1)), 3).rss, 0.0)


@_check
def solves_or_refuses_wide_data(subject: _Subject) -> None:
    problem = Problem(*_data(10, 20))
    try:
        solutions = [subject.run(problem, k) for k in (3, 10, 20)]
    except InputError:
        return
    _require(all(len(solution.support) for solution in solutions), "chose no column")


@_check
def claims_no_more_than_is_true(subject: _Subject) -> None:
    for seed in range(5):
        X, y = _data(14, 9, seed)
        solution = subject.run(Problem(X, y), 3)
        least = min(_least_rss(X[:, list(S)], y) for S in itertools.combinations(range(9), 3))
        claimed = solution.rss if solution.stop_reason == "optimal" else solution.lower_bound or 0.0
        _require(claimed <= least * (1 + 1e-9), f"claims an RSS >= {claimed}, but {least} exists")


@_check
def honours_the_deadline(subject: _Subject) -> None:
    class Impatient(Supervisor):
        def stop_requested(self) -> bool:
            return True

    problem = Problem(*_data(300, 150))
    for options in {"supervisor": Impatient()}, {"cpu_limit": 0.02}:
        seconds = subject.run(problem, 20, **options).cpu_seconds
        _require(seconds < _GRACE_SECONDS, f"ran for {seconds:.2f} s; look at control.expired()")


@_check
def is_never_given_bad_data(subject: _Subject) -> None:
    """Bad data is refused before the solver is called, and what passes reaches it finite."""
    received: list[Problem] = []

    def watched(problem: Problem, k: int, params: Any, control: Control) -> Answer:
        received.append(problem)
        return subject.solver.function(problem, k, params, control)

    solver = replace(subject.solver, function=watched)
    X, y = _data()
    for bad in (np.where(X > 2, np.nan, X), y), (X, np.where(y > 0, np.inf, y)), (X, y[1:]):
        with suppress(InputError):
            run_solver(Problem(*bad), 3, solver, subject.params)
        _require(not received, "NaN, infinity or mismatched shapes reached the solver")

    # Standardising these must not make a NaN or an infinity out of finite numbers.
    X[:, 0], X[:, 2], X[:, 3] = 0.0, 1e200 * X[:, 2], 1e-200 * X[:, 3]
    solution = run_solver(Problem(X, y), 3, solver, subject.params)
    [problem] = received
    arrays = problem.X, problem.y, problem.gram, problem.correlations, problem.ols_coefficients
    _require(all(np.isfinite(array).all() for array in arrays), "was given NaN or infinity")
    _require(len(solution.support), "chose no column among finite ones of extreme sizes")
