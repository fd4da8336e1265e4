"""Inside the solver process: from a request to a run's outcome."""

import math
import threading
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from subsetlab_core.errors import SolverError, SubsetlabError
from subsetlab_core.outcome import Measures, Outcome, ScoredModel, Usage
from subsetlab_core.states import StopReason
from subsetlab_experiments.instances.arrays import Arrays, from_npz, from_recipe
from subsetlab_experiments.instances.synthetic import Recipe
from subsetlab_solvers.contract import Support
from subsetlab_solvers.execution import Solution, run_solver
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import Fit, checked_support, score
from subsetlab_solvers.registry import Solver, get_solver, solver_names
from subsetlab_solvers.runtime.code_hash import code_hash
from subsetlab_solvers.runtime.ledger import Supervisor
from subsetlab_solvers.runtime.warmup import warm_up
from subsetlab_worker.host import usage
from subsetlab_worker.protocol.messages import Reply, RunRequest
from subsetlab_worker.protocol.shared_state import SharedState
from subsetlab_worker.solver.memory import Memory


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
        self._solvers: dict[str, tuple[Solver, str]] = {}
        # What all solvers need is loaded first, so that it counts toward the memory of each.
        warm_up(get_solver("fs"))
        self._memory = Memory()

    def answer(self, request: RunRequest) -> Reply:
        started, failure = time.perf_counter(), None
        threads = threading.active_count()
        try:
            if request.support is None:
                solver = self._solver(request.solver)
                started, threads = time.perf_counter(), threading.active_count()
                found: Fit = self._solve(request, solver)
            else:  # The runner replaces the stop reason and usage with those of the killed solver.
                problem = self._load(request.origin).problem
                found = score(problem, checked_support(request.support, request.k, problem.p))
            assert self._loaded
            model, measures = _scored(found, self._loaded, request.k)
        except (Exception, SystemExit) as error:
            reason = StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.ERROR
            failure = reason, _describe(error)
        wall = time.perf_counter() - started
        peak, unrelated, has_grown = self._measure(request.solver)
        if failure:
            used = Usage(self._shared.search_seconds(usage.cpu_time()), wall, peak)
            outcome = Outcome(failure[0], used, error=failure[1])
        elif isinstance(found, Solution):
            used = Usage(found.cpu_seconds, wall, peak, found.setup_seconds)
            reason, bound = StopReason(found.stop_reason), found.lower_bound
            outcome = Outcome(reason, used, model, measures, bound, found.iterations)
        else:
            outcome = Outcome(StopReason.CONVERGED, Usage(0.0, wall, peak), model, measures)
        return _cleaned_up(Reply(outcome, has_grown, unrelated), threads)

    def _solver(self, name: str) -> Solver:
        """The solver, compiled. Its hash goes to the shared state, where it outlives a kill."""
        if name not in self._solvers:
            if name not in solver_names():
                raise SolverError(f"solver {name!r} is not installed")
            with self._memory.loading(name):
                solver = get_solver(name)
                code = code_hash(solver)
                warm_up(solver)
            self._solvers[name] = solver, code
        solver, code = self._solvers[name]
        self._shared.set_code(code)
        return solver

    def _solve(self, request: RunRequest, solver: Solver) -> Solution:
        problem = self._load(request.origin).problem
        return run_solver(
            problem,
            request.k,
            solver,
            solver.parse_params(request.params),
            seed=request.seed,
            cpu_limit=request.cpu_limit,
            supervisor=_SharedSupervisor(self._shared, problem, request.k),
        )

    def _load(self, origin: Recipe | str) -> _Loaded:
        if self._loaded and self._loaded.origin != origin:
            self._loaded = None  # Freed first, so that two instances are never held at once.
        self._shared.mark_warm()
        if self._loaded is None:
            self._data_file.seek(0)
            arrays = (
                from_recipe(origin) if isinstance(origin, Recipe) else from_npz(self._data_file)
            )
            self._loaded = _Loaded(
                origin, arrays, Problem(arrays.X, arrays.y, arrays.fit_intercept)
            )
        usage.reset_peak_memory()
        return self._loaded

    def _measure(self, solver: str) -> tuple[float, float, bool]:
        """The run's peak memory, what was taken off it, and whether the process has grown."""
        resident, peak = usage.memory_mb()
        data = unused = 0
        if self._loaded:
            problem = self._loaded.problem
            data, unused = problem.nbytes + problem.ledger.held_bytes, problem.ledger.unused_bytes
        unrelated = self._memory.unrelated_mb(solver, unused / 2**20)
        return peak - unrelated, unrelated, self._memory.has_grown(solver, resident, data / 2**20)


def _scored(fit: Fit, loaded: _Loaded, k: int) -> tuple[ScoredModel, Measures]:
    support, coef = fit.support.tolist(), fit.coef.tolist()
    if not all(map(math.isfinite, [fit.rss, fit.intercept, loaded.problem.tss, *coef])):
        raise SolverError("the fit overflows; rescale the data")
    columns, tss = loaded.arrays.names(support), loaded.problem.tss
    model = ScoredModel(support, columns, coef, fit.intercept, fit.rss, tss, fit.r2)
    return model, Measures(recovery=loaded.arrays.recovery(support, k))


def _cleaned_up(reply: Reply, threads_before: int) -> Reply:
    """End any process that the solver left running, and charge its CPU time to the run."""
    before, outcome = usage.cpu_time(), reply.outcome
    processes, threads = usage.end_children(), threading.active_count() - threads_before
    if processes == 0 and threads <= 0:
        return reply
    used = replace(outcome.usage, cpu_seconds=outcome.usage.cpu_seconds + usage.cpu_time() - before)
    left = f"the solver left {processes} processes and {threads} threads running; ended"
    error = "; ".join(filter(None, [outcome.error, left]))
    return replace(reply, outcome=replace(outcome, usage=used, error=error), must_restart=True)


def _describe(error: BaseException) -> str:
    """The message and, for an unplanned error, where it arose; in text that a database takes."""
    message = str(error)[:2000]
    if not isinstance(error, SubsetlabError):
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"
        message = f"{type(error).__name__}: {message} ({place})"
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()
