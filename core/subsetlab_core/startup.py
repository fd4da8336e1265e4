"""Starting a long-lived process quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep the garbage collector away from all that exists when the block ends.

    Searching the libraries' objects for cycles would take a fifth of the time of their import.
    It affects the whole process, so it is for our own processes, and never for a user's program.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
