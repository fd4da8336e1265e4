"""Memory that a solver process shares with its watchdog, and that outlives a kill."""

import math
import mmap
import os
from array import array

import numpy as np

from subsetlab_core.sizes import LARGEST_SIZE
from subsetlab_solvers.contract import Indices

_STOP, _WARM, _ORIGIN, _SEARCH, _SETUP, _PUBLISHED, _CODE, _HEADER = range(8)
_SLOT = 1 + LARGEST_SIZE
_CLEARED = array("d", [math.nan if field == _ORIGIN else 0.0 for field in range(_HEADER)])
_BYTES = 8 * (_HEADER + 2 * _SLOT)


class SharedState:
    """A header of numbers, and two slots that each hold a length and a support.

    A support is written to the idle slot before the counter points there, so a kill in the middle
    leaves the previous one whole.
    """

    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, _BYTES)
        memory = mmap.mmap(descriptor, _BYTES)
        self._header = memoryview(memory)[: 8 * _HEADER].cast("d")
        self._slots = np.frombuffer(memory, np.int64, offset=8 * _HEADER).reshape(2, _SLOT)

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

    def publish(self, support: Indices, setup_seconds: float) -> None:
        count = int(self._header[_PUBLISHED]) + 1
        slot = self._slots[count % 2]
        slot[0], slot[1 : 1 + len(support)] = len(support), support
        self._header[_SETUP] = setup_seconds
        self._header[_PUBLISHED] = count

    @property
    def published(self) -> list[int] | None:
        count = int(self._header[_PUBLISHED])
        slot = self._slots[count % 2]
        return slot[1 : 1 + slot[0]].tolist() if count else None

    @property
    def setup_seconds(self) -> float:
        return self._header[_SETUP]
