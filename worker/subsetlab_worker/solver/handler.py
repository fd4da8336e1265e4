"""Inside the solver process: from a request to the fields of a run's outcome."""

import math
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO

from subsetlab_core.errors import SolverError, SubsetlabError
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
from subsetlab_worker.protocol.messages import Fields, Reply, RunRequest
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
            solver = _warm_solver(request.solver) if request.support is None else None
            started = time.perf_counter()
            fields = self._work(request, solver)
        except (Exception, SystemExit) as error:
            fields = {
                "stop_reason": "memory_limit" if isinstance(error, MemoryError) else "error",
                "error": _describe(error),
                "cpu_seconds": self._shared.search_seconds(usage.cpu_time()),
            }
        fields["wall_seconds"] = time.perf_counter() - started
        fields["peak_memory_mb"] = usage.peak_memory_mb()

        before = usage.cpu_time()
        processes, threads = usage.end_children(), threading.active_count() - threads
        must_restart = processes > 0 or threads > 0
        if must_restart:
            fields["cpu_seconds"] = fields.get("cpu_seconds", 0.0) + usage.cpu_time() - before
            left = f"the solver left {processes} processes and {threads} threads running; ended"
            fields["error"] = "; ".join(filter(None, [fields.get("error"), left]))
        return Reply(fields=fields, must_restart=must_restart)

    def _work(self, request: RunRequest, solver: Solver | None) -> Fields:
        loaded = self._load(request.origin)
        problem, k = loaded.problem, request.k
        if solver is None:
            fit = score(problem, checked_support(request.support or [], k, problem.p))
            return _fit_fields(fit, loaded, k)
        solution = run_solver(
            problem,
            k,
            solver,
            solver.parse_params(request.params),
            seed=request.seed,
            cpu_limit=request.cpu_limit,
            supervisor=_SharedSupervisor(self._shared, problem, k),
        )
        search = ("stop_reason", "lower_bound", "iterations", "cpu_seconds", "setup_seconds")
        return _fit_fields(solution, loaded, k) | {name: getattr(solution, name) for name in search}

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


def _fit_fields(fit: Fit, loaded: _Loaded, k: int) -> Fields:
    support, coef = fit.support.tolist(), fit.coef.tolist()
    if not all(map(math.isfinite, [fit.rss, fit.intercept, loaded.problem.tss, *coef])):
        raise SolverError("the fit overflows; rescale the data")
    return {
        "support": support,
        "columns": loaded.arrays.names(support),
        "coef": coef,
        "intercept": fit.intercept,
        "rss": fit.rss,
        "tss": loaded.problem.tss,
        "r2": fit.r2,
        "recovery": loaded.arrays.recovery(support, k),
    }


def _describe(error: BaseException) -> str:
    """The message and, for an unplanned error, where it arose; in text that a database takes."""
    message = str(error)[:2000]
    if not isinstance(error, SubsetlabError):
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"
        message = f"{type(error).__name__}: {message} ({place})"
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()
