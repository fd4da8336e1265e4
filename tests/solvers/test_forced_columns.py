import numpy as np
import pytest

from fitting import brute_force, planted
from subsetlab import Answer, InputError, Params, Problem, solve
from subsetlab_solvers import solving
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import BUILT_IN, describe, get_solver
from subsetlab_solvers.runtime.ledger import Supervisor

FRAME = planted(40, 9, noise=3)
X, y = FRAME.drop(columns="y").to_numpy(), FRAME["y"].to_numpy()


@pytest.mark.parametrize("k", [2, 3, 5, 9])
def test_the_best_set_with_them_is_proven(k):
    columns, rss = brute_force(FRAME, k, ["c0", "c7"])
    solution = solve(X, y, k, "exact", include=np.array([7, 0]))
    assert [f"c{j}" for j in solution.support] == columns
    assert solution.stop_reason == "optimal"
    assert [solution.rss, solution.lower_bound] == pytest.approx([rss, rss], rel=1e-9)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_solver_keeps_them_in_its_answer_and_in_what_it_publishes(name):
    class Recorder(Supervisor):
        def publish(self, support):
            assert {0, 7} <= set(support) and len(support) <= 4

    solver = get_solver(name)
    problem = Problem(X, y, include=[0, 7])
    solution = run_solver(problem, 4, solver, solver.params_model(), supervisor=Recorder())
    assert {0, 7} < set(solution.support) and len(solution.support) == 4


def test_a_dependent_one_stays_with_a_coefficient_of_zero():
    solution = solve(np.column_stack([X, 2 * X[:, 0]]), y, 3, include=[0, 9])
    assert solution.coef[-1] == 0
    assert solution.rss == pytest.approx(brute_force(FRAME, 2, ["c0"])[1])


@pytest.mark.parametrize(
    ("include", "field"),
    [([9], "include"), ([-1], "include"), ("c0", "include"), ([True], "include"), ([0, 1, 2], "k")],
)
def test_bad_ones_are_named(include, field):
    with pytest.raises(InputError) as error:
        solve(X, y, 2, include=include)
    assert error.value.field == field


def test_a_plug_in_with_a_parameter_of_that_name_receives_it(monkeypatch):
    class Own(Params):
        include: tuple[int, ...] = (5,)

    def plugin(problem, k, params: Own, control):
        return Answer([j + 1 for j in params.include])

    monkeypatch.setattr(solving, "get_solver", lambda name: describe(name, plugin))
    assert solve(X, y, 2, "own", include=[1]).support.tolist() == [2]
    assert solve(X, y, 2, "own", include=()).support.tolist() == []
    assert solve(X, y, 2, "own").support.tolist() == [6]
