"""Running a part of the service beside the others."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def in_thread(part: Callable[[threading.Event], None]) -> Iterator[Future[None]]:
    """When the block ends, the part's event is set and its end is awaited."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(part, stop)
        finally:
            stop.set()
