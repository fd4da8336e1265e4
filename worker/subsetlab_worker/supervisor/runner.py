"""One run under the watchdog, to an outcome that says why it ended."""

import signal
from collections.abc import Callable
from dataclasses import dataclass, replace

from subsetlab_solvers.registry import BUILT_IN
from subsetlab_worker.host.lifetime import describe_exit
from subsetlab_worker.protocol.messages import Fields, RunRequest
from subsetlab_worker.supervisor.solver_process import SolverProcess
from subsetlab_worker.supervisor.watchdog import POLL_SECONDS, RunLimits, Watchdog

# These come from outside, as from an administrator or the OOM killer, and merit another attempt.
_KILLED_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM)


class Abandoned(Exception):
    """The run was stopped with no result: it was cancelled, or the worker is leaving."""


@dataclass(frozen=True)
class Runner:
    solver: SolverProcess
    limits: RunLimits
    max_attempts: int
    abandon: Callable[[], bool]

    def run(self, request: RunRequest) -> tuple[Fields, int]:
        """The fields of the outcome, and the attempts that it took."""
        attempts = 0
        while True:
            attempts += 1
            fields, exit_status = self._attempt(request)
            if exit_status not in _KILLED_FROM_OUTSIDE or attempts >= self.max_attempts:
                return fields, attempts

    def _attempt(self, request: RunRequest) -> tuple[Fields, int | None]:
        """The outcome and, if the solver process died unasked, its exit status."""
        plug_in = request.solver not in BUILT_IN
        watchdog = Watchdog(self.solver.ready(), self.solver.shared, self.limits, plug_in)
        try:
            self.solver.send(request)
            while (reply := self.solver.receive(POLL_SECONDS)) is None:
                if self.abandon():
                    self.solver.kill()
                    raise Abandoned
                if watchdog.must_kill():
                    self.solver.kill()
                    return self._salvage(request, watchdog), None
        except (EOFError, ConnectionError):
            status = self.solver.kill()
            error = f"the solver process {describe_exit(status)}"
            return {**_readings(watchdog), "stop_reason": "error", "error": error}, status
        if reply.must_restart:
            self.solver.kill()
        return self._judged(reply.fields, watchdog), None

    def _judged(self, fields: Fields, watchdog: Watchdog) -> Fields:
        """Name the limit that a solver passed, also if it returned before the watchdog looked."""
        peak = max(fields["peak_memory_mb"], watchdog.peak_memory_mb)
        reason = fields.get("stop_reason")
        if reason != "error" and peak > self.limits.memory_mb:
            reason = "memory_limit"
        elif reason in ("converged", "iteration_limit", "cpu_limit"):
            overran = fields["cpu_seconds"] > self.limits.cpu_seconds
            reason = watchdog.tripped or ("cpu_limit" if overran else reason)
        return fields | {"stop_reason": reason, "peak_memory_mb": peak}

    def _salvage(self, request: RunRequest, watchdog: Watchdog) -> Fields:
        """Score the last support that a killed solver published, in a new process."""
        shared = self.solver.shared
        fields = _readings(watchdog) | {"stop_reason": watchdog.tripped}
        support, setup_seconds = shared.published, shared.setup_seconds
        if support is None:
            return fields | {"error": f"killed at its {watchdog.tripped} before it had an answer"}
        scorer = replace(self, limits=replace(self.limits, memory_mb=float("inf")))
        scored, _ = scorer.run(request.model_copy(update={"support": support}))
        return scored | fields | {"setup_seconds": setup_seconds}


def _readings(watchdog: Watchdog) -> Fields:
    names = ("cpu_seconds", "wall_seconds", "peak_memory_mb")
    return {name: getattr(watchdog, name) for name in names}
