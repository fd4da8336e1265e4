"""Running one run under the watchdog, and working out why it ended."""

import signal
from collections.abc import Callable
from dataclasses import dataclass, replace

from subsetlab_core.outcome import Outcome
from subsetlab_core.states import StopReason
from subsetlab_core.wording import describe_exit
from subsetlab_solvers.registry import BUILT_IN
from subsetlab_worker.protocol.messages import Reply, RunRequest
from subsetlab_worker.supervisor.solver_process import SolverProcess
from subsetlab_worker.supervisor.watchdog import POLL_SECONDS, RunLimits, Watchdog

# An administrator or the OOM killer sends these signals, so the run is tried again.
_KILLED_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM)
# A time limit that the run passed replaces these reasons. A proof holds however late it came.
_UNPROVEN = (StopReason.CONVERGED, StopReason.ITERATION_LIMIT, StopReason.CPU_LIMIT)


class Abandoned(Exception):
    """The run was stopped with no result: it was cancelled, or the worker is leaving."""


class Unloadable(Exception):
    """This host cannot load the solver, though another may."""


@dataclass(frozen=True)
class Runner:
    solver: SolverProcess
    limits: RunLimits
    max_attempts: int
    abandon: Callable[[], bool]

    def run(self, request: RunRequest) -> tuple[Outcome, int, str | None]:
        """The outcome, the attempts that it took, and the hash of the solver's code."""
        attempts = 1
        while True:
            watchdog = Watchdog(
                self.solver.ready(), self.solver.shared, self.limits, request.solver not in BUILT_IN
            )
            is_fresh = self.solver.requests == 0
            outcome, exit_status = self._attempt(request, watchdog)
            code = self.solver.shared.code
            has_loaded = code is not None or request.published is not None
            reason = outcome.stop_reason if outcome else watchdog.tripped
            if exit_status in _KILLED_FROM_OUTSIDE and attempts < self.max_attempts:
                attempts += 1
            elif not is_fresh and (reason == StopReason.MEMORY_LIMIT or not has_loaded):
                self.solver.kill()  # What ran before may be the cause, so this does not count.
            elif not has_loaded:
                raise Unloadable(outcome.error if outcome else "it did not load within an hour")
            else:
                return outcome or self._salvage(request, watchdog), attempts, code

    def _attempt(
        self, request: RunRequest, watchdog: Watchdog
    ) -> tuple[Outcome | None, int | None]:
        """The outcome, unless the watchdog killed the process, and its exit status if it died."""
        try:
            self.solver.send(request)
            while (reply := self.solver.receive(POLL_SECONDS)) is None:
                if self.abandon():
                    self.solver.kill()
                    raise Abandoned
                if watchdog.must_kill():
                    self.solver.kill()
                    return None, None
        except (EOFError, ConnectionError):
            status = self.solver.kill()
            error = f"the solver process {describe_exit(status)}"
            outcome = Outcome(StopReason.ERROR, watchdog.usage(), error=error)
            return self._with_output(outcome), status
        outcome = self._with_limits(reply, watchdog)
        outcome = self._with_output(outcome) if outcome.error else outcome
        if reply.must_restart or outcome.stop_reason == StopReason.MEMORY_LIMIT:
            self.solver.kill()
        return outcome, None

    def _with_output(self, outcome: Outcome) -> Outcome:
        output = self.solver.last_output
        parts = [outcome.traceback, output and f"Last output:\n{output}"]
        return replace(outcome, traceback="\n\n".join(filter(None, parts)) or None)

    def _with_limits(self, reply: Reply, watchdog: Watchdog) -> Outcome:
        """Name the limit that a solver passed, also if it returned before the watchdog looked."""
        outcome = reply.outcome
        reason, usage = outcome.stop_reason, outcome.usage
        if watchdog.has_seen_children:
            with_children = watchdog.peak_memory_mb - reply.unrelated_mb
            usage = replace(usage, peak_memory_mb=max(usage.peak_memory_mb, with_children))
        if reason != StopReason.ERROR and usage.peak_memory_mb > self.limits.memory_mb:
            reason = StopReason.MEMORY_LIMIT
        elif reason in _UNPROVEN:
            overran = usage.cpu_seconds > self.limits.cpu_seconds
            reason = watchdog.tripped or (StopReason.CPU_LIMIT if overran else reason)
        if reason is outcome.stop_reason and usage is outcome.usage:
            return outcome
        return replace(outcome, stop_reason=reason, usage=usage)

    def _salvage(self, request: RunRequest, watchdog: Watchdog) -> Outcome:
        """Score what a killed solver published, in a new process."""
        limit, shared = watchdog.tripped, self.solver.shared
        assert limit
        if not (published := shared.published):
            error = f"killed at its {limit} before it had an answer"
            return self._with_output(Outcome(limit, watchdog.usage(), error=error))
        usage = watchdog.usage(shared.setup_seconds)
        scorer = replace(self, limits=replace(self.limits, memory_mb=float("inf")))
        scored, *_ = scorer.run(replace(request, published=published))
        return replace(scored, stop_reason=limit, usage=usage)
