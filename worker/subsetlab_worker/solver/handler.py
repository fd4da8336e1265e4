"""Inside the solver process: from a request to a run's outcome."""

import math
import threading
import time
import traceback
from dataclasses import dataclass, replace
from typing import IO

from subsetlab_core.errors import SolverError, SubsetlabError, located
from subsetlab_core.outcome import Measures, Outcome, ScoredModel, Usage
from subsetlab_core.states import StopReason
from subsetlab_core.wording import storable
from subsetlab_experiments.instances.arrays import Arrays, from_npz, from_recipe
from subsetlab_experiments.instances.measuring import measure
from subsetlab_experiments.instances.synthetic import Recipe
from subsetlab_solvers.contract import Support
from subsetlab_solvers.execution import Solution, run_solver
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import Fit, checked_support, score
from subsetlab_solvers.problem.trace import interval, trace_of
from subsetlab_solvers.registry import Solver, get_solver, solver_names
from subsetlab_solvers.runtime.code_hash import code_hash, listed_files
from subsetlab_solvers.runtime.ledger import Supervisor
from subsetlab_solvers.runtime.warmup import warm_up
from subsetlab_worker.host import usage
from subsetlab_worker.protocol.messages import Reply, RunRequest
from subsetlab_worker.protocol.shared_state import SharedState
from subsetlab_worker.solver.memory import Memory

_OUR_PACKAGES = ("subsetlab_worker.", "subsetlab_solvers.")
_LONGEST_TRACEBACK = 16_000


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
        checked = checked_support(support, self.k, self.problem)
        seconds, setup = self.problem.ledger.search_seconds, self.problem.ledger.setup_seconds
        self.shared.publish(interval(seconds), checked, seconds, setup)

    def search_clock(self, *, running: bool, seconds: float, cpu_time: float) -> None:
        self.shared.set_clock(seconds, cpu_time if running else None)


class RequestHandler:
    """Keeps the latest instance, so that the runs of a job share it and its preparation."""

    def __init__(self, shared: SharedState, data_file: IO[bytes]) -> None:
        self._shared, self._data_file = shared, data_file
        self._loaded: _Loaded | None = None
        self._solvers: dict[str, tuple[Solver, str]] = {}
        self._edited_at: dict[str, list[int]] = {}
        # What all solvers need is loaded first, so that it counts toward the memory of each.
        warm_up(get_solver("fs"))
        self._memory = Memory()

    def answer(self, request: RunRequest) -> Reply:
        started, failure = time.perf_counter(), None
        threads = threading.active_count()
        try:
            if request.published is None:
                solver = self._solver(request.solver)
                started, threads = time.perf_counter(), threading.active_count()
                found: Fit = self._solve(request, solver)
            else:  # The runner replaces the stop reason and usage with those of the killed solver.
                problem = self._load(request).problem
                seconds, last = request.published[-1]
                found = score(problem, checked_support(last, request.k, problem))
                trace = trace_of(problem, request.k, request.published, found, seconds)
            assert self._loaded
            model, measures = _scored(found, self._loaded, request.k)
        except (Exception, SystemExit) as error:
            reason = StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.ERROR
            failure = reason, storable(located(error)), _traceback(error)
        wall = time.perf_counter() - started
        peak, unrelated, has_grown = self._measure(request.solver)
        if failure:
            used = Usage(self._shared.search_seconds(usage.cpu_time()), wall, peak)
            outcome = Outcome(failure[0], used, error=failure[1], traceback=failure[2])
        elif isinstance(found, Solution):
            used = Usage(found.cpu_seconds, wall, peak, found.setup_seconds)
            reason, bound = StopReason(found.stop_reason), found.lower_bound
            outcome = Outcome(
                reason, used, model, measures, bound, found.iterations, trace=found.trace
            )
        else:
            outcome = Outcome(
                StopReason.CONVERGED, Usage(0.0, wall, peak), model, measures, trace=trace
            )
        return _cleaned_up(Reply(outcome, has_grown, unrelated), threads)

    def _solver(self, name: str) -> Solver:
        """The solver, compiled. Its hash goes to the shared state, where it outlives a kill."""
        if name not in self._solvers:
            if name not in solver_names():
                raise SolverError(f"solver {name!r} is not installed, nor named by --plugin")
            with self._memory.loading(name):
                solver = get_solver(name)
                code = code_hash(solver)
                warm_up(solver)
            self._solvers[name] = solver, code
        solver, code = self._solvers[name]
        # A program is started anew for each run, so an edit to it takes effect at once.
        edited_at = [file.stat().st_mtime_ns for file in listed_files(solver)]
        if edited_at and edited_at != self._edited_at.get(name):
            code = code_hash(solver)
            self._solvers[name], self._edited_at[name] = (solver, code), edited_at
        self._shared.set_code(code)
        return solver

    def _solve(self, request: RunRequest, solver: Solver) -> Solution:
        problem = self._load(request).problem
        return run_solver(
            problem,
            request.k,
            solver,
            solver.parse_params(request.params),
            seed=request.seed,
            cpu_limit=request.cpu_limit,
            supervisor=_SharedSupervisor(self._shared, problem, request.k),
        )

    def _load(self, request: RunRequest) -> _Loaded:
        origin, ridge = request.origin, request.ridge
        if self._loaded and (self._loaded.origin, self._loaded.problem.ridge) != (origin, ridge):
            self._loaded = None  # Freed first, so that two instances are never held at once.
        self._shared.mark_warm()
        if self._loaded is None:
            self._data_file.seek(0)
            arrays = (
                from_recipe(origin) if isinstance(origin, Recipe) else from_npz(self._data_file)
            )
            plain = Problem(arrays.X, arrays.y, arrays.fit_intercept)
            self._loaded = _Loaded(origin, arrays, with_ridge(plain, ridge))
        usage.reset_peak_memory()
        return self._loaded

    def _measure(self, solver: str) -> tuple[float, float, bool]:
        """The run's peak memory, what was taken off it, and whether the process has grown."""
        resident, peak = usage.memory_mb()
        data = unused = 0
        if self._loaded:
            problem = self._loaded.problem
            data = problem.nbytes + problem.ledger.held_bytes + self._loaded.arrays.held_out_bytes
            unused = problem.ledger.unused_bytes
        unrelated = self._memory.unrelated_mb(solver, unused / 2**20)
        return peak - unrelated, unrelated, self._memory.has_grown(solver, resident, data / 2**20)


def _scored(fit: Fit, loaded: _Loaded, k: int) -> tuple[ScoredModel, Measures]:
    support, coef = fit.support.tolist(), fit.coef.tolist()
    if not all(map(math.isfinite, [fit.rss, fit.intercept, loaded.problem.tss, *coef])):
        raise SolverError("the fit overflows; rescale the data")
    columns, tss = loaded.arrays.names(support), loaded.problem.tss
    model = ScoredModel(support, columns, coef, fit.intercept, fit.rss, tss, fit.r2, fit.objective)
    measures = measure(loaded.arrays, model, k)
    if not all(math.isfinite(value or 0) for value in vars(measures).values()):
        raise SolverError("the error on the held-out rows overflows; rescale the data")
    return model, measures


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


def _traceback(error: BaseException) -> str | None:
    """From the first frame that is not ours. None if all of them are."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_OUR_PACKAGES):
        frames = frames.tb_next
    if frames is None and isinstance(error, SubsetlabError):
        return None
    lines = traceback.format_exception(type(error), error, frames or error.__traceback__)
    return storable("".join(lines).strip()[-_LONGEST_TRACEBACK:])
