"""Keeping what earlier runs left in this process out of a run's measured memory."""

import gc
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from subsetlab_worker.host import usage

# Memory that belongs to no solver, instance or preparation. Beyond this, the process is renewed.
_MOST_LEAKED_MB = 64.0
# Below this, it is not worth asking the allocator for freed memory.
_NOISE_MB = 4.0


class Memory:
    """A run is measured as if its process had loaded only its own solver, and run nothing else."""

    def __init__(self) -> None:
        self._base_mb = usage.release_freed_memory()
        self._solvers_mb: defaultdict[str, float] = defaultdict(float)
        self._leaked_mb = 0.0
        self._modules = len(sys.modules)

    @contextmanager
    def loading(self, solver: str) -> Iterator[None]:
        before = usage.release_freed_memory()
        try:
            yield
        finally:
            self._solvers_mb[solver] += usage.release_freed_memory() - before
            self._modules = len(sys.modules)

    def unrelated_mb(self, solver: str, unused_mb: float) -> float:
        """What a run did not need. `unused_mb` is the preparation that it did not ask for."""
        others = sum(self._solvers_mb.values()) - self._solvers_mb[solver]
        return others + self._leaked_mb + unused_mb

    def has_grown(self, solver: str, resident_mb: float, data_mb: float) -> bool:
        """Call it after a run. `data_mb` is the instance with all its preparation."""
        explained = self._base_mb + sum(self._solvers_mb.values()) + data_mb
        if resident_mb - explained - self._leaked_mb > _NOISE_MB:
            resident_mb = usage.release_freed_memory()
        if resident_mb - explained > _MOST_LEAKED_MB:
            gc.collect()
            resident_mb = usage.release_freed_memory()
        leaked = max(resident_mb - explained, 0.0)
        if self._modules < len(sys.modules):
            # It imported or compiled on first use, and would do so again in every new process.
            self._modules = len(sys.modules)
            self._solvers_mb[solver] += max(leaked - self._leaked_mb, 0.0)
        else:
            self._leaked_mb = leaked
        return self._leaked_mb > _MOST_LEAKED_MB
