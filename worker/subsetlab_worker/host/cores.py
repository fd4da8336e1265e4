"""Giving each solver process a core of its own, also across the workers of one host."""

import logging
import os
import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count, islice
from pathlib import Path

from filelock import FileLock, Timeout

from subsetlab_worker.host.quota import cpu_quota

log = logging.getLogger(__name__)

CAN_PIN = hasattr(os, "sched_setaffinity")
_CPUS = Path("/sys/devices/system/cpu")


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
    ones are shared. The default keeps within a CPU quota.
    """
    cores = usable_cores()
    most = wanted or int(os.environ.get("SLURM_CPUS_PER_TASK") or len(cores))
    if (quota := cpu_quota()) and quota < len(cores):
        most = wanted or min(most, max(1, int(quota)))
        if most > quota:
            log.warning("a CPU quota of %g cores will slow %d solver processes", quota, most)
        # Containers that cannot see each other's locks must not all take the host's first cores.
        random.shuffle(cores)
    folder.mkdir(parents=True, exist_ok=True)
    taken: list[int] = []
    with ExitStack() as locks:
        # Workers choose in turn, because looking at a core's lock holds it for a moment.
        with FileLock(folder / "choosing.lock"):
            for sharers in count():
                goal = 1 if sharers and not wanted else most
                for core in islice(_take(cores, folder, sharers, locks), goal - len(taken)):
                    taken.append(core)
                    if sharers:
                        log.warning("core %d is shared with another solver, which slows both", core)
                if len(taken) >= (wanted or 1):
                    break
        yield taken


def _take(cores: list[int], folder: Path, sharers: int, locks: ExitStack) -> Iterator[int]:
    """Lock free cores one by one, first those whose sibling hyperthreads are free too."""
    siblings = {core: _siblings(core) for core in cores}
    paths = {c: folder / f"core-{c}.{sharers}.lock" for both in siblings.values() for c in both}
    with ExitStack() as looking:
        busy = {core for core, path in paths.items() if not _hold(path, looking)}
    while free := [core for core in cores if core not in busy]:
        core = min(free, key=lambda core: len(siblings[core] & busy))
        busy.add(core)
        if _hold(paths[core], locks):
            yield core


def _siblings(core: int) -> set[int]:
    """The hyperthreads of its physical core, which Linux lists as "0,64" or "0-1"."""
    try:
        listed = (_CPUS / f"cpu{core}/topology/thread_siblings_list").read_text()
    except OSError:
        return {core}
    spans = [[int(end) for end in span.split("-")] for span in listed.split(",")]
    return {core}.union(*(range(span[0], span[-1] + 1) for span in spans))


def _hold(path: Path, locks: ExitStack) -> bool:
    try:
        locks.enter_context(FileLock(path, timeout=0, thread_local=False))
    except Timeout:
        return False
    return True
