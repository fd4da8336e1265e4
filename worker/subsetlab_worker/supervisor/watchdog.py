"""Holds one run to its limits from outside, by psutil.

A limit on time has two stages: the solver is asked to stop, and is killed if it does not.
At the memory limit it is killed at once.
"""

import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

from subsetlab_core.outcome import Usage
from subsetlab_core.states import StopReason
from subsetlab_worker.protocol.shared_state import SharedState

POLL_SECONDS = 0.02
GRACE_SECONDS = 0.5
# Compiling, generating and preparing count toward no limit, but may not go on for ever.
_PREPARATION_SECONDS = 3600.0
# Finding descendants reads the whole process table, so it is done less often.
_CHILD_SCAN_SECONDS = 0.2
# A longer gap between two readings means that we were suspended, and the solver with us.
_LONGEST_GAP = 1.0


@dataclass(frozen=True)
class RunLimits:
    cpu_seconds: float
    wall_seconds: float
    memory_mb: float


class Watchdog:
    """`tripped` is the first limit that was passed. The readings cover the whole process tree."""

    def __init__(
        self, process: psutil.Process, shared: SharedState, limits: RunLimits, with_children: bool
    ) -> None:
        self._process, self._shared, self._limits = process, shared, limits
        self._with_children = with_children
        self._children: list[psutil.Process] = []
        self._looked_at = self._counted_at = time.monotonic()
        self._search_wall = 0.0
        self.has_seen_children = False
        self.tripped: StopReason | None = None
        self.cpu_seconds = self.wall_seconds = self.peak_memory_mb = 0.0

    def usage(self, setup_seconds: float | None = None) -> Usage:
        return Usage(self.cpu_seconds, self.wall_seconds, self.peak_memory_mb, setup_seconds)

    def must_kill(self) -> bool:
        """Take a reading, and ask the solver to stop if it has passed a limit."""
        self._read()
        limits = self._limits
        excess: dict[StopReason, float] = {
            StopReason.CPU_LIMIT: self.cpu_seconds - limits.cpu_seconds,
            StopReason.WALL_LIMIT: max(self._search_wall, self.wall_seconds - _PREPARATION_SECONDS)
            - limits.wall_seconds,
        }
        if self.peak_memory_mb > limits.memory_mb:
            self.tripped = StopReason.MEMORY_LIMIT
            return True
        for limit, seconds in excess.items():
            if seconds > 0 and not self.tripped:
                self.tripped = limit
                self._shared.request_stop()
        return max(excess.values()) > GRACE_SECONDS

    def _read(self) -> None:
        now = time.monotonic()
        gap, self._looked_at = min(now - self._looked_at, _LONGEST_GAP), now
        self.wall_seconds += gap
        self._search_wall += gap if self._shared.searching else 0.0
        if self._with_children and now - self._counted_at > _CHILD_SCAN_SECONDS:
            self._counted_at = now
            with suppress(psutil.Error):
                self._children = self._process.children(recursive=True)
                self.has_seen_children |= bool(self._children)

        # Parents come before children: one that is reaped meanwhile is missed, not counted twice.
        warm, cpu_time, memory = self._shared.warm, 0.0, 0.0
        for process in self._process, *self._children:
            with suppress(psutil.Error):
                cpu_time += sum(process.cpu_times()[:4])
                memory += process.memory_info().rss
        self.cpu_seconds = max(self.cpu_seconds, self._shared.search_seconds(cpu_time))
        if warm:
            self.peak_memory_mb = max(self.peak_memory_mb, memory / 2**20)
