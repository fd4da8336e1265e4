"""The best set of each size, found by one solver within one allowance of time."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from subsetlab_fitting.dependence import examine
from subsetlab_fitting.inputs import Observer, Options
from subsetlab_fitting.jobs import spread
from subsetlab_solvers.contract import Support
from subsetlab_solvers.execution import Solution, run_solver
from subsetlab_solvers.linalg.tolerances import BETTER, PERFECT, PROOF_TOLERANCE, ROUNDING
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import Fit, score
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.ledger import Supervisor
from subsetlab_solvers.stepwise.fs import extensions

# The time limit of a solver that might otherwise never end.
_DEFAULT_SECONDS = 60.0


@dataclass(frozen=True)
class Step:
    """The path at one size.

    `finished` is false if time ran out first. `replaced` says that the solver's own answer gave
    way to a smaller size's set, extended. `refuted` says that this beat the solver's proof.
    No set of this size has an objective below `lower_bound`. `others` are the runners-up.
    """

    fit: Fit
    proven: bool = False
    finished: bool = True
    replaced: bool = False
    refuted: bool = False
    lower_bound: float | None = None
    others: Sequence["Step"] = ()


def time_allowed(options: Options) -> float:
    is_open_ended = get_solver(options.solver).traits.open_ended
    return options.time_limit or (_DEFAULT_SECONDS if is_open_ended else math.inf)


class _WallClock(Supervisor):
    """Makes a solver's limit one of elapsed time, which is what someone waiting has in mind."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def cpu_time(self) -> float:
        return time.monotonic()

    def stop_requested(self) -> bool:
        return self._observer.stop_requested()


class PathSearch:
    """Runs the solver once for each size, as `solve` would. All sizes share one `Problem`."""

    def __init__(
        self, plain: Problem, ridge: float, options: Options, observer: Observer, seconds: float
    ) -> None:
        self.solver = get_solver(options.solver)
        self.problem = problem = with_ridge(plain, ridge)
        self.dependence = examine(problem)
        self.seconds_left = seconds
        # The size of a set that spans all the columns, and the fit on the forced ones alone.
        self.largest = self.dependence.rank + len(self.dependence.idle)
        if problem.is_grouped:
            self.largest = problem.size([*np.flatnonzero(problem.scales), *problem.include])
        self.forced, self._n_best = problem.size(problem.include), options.n_best
        self.base = score(problem, problem.include)
        self._seed, self._jobs, self._observer = options.seed, options.jobs, observer
        self._answers: dict[int, Step] = {}

    def path(self, sizes: Iterable[int]) -> dict[int, Step]:
        """The best set known for each size, searching those that have not been searched yet."""
        sizes = sorted(sizes)
        self._search([k for k in sizes if k not in self._answers])
        path, previous = {}, self.base
        for k in sizes:
            path[k] = self._best_known(k, previous)
            previous = path[k].fit
        # One false proof casts doubt on all the solver's others.
        if any(step.refuted for step in path.values()):
            path = {k: replace(step, proven=False, lower_bound=None) for k, step in path.items()}
        for k, step in path.items():
            if self._is_unbeatable(step.fit, k):
                bound = 0.0 if self.is_perfect(step.fit) else step.fit.objective
                path[k] = replace(step, proven=True, finished=True, lower_bound=bound)
        return path

    def adopt(self, k: int, support: Support) -> None:
        """Take a set that was found elsewhere, and spare the solver that size."""
        self._answers.setdefault(k, Step(score(self.problem, support)))

    def is_perfect(self, fit: Fit) -> bool:
        return fit.objective <= PERFECT * self.problem.tss

    def size(self, fit: Fit) -> int:
        return self.problem.size(fit.support)

    def degrees(self, fit: Fit) -> int:
        """How many of its columns are independent."""
        if not self.problem.is_grouped:
            return len(fit.support) - len(self.dependence.idle)
        plain = score(self.problem.plain, fit.support) if self.problem.ridge else fit
        return int(np.count_nonzero(plain.coef))

    def additions(self, start: Fit, k: int) -> Iterator[tuple[list[int], float]]:
        """Forward selection from `start` up to size k: the new columns, and objective / TSS."""
        return extensions(with_fewer_rows(self.problem), start.support, k)

    def _search(self, sizes: list[int]) -> None:
        """Each batch of sizes gets an equal share of the time left. With one job, each size does.

        One that ran out of it is tried again at the end, if the easy sizes have left it much more.
        """
        queue = deque((k, 0.0) for k in sizes)
        while queue:
            allowance = self.seconds_left / math.ceil(len(queue) / self._jobs)
            batch = [queue.popleft() for _ in range(len(queue) if self._jobs > 1 else 1)]
            # The largest go first, as they tend to take longest.
            due = [k for k, earlier in reversed(batch) if self._needs(k, allowance > 1.5 * earlier)]
            started = time.monotonic()
            solve = partial(self._solve, seconds=allowance)
            solutions = spread(solve, due, self._jobs, self._observer)
            spent = sum(solution.cpu_seconds for solution in solutions.values())
            self.seconds_left -= min(spent, time.monotonic() - started)
            for k in reversed(due):
                if k in solutions and not self._keep(k, solutions[k]):
                    queue.append((k, allowance))

    def _needs(self, k: int, has_time: bool) -> bool:
        """Whether to run the solver. Size k has some answer afterwards, in any case."""
        smaller = [step.fit for size, step in self._answers.items() if size < k]
        if final := [fit for fit in (self.base, *smaller) if self._is_unbeatable(fit, k)]:
            self._answers[k] = Step(final[0])
            return False
        self._answers.setdefault(k, Step(self.base, finished=False))
        return has_time and not self._observer.stop_requested()

    def _solve(self, k: int, observer: Observer, seconds: float) -> Solution:
        observer.working_on(f"size {k}")
        return run_solver(
            self.problem,
            k,
            self.solver,
            self.solver.parse_params({}),
            seed=self._seed,
            cpu_limit=seconds,
            supervisor=_WallClock(observer),
            n_best=self._n_best,
        )

    def _keep(self, k: int, solution: Solution) -> bool:
        """Keep the better of this and an earlier try. Returns whether it finished."""
        earlier, finished = self._answers[k], solution.stop_reason != "cpu_limit"
        others = [Step(each, each.stop_reason == "optimal") for each in solution.alternatives]
        is_kept = finished or solution.objective < earlier.fit.objective
        fit, runners_up = (solution, others) if is_kept else (earlier.fit, earlier.others)
        bounds = [
            bound for bound in (solution.lower_bound, earlier.lower_bound) if bound is not None
        ]
        proven = solution.stop_reason == "optimal"
        self._answers[k] = Step(
            fit, proven, finished, lower_bound=max(bounds, default=None), others=runners_up
        )
        return finished

    def _best_known(self, k: int, previous: Fit) -> Step:
        """The solver's answer, or else the previous size's set extended by forward selection.

        Whoever names a fixed algorithm wants to see its answers. So these give way only where they
        are unfinished, or where the objective would rise.
        """
        own = self._answers[k]
        if self._is_unbeatable(previous, k):
            return Step(previous)
        may_replace = self.solver.traits.best_effort or not own.finished
        may_replace |= own.fit.objective > previous.objective
        if not (may_replace or own.proven or own.lower_bound):
            return own
        rival = previous
        support = [
            *previous.support.tolist(),
            *(j for new, _ in self.additions(previous, k) for j in new),
        ]
        if sorted(support) != own.fit.support.tolist():
            rival = min(score(self.problem, support), previous, key=lambda fit: fit.objective)
        margin = PROOF_TOLERANCE * own.fit.objective + ROUNDING * self.problem.tss
        claimed = own.fit.objective if own.proven else own.lower_bound or 0.0
        refuted = rival.objective < claimed - margin and not self.is_perfect(own.fit)
        is_better = (
            rival.objective < own.fit.objective * (1 - BETTER)
            or previous.objective < own.fit.objective
        )
        if may_replace and is_better:
            others = [Step(own.fit), *own.others] if own.others else []
            others = [
                each for each in others if not np.array_equal(each.fit.support, rival.support)
            ]
            return replace(
                own, fit=rival, replaced=True, refuted=refuted, others=others[: self._n_best - 1]
            )
        return replace(own, refuted=refuted)

    def _is_unbeatable(self, fit: Fit, k: int) -> bool:
        """Whether no set of size k can fit better, which then needs no solver to say so."""
        spans_all = self.size(fit) == self.largest and not self.dependence.nearly_dependent
        if spans_all:  # A solver's own coefficients may be shrunk.
            least = score(self.problem, fit.support).objective
            spans_all = fit.objective <= least * (1 + PROOF_TOLERANCE)
        return spans_all or self.is_perfect(fit) or k == self.forced
