"""A solver process's view of its own CPU, memory and child processes."""

import ctypes
import os
import resource
import sys
import time
from contextlib import suppress
from functools import cache

import psutil


def cpu_time() -> float:
    """All threads, and the child processes that have been waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def reset_peak_memory() -> None:
    with suppress(OSError):
        os.write(_proc_file("clear_refs", os.O_WRONLY), b"5")


def memory_mb() -> tuple[float, float]:
    """Resident memory, and its peak: since the last reset on Linux, elsewhere since the start."""
    if sys.platform != "linux":
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return psutil.Process().memory_info().rss / 2**20, peak / 2**20
    status = os.pread(_proc_file("status", os.O_RDONLY), 2**16, 0)
    peak, _, _, resident, _ = status.partition(b"VmHWM:")[2].split(maxsplit=4)
    return int(resident) / 1024, int(peak) / 1024


def release_freed_memory() -> float:
    """Have glibc return what it has kept for reuse. Returns the resident megabytes."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    return memory_mb()[0]


@cache
def _proc_file(name: str, flags: int) -> int:
    """Kept open, as opening it would take longer than a tiny run."""
    return os.open(f"/proc/self/{name}", flags)


def end_children() -> int:
    """Kill and reap what a solver left behind, which adds its CPU to ours. Returns how many ran."""
    running: set[int] = set()
    with suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                running.update(kill_descendants(psutil.Process()))
                os.wait()
    return len(running)


def kill_descendants(process: psutil.Process) -> list[int]:
    killed = []
    with suppress(psutil.Error):
        for child in process.children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
                killed.append(child.pid)
    return killed
