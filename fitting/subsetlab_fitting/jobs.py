"""Spreading independent searches over cores.

The processes are forks, so they start at once and share the data and its preparation. Threads
would not do: SciPy's BLAS holds the GIL.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from subsetlab_core.errors import InputError, SolverError
from subsetlab_fitting.inputs import Observer

T = TypeVar("T")

_POLL_SECONDS = 0.05
# In a child: the task, and the observer that it is given.
_adopted: list[Any] = []


def usable_jobs(asked: object) -> int:
    """As in scikit-learn, −1 is every core and −2 all but one. Only Linux forks safely."""
    if isinstance(asked, bool) or not isinstance(asked, Integral) or asked == 0:
        raise InputError(f"must be a number of cores, or -1 for all, not {asked!r:.60}", "jobs")
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    jobs, cores = int(asked), len(os.sched_getaffinity(0))
    return min(jobs, cores) if jobs > 0 else max(cores + 1 + jobs, 1)


def spread(
    task: Callable[[int, Observer], T | None], items: Sequence[int], jobs: int, observer: Observer
) -> dict[int, T]:
    """Each result that is not None. After a request to stop, only the first item is started."""

    def unless_stopped(item: int, watcher: Observer) -> T | None:
        return None if item != items[0] and watcher.stop_requested() else task(item, watcher)

    if min(jobs, len(items)) > 1:
        results = _forked(unless_stopped, items, jobs, observer)
    else:
        results = [unless_stopped(item, observer) for item in items]
    return {item: each for item, each in zip(items, results, strict=True) if each is not None}


class _Relay(Observer):
    """Passes a child's progress to its parent, and the parent's request to stop to every child."""

    def __init__(self) -> None:
        self.stop: Any = multiprocessing.RawValue("b")
        self.task: Any = multiprocessing.RawArray("c", 128)

    def working_on(self, task: str) -> None:
        self.task.value = task.encode()[:127]

    def stop_requested(self) -> bool:
        return bool(self.stop.value)


def _forked(
    task: Callable[[int, Observer], T], items: Sequence[int], jobs: int, observer: Observer
) -> list[T]:
    relay, fork = _Relay(), multiprocessing.get_context("fork")
    relay.stop.value = observer.stop_requested()
    pool = ProcessPoolExecutor(min(jobs, len(items)), fork, _adopt, (task, relay))
    with threadpool_limits(1), pool:
        try:
            # Python warns of forking beside threads, but a child takes none of their locks.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                futures = [pool.submit(_run, item) for item in items]
            while True:
                done, waiting = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                if not waiting:
                    return [future.result() for future in futures]
                for future in done:
                    future.result()
                observer.working_on(relay.task.value.decode(errors="replace"))
                relay.stop.value = observer.stop_requested()
        except BrokenProcessPool:
            raise SolverError("a search crashed or ran out of memory; try fewer jobs") from None
        finally:
            relay.stop.value = True


def _adopt(task: Callable[[int, Observer], Any], relay: _Relay) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer.
    threading.Thread(target=end_with_parent, daemon=True).start()
    _adopted[:] = task, relay


def _run(item: int) -> Any:
    task, relay = _adopted
    return task(item, relay)
