"""What the built-in solvers declare about themselves is true."""

import numpy as np
import pytest

from random_problems import correlated
from subsetlab import Control, InputError, Problem, solve
from subsetlab_solvers.registry import BUILT_IN, get_solver

pytestmark = pytest.mark.parametrize("name", BUILT_IN)


def test_only_a_randomised_solver_reads_its_seed_and_only_an_interruptible_one_its_clock(name):
    read = set()

    class Watched(Control):
        def __getattribute__(self, field):
            read.add(field)
            return super().__getattribute__(field)

    solver = get_solver(name)
    control = Watched(0, lambda: False, lambda _: None)
    solver.function(Problem(*correlated(30, 12)), 4, solver.params_model(), control)
    assert ("seed" in read) == solver.traits.randomised
    assert ("expired" in read) == solver.traits.interruptible


def test_only_a_solver_that_proves_claims_anything(name):
    solution, proves = solve(*correlated(30, 12), 4, name), get_solver(name).traits.proves
    assert (solution.stop_reason == "optimal") == (solution.lower_bound is not None) == proves


def test_wide_data_is_refused_only_as_declared(name):
    X, y = correlated(10, 14)
    if get_solver(name).traits.needs_more_rows_than_columns:
        with pytest.raises(InputError, match="needs more rows than columns"):
            solve(X, y, 2, name)
    else:
        assert np.size(solve(X, y, 2, name).support) == 2
