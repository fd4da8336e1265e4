"""A solver process's view of its own CPU, memory and child processes."""

import os
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

_PROC = Path("/proc/self")


def cpu_time() -> float:
    """All threads, and the child processes that have been waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def reset_peak_memory() -> None:
    with suppress(OSError):
        (_PROC / "clear_refs").write_bytes(b"5")


def peak_memory_mb() -> float:
    """Since the last reset on Linux; elsewhere, since the process started."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    status = (_PROC / "status").read_bytes()
    return int(status.partition(b"VmHWM:")[2].split(maxsplit=1)[0]) / 1024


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
