import time

import numpy as np
import pytest

from subsetlab import Answer, Params, Problem, solve
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import describe

RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal((50, 12))
Y = 3 + X[:, :4] @ [4, 3, 2, 1] + RANDOM.standard_normal(50)


def rss(support):
    A = np.column_stack([np.ones(len(Y)), X[:, support]])
    return np.sum((Y - A @ np.linalg.lstsq(A, Y)[0]) ** 2)


def traced(steps):
    def solver(problem, k, params: Params, control):
        for seconds, support in steps:
            end = time.process_time() + seconds
            while time.process_time() < end:
                pass
            control.publish(support)
        return Answer(support)

    return run_solver(Problem(X, Y), 2, describe("solver", solver), Params())


def test_a_trace_has_the_improvements_as_we_score_them():
    sets = [[2, 3], [10, 11], [1, 3], [1, 99], [0, 1], [1, 0]]
    solution = traced([(0.002 * 2**n, support) for n, support in enumerate(sets)])
    seconds, values = zip(*solution.trace, strict=True)
    assert values == pytest.approx([rss([2, 3]), rss([1, 3]), rss([0, 1])])
    assert 0.002 <= seconds[0] < seconds[1] < seconds[2] <= solution.cpu_seconds - 0.06


def test_a_trace_is_bounded():
    solution = traced(
        [(0, RANDOM.choice(12, 2, replace=False)) for _ in range(20_000)] + [(0, [0, 1])]
    )
    assert 1 <= len(solution.trace) <= 100


@pytest.mark.parametrize("solver", ["fs", "tabu", "ga", "exact"])
def test_a_trace_ends_with_the_answer(solver):
    solution = solve(X, Y, 5, solver, include=[7], cpu_limit=0.2)
    assert solution.trace[-1][1] == solution.rss
    assert solution.trace[-1][0] <= solution.cpu_seconds
