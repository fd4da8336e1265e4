"""Memory that a solver process shares with its watchdog, and that outlives a kill."""

import math
import mmap
import os
from array import array

import numpy as np

from subsetlab_core.outcome import TRACE_POINTS
from subsetlab_core.sizes import LARGEST_SIZE
from subsetlab_solvers.contract import Indices

_STOP, _WARM, _ORIGIN, _SEARCH, _SETUP, _CODE, _LATEST = range(7)
_HEADER = _LATEST + TRACE_POINTS
_CLEARED = array("d", [math.nan if field == _ORIGIN else 0.0 for field in range(_HEADER)])
_SLOT = np.dtype([("seconds", "f8"), ("size", "i8"), ("support", "i4", LARGEST_SIZE)])
# The file is sparse: only the pages that are written take any room.
_BYTES = 8 * _HEADER + 2 * TRACE_POINTS * _SLOT.itemsize


class SharedState:
    """A header of numbers, and two slots for the last support of each interval of the trace.

    A support is written to the idle slot before the header points there, so a kill in the middle
    leaves the previous one whole.
    """

    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, _BYTES)
        memory = mmap.mmap(descriptor, _BYTES)
        self._header = memoryview(memory)[: 8 * _HEADER].cast("d")
        slots = np.frombuffer(memory, _SLOT, offset=8 * _HEADER).reshape(TRACE_POINTS, 2)
        self._seconds, self._sizes, self._supports = (slots[name] for name in _SLOT.names or ())

    def reset(self) -> None:
        self._header[:] = _CLEARED

    def request_stop(self) -> None:
        self._header[_STOP] = 1.0

    def stop_requested(self) -> bool:
        return self._header[_STOP] > 0

    def mark_warm(self) -> None:
        self._header[_WARM] = 1.0

    @property
    def warm(self) -> bool:
        """Whether the solver is compiled, and what is in memory belongs to this run."""
        return self._header[_WARM] > 0

    def set_code(self, code: str) -> None:
        self._header[_CODE] = int(code, 16)  # A float holds its 48 bits exactly.

    @property
    def code(self) -> str | None:
        """The hash of the solver's code, once that has loaded."""
        return f"{int(self._header[_CODE]):012x}" if self._header[_CODE] else None

    def set_clock(self, search_seconds: float, running_at: float | None) -> None:
        """Set the search's clock. It runs on from the CPU time `running_at`; None stops it."""
        self._header[_SEARCH] = search_seconds
        self._header[_ORIGIN] = math.nan if running_at is None else running_at - search_seconds

    @property
    def searching(self) -> bool:
        return not math.isnan(self._header[_ORIGIN])

    def search_seconds(self, cpu_time: float) -> float:
        """Read `cpu_time` first, so that a clock that restarts meanwhile is never overestimated."""
        origin, settled = self._header[_ORIGIN], self._header[_SEARCH]
        return settled if math.isnan(origin) else max(cpu_time - origin, settled)

    def publish(self, interval: int, support: Indices, search: float, setup: float) -> None:
        count = int(self._header[_LATEST + interval]) + 1
        slot = interval, count % 2
        self._seconds[slot], self._sizes[slot] = search, len(support)
        self._supports[slot][: len(support)] = support
        self._header[_SETUP] = setup
        self._header[_LATEST + interval] = count

    @property
    def published(self) -> list[tuple[float, list[int]]]:
        """The supports with their search seconds, oldest first."""
        counts = enumerate(self._header[_LATEST:].tolist())
        slots = [(interval, int(count) % 2) for interval, count in counts if count]
        return [
            (float(self._seconds[slot]), self._supports[slot][: self._sizes[slot]].tolist())
            for slot in slots
        ]

    @property
    def setup_seconds(self) -> float:
        return self._header[_SETUP]
