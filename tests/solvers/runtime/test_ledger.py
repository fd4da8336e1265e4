from itertools import permutations

import numba

from random_problems import correlated
from subsetlab import Problem
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.ledger import Ledger, Supervisor


class Clock(Supervisor):
    """Time passes only when told to."""

    now = 0

    def cpu_time(self):
        return self.now

    def spend(self, seconds):
        self.now += seconds


def test_a_run_is_charged_for_the_pieces_it_uses_whoever_made_them():
    ledger, clock = Ledger(), Clock()

    def part():
        ledger.shared("part", lambda: clock.spend(10))

    def whole():
        ledger.shared("whole", lambda: (part(), clock.spend(100)))

    for work, setup in (part, 10), (whole, 110), (whole, 110), (part, 10):
        with ledger.searching(clock):
            work()
            clock.spend(1)
            work()
        assert (ledger.search_seconds, ledger.setup_seconds) == (1, setup)


def test_a_forgotten_piece_is_paid_for_each_time():
    ledger, clock = Ledger(), Clock()
    for _ in range(2):
        with ledger.searching(clock):
            ledger.shared("row", lambda: clock.spend(10))
            ledger.forget("row")
            ledger.shared("row", lambda: clock.spend(10))
        assert ledger.setup_seconds == 20


def test_compilation_is_not_counted():
    ledger, clock = Ledger(), Clock()

    def slow_to_compile():
        pass

    @numba.extending.overload(slow_to_compile)
    def _():
        clock.spend(50)
        return lambda: None

    with ledger.searching(clock):
        numba.njit(lambda: slow_to_compile())()
    assert clock.now >= 50
    assert ledger.search_seconds == ledger.setup_seconds == 0


def test_results_and_setup_do_not_depend_on_earlier_runs():
    def outcomes(names, shape):
        problem, found = Problem(*correlated(*shape)), {}
        clock, shared = Clock(), problem.ledger.shared
        # Every piece costs one second.
        problem.ledger.shared = lambda key, make: shared(key, lambda: (clock.spend(1), make())[1])
        for name in names:
            solver = get_solver(name)
            run = run_solver(problem, 4, solver, solver.params_model(), supervisor=clock)
            found[name] = run.support.tolist(), run.rss, run.iterations, run.setup_seconds
        return found

    names = ["fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", "ga"]
    for shape in (40, 15), (15, 24):
        alone = {name: outcomes([name], shape)[name] for name in names}
        assert alone["fs"][-1] == 5  # c, the diagonal, and a row for each column but the last.
        for order in [names, names[::-1], *permutations(names, 2)]:
            assert outcomes(order, shape) == {name: alone[name] for name in order}
