"""The best set of each size, found by one solver within one allowance of time."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from subsetlab_fitting.dependence import earliest_equivalent, examine, independent
from subsetlab_fitting.reduction import reduce_rows, without
from subsetlab_fitting.results import Observer, Options, Sample, Support
from subsetlab_fitting.subsets import enumerate_best, forward_steps
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.linalg.tolerances import BETTER, DEPENDENT, PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.ledger import Supervisor

# These stand for "the best you can find", so their answers may be improved on. Any other solver
# is asked for by someone who wants to see what that algorithm does.
_BEST_EFFORT = ("auto", "exact", "tabu")
_PROVING = ("auto", "exact")


@dataclass(frozen=True)
class Subset:
    """Independent columns with their RSS / TSS. `finished` is false if time ran out first."""

    columns: Support
    unexplained: float
    proven: bool = False
    finished: bool = True


class _WallClock(Supervisor):
    """Makes a solver's limit one of elapsed time, which is what someone waiting has in mind."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def cpu_time(self) -> float:
        return time.monotonic()

    def stop_requested(self) -> bool:
        return self._observer.stop_requested()


class Search:
    """All sizes share one reduction of the rows and one `Problem`.

    The solver never sees the forced columns: they are projected out of the others and of y.
    """

    def __init__(
        self, sample: Sample, options: Options, observer: Observer, seconds: float, label: str = ""
    ) -> None:
        self.data = data = reduce_rows(sample)
        self.dependence = examine(data, sample.forced)
        self.forced = sample.forced
        self.seconds_left = seconds
        self._options, self._observer, self._label = options, observer, label
        self._solver = get_solver(options.solver)
        self._found: dict[int, Subset] = {}
        self.base = self._subset(sample.forced)
        basis = np.linalg.qr(data.X[:, self.base.columns]).Q
        remainder = without(data.X, basis) if sample.forced else data.X
        self._pool = np.flatnonzero(np.einsum("ij,ij->j", remainder, remainder) > DEPENDENT)
        self._problem = (
            Problem(remainder[:, self._pool], without(data.y, basis), fit_intercept=False)
            if len(self._pool)
            else None
        )
        self.rank = len(self.dependence.basis) if data.p < data.n else data.n - 1
        self.largest = len(sample.forced) + self.rank - len(self.base.columns)
        # Powers of one variable can come within PERFECT of y and still differ many times over.
        self.perfect = PERFECT**2 if self.dependence.nearly_dependent else PERFECT

    def path(self, sizes: Iterable[int]) -> dict[int, Subset]:
        """The best set known for each size, searching those that have not been searched yet."""
        sizes = sorted(sizes)
        distinct = sorted({min(k, self.largest) for k in sizes})
        self._search([k for k in distinct if k not in self._found])
        best: dict[int, Subset] = {}
        previous = self.base
        for k in distinct:
            previous = best[k] = self._settle(k, previous)
        return {k: best[min(k, self.largest)] for k in sizes}

    def _search(self, sizes: list[int]) -> None:
        """Each size gets an equal share of the time left. One that ran out of it has another go
        at the end, if the easy sizes have left it a good deal more."""
        queue = deque((k, 0.0) for k in sizes)
        while queue:
            allowance = self.seconds_left / len(queue)
            k, earlier_allowance = queue.popleft()
            if k == len(self.forced) or self._is_perfect_below(k):
                self._found[k] = replace(self.base, proven=k == len(self.forced))
            elif allowance <= 1.5 * earlier_allowance or self._observer.stop_requested():
                self._found.setdefault(k, replace(self.base, finished=False))
            else:
                self._observer.working_on(f"{self._label}size {k}")
                found = self._solve(k - len(self.forced), allowance)
                if found.finished or found.unexplained < self._found.get(k, self.base).unexplained:
                    self._found[k] = found
                if not found.finished:
                    queue.append((k, allowance))

    def _is_perfect_below(self, k: int) -> bool:
        smaller = [self.base, *(found for size, found in self._found.items() if size < k)]
        return any(found.unexplained <= self.perfect for found in smaller)

    def _solve(self, extra: int, seconds: float) -> Subset:
        nearly_dependent = bool(self.dependence.nearly_dependent)
        if nearly_dependent and self._solver.name in _PROVING:
            start = time.monotonic()
            enumerated = enumerate_best(self.data, self.base.columns, extra)
            self.seconds_left -= time.monotonic() - start
            if enumerated:
                return replace(self._subset(enumerated[0]), proven=enumerated[1])
        if self._problem is None:
            return self.base
        solution = run_solver(
            self._problem,
            extra,
            self._solver,
            self._solver.parse_params({}),
            seed=self._options.seed,
            cpu_limit=seconds,
            supervisor=_WallClock(self._observer),
        )
        self.seconds_left -= solution.cpu_seconds
        return replace(
            self._subset((*self.base.columns, *self._pool[solution.support].tolist())),
            proven=solution.stop_reason == "optimal" and not nearly_dependent,
            finished=solution.stop_reason != "cpu_limit",
        )

    def _settle(self, k: int, previous: Subset) -> Subset:
        """The solver's answer, or the previous size's set extended if that is better."""
        best = found = self._found[k]
        if previous.unexplained <= self.perfect:
            return replace(previous, proven=True, finished=True)
        if self._solver.name in _BEST_EFFORT or not found.finished:
            room = k - len(self.forced) - len(previous.columns) + len(self.base.columns)
            steps = list(islice(forward_steps(self.data, previous.columns), room))
            extended = self._subset(steps[-1][0]) if steps else previous
            if extended.unexplained < best.unexplained * (1 - BETTER):
                best = extended
            if previous.unexplained < best.unexplained:
                best = previous
        spans_everything = len(best.columns) == self.rank and not self.dependence.nearly_dependent
        unbeatable = spans_everything or best.unexplained <= self.perfect
        return replace(
            best, proven=found.proven or unbeatable, finished=found.finished or unbeatable
        )

    def _subset(self, columns: Support) -> Subset:
        columns = independent(self.data.X, columns)
        if self.dependence.redundant and not self.dependence.nearly_dependent:
            columns = earliest_equivalent(self.data.X, columns, self.forced)
        return Subset(columns, self.data.unexplained(columns))
