"""Running one run under the watchdog, and working out why it ended."""

import signal
from collections.abc import Callable
from dataclasses import dataclass, replace

from subsetlab_core.outcome import Outcome
from subsetlab_core.states import StopReason
from subsetlab_solvers.registry import BUILT_IN
from subsetlab_worker.host.lifetime import describe_exit
from subsetlab_worker.protocol.messages import RunRequest
from subsetlab_worker.supervisor.solver_process import SolverProcess
from subsetlab_worker.supervisor.watchdog import POLL_SECONDS, RunLimits, Watchdog

# An administrator or the OOM killer sends these signals, so the run is tried again.
_KILLED_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM)
# A time limit that the run passed replaces these reasons. A proof holds however late it came.
_UNPROVEN = (StopReason.CONVERGED, StopReason.ITERATION_LIMIT, StopReason.CPU_LIMIT)


class Abandoned(Exception):
    """The run was stopped with no result: it was cancelled, or the worker is leaving."""


@dataclass(frozen=True)
class Runner:
    solver: SolverProcess
    limits: RunLimits
    max_attempts: int
    abandon: Callable[[], bool]

    def run(self, request: RunRequest) -> tuple[Outcome, int]:
        """The outcome, and the attempts that it took."""
        attempts = 0
        while True:
            attempts += 1
            outcome, exit_status = self._attempt(request)
            if exit_status not in _KILLED_FROM_OUTSIDE or attempts >= self.max_attempts:
                return outcome, attempts

    def _attempt(self, request: RunRequest) -> tuple[Outcome, int | None]:
        """The outcome and, if the solver process died by itself, its exit status."""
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
            return Outcome(StopReason.ERROR, watchdog.usage(), error=error), status
        if reply.must_restart:
            self.solver.kill()
        return self._with_limits(reply.outcome, watchdog), None

    def _with_limits(self, outcome: Outcome, watchdog: Watchdog) -> Outcome:
        """Name the limit that a solver passed, also if it returned before the watchdog looked."""
        reason, usage = outcome.stop_reason, outcome.usage
        if watchdog.peak_memory_mb > usage.peak_memory_mb:
            usage = replace(usage, peak_memory_mb=watchdog.peak_memory_mb)
        if reason != StopReason.ERROR and usage.peak_memory_mb > self.limits.memory_mb:
            reason = StopReason.MEMORY_LIMIT
        elif reason in _UNPROVEN:
            overran = usage.cpu_seconds > self.limits.cpu_seconds
            reason = watchdog.tripped or (StopReason.CPU_LIMIT if overran else reason)
        return replace(outcome, stop_reason=reason, usage=usage)

    def _salvage(self, request: RunRequest, watchdog: Watchdog) -> Outcome:
        """Score the last support that a killed solver published, in a new process."""
        limit, shared = watchdog.tripped, self.solver.shared
        assert limit
        if (support := shared.published) is None:
            error = f"killed at its {limit} before it had an answer"
            return Outcome(limit, watchdog.usage(), error=error)
        usage = watchdog.usage(shared.setup_seconds)
        scorer = replace(self, limits=replace(self.limits, memory_mb=float("inf")))
        scored, _ = scorer.run(request.model_copy(update={"support": support}))
        return replace(scored, stop_reason=limit, usage=usage)
