"""Inside the solver process: from a request to a run's outcome."""

import math
import threading
import time
import traceback
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import IO

from subsetlab_core.errors import SolverError, SubsetlabError
from subsetlab_core.outcome import Measures, Outcome, ScoredModel, Usage
from subsetlab_core.states import StopReason
from subsetlab_experiments.instances.arrays import Arrays, from_npz, from_recipe
from subsetlab_experiments.instances.synthetic import Recipe
from subsetlab_solvers.contract import Support
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import Fit, checked_support, score
from subsetlab_solvers.registry import Solver, get_solver, solver_names
from subsetlab_solvers.runtime.ledger import Supervisor
from subsetlab_solvers.runtime.warmup import warm_up
from subsetlab_worker.host import usage
from subsetlab_worker.protocol.messages import Reply, RunRequest
from subsetlab_worker.protocol.shared_state import SharedState


@dataclass(frozen=True)
class _Loaded:
    origin: Recipe | str
    arrays: Arrays
    problem: Problem


@dataclass(frozen=True)
class _SharedSupervisor(Supervisor):
    shared: SharedState
    problem: Problem
    k: int

    def cpu_time(self) -> float:
        return usage.cpu_time()

    def stop_requested(self) -> bool:
        return self.shared.stop_requested()

    def publish(self, support: Support) -> None:
        checked = checked_support(support, self.k, self.problem.p)
        self.shared.publish(checked, self.problem.ledger.setup_seconds)

    def search_clock(self, *, running: bool, seconds: float) -> None:
        self.shared.set_clock(seconds, usage.cpu_time() if running else None)


class RequestHandler:
    """Keeps the latest instance, so that the runs of a job share it and its preparation."""

    def __init__(self, shared: SharedState, data_file: IO[bytes]) -> None:
        self._shared, self._data_file = shared, data_file
        self._loaded: _Loaded | None = None

    def answer(self, request: RunRequest) -> Reply:
        threads, started = threading.active_count(), time.perf_counter()
        try:
            if request.support is None:
                solver = _warm_solver(request.solver)
                started = time.perf_counter()
                outcome = self._solve(request, solver, started)
            else:
                outcome = self._score(request, request.support, started)
        except (Exception, SystemExit) as error:
            reason = StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.ERROR
            used = _usage(started, self._shared.search_seconds(usage.cpu_time()))
            outcome = Outcome(reason, used, error=_describe(error))
        return _cleaned_up(outcome, threads)

    def _solve(self, request: RunRequest, solver: Solver, started: float) -> Outcome:
        loaded, k = self._load(request.origin), request.k
        solution = run_solver(
            loaded.problem,
            k,
            solver,
            solver.parse_params(request.params),
            seed=request.seed,
            cpu_limit=request.cpu_limit,
            supervisor=_SharedSupervisor(self._shared, loaded.problem, k),
        )
        model, measures = _scored(solution, loaded, k)
        return Outcome(
            StopReason(solution.stop_reason),
            _usage(started, solution.cpu_seconds, solution.setup_seconds),
            model,
            measures,
            lower_bound=solution.lower_bound,
            iterations=solution.iterations,
        )

    def _score(self, request: RunRequest, support: list[int], started: float) -> Outcome:
        """The runner replaces the stop reason and usage with those of the killed solver."""
        loaded, k = self._load(request.origin), request.k
        fit = score(loaded.problem, checked_support(support, k, loaded.problem.p))
        model, measures = _scored(fit, loaded, k)
        return Outcome(StopReason.CONVERGED, _usage(started, 0.0), model, measures)

    def _load(self, origin: Recipe | str) -> _Loaded:
        if self._loaded and self._loaded.origin != origin:
            self._loaded = None  # Freed first, so that two instances are never held at once.
        usage.reset_peak_memory()
        self._shared.mark_warm()
        if self._loaded is None:
            self._data_file.seek(0)
            arrays = (
                from_recipe(origin) if isinstance(origin, Recipe) else from_npz(self._data_file)
            )
            self._loaded = _Loaded(
                origin, arrays, Problem(arrays.X, arrays.y, arrays.fit_intercept)
            )
        return self._loaded


@cache
def _warm_solver(name: str) -> Solver:
    if name not in solver_names():
        raise SolverError(f"solver {name!r} is not installed on this worker; install it and retry")
    solver = get_solver(name)
    warm_up(solver)
    return solver


def _scored(fit: Fit, loaded: _Loaded, k: int) -> tuple[ScoredModel, Measures]:
    support, coef = fit.support.tolist(), fit.coef.tolist()
    if not all(map(math.isfinite, [fit.rss, fit.intercept, loaded.problem.tss, *coef])):
        raise SolverError("the fit overflows; rescale the data")
    columns, tss = loaded.arrays.names(support), loaded.problem.tss
    model = ScoredModel(support, columns, coef, fit.intercept, fit.rss, tss, fit.r2)
    return model, Measures(recovery=loaded.arrays.recovery(support, k))


def _usage(started: float, cpu_seconds: float, setup_seconds: float | None = None) -> Usage:
    return Usage(cpu_seconds, time.perf_counter() - started, usage.peak_memory_mb(), setup_seconds)


def _cleaned_up(outcome: Outcome, threads_before: int) -> Reply:
    """End any process that the solver left running, and charge its CPU time to the run."""
    before = usage.cpu_time()
    processes, threads = usage.end_children(), threading.active_count() - threads_before
    if processes == 0 and threads <= 0:
        return Reply(outcome=outcome)
    used = replace(outcome.usage, cpu_seconds=outcome.usage.cpu_seconds + usage.cpu_time() - before)
    left = f"the solver left {processes} processes and {threads} threads running; ended"
    error = "; ".join(filter(None, [outcome.error, left]))
    return Reply(outcome=replace(outcome, usage=used, error=error), must_restart=True)


def _describe(error: BaseException) -> str:
    """The message and, for an unplanned error, where it arose; in text that a database takes."""
    message = str(error)[:2000]
    if not isinstance(error, SubsetlabError):
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"
        message = f"{type(error).__name__}: {message} ({place})"
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()
