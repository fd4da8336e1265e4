"""Giving each solver process a core of its own, also across the workers of one host."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

log = logging.getLogger(__name__)

CAN_PIN = hasattr(os, "sched_setaffinity")


def usable_cores() -> list[int]:
    """The cores that this process was given, by Slurm, a container or taskset."""
    return sorted(os.sched_getaffinity(0)) if CAN_PIN else list(range(os.cpu_count() or 1))


def pin(core: int) -> None:
    if CAN_PIN:
        os.sched_setaffinity(0, {core})


@contextmanager
def reserved(wanted: int | None, folder: Path) -> Iterator[list[int]]:
    """A core for each of `wanted` processes or, by default, every free core but at least one.

    A core is held by a file lock, which ends with its holder. When none is free, the least shared
    ones are shared.
    """
    cores = usable_cores()
    most = wanted or int(os.environ.get("SLURM_CPUS_PER_TASK") or len(cores))
    folder.mkdir(parents=True, exist_ok=True)
    taken: list[int] = []
    with ExitStack() as locks:
        for sharers in count():
            for core in cores:
                enough = len(taken) >= (1 if sharers and not wanted else most)
                if not enough and _hold(folder / f"core-{core}.{sharers}.lock", locks):
                    taken.append(core)
                    if sharers:
                        log.warning("core %d is shared with another solver, which slows both", core)
            if len(taken) >= (wanted or 1):
                break
        yield taken


def _hold(path: Path, locks: ExitStack) -> bool:
    try:
        locks.enter_context(FileLock(path, timeout=0, thread_local=False))
    except Timeout:
        return False
    return True
