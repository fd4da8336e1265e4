"""Tuning the garbage collector. It is for our own processes, and never for a user's program."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Imports create many long-lived objects, so this speeds up those that are not frozen."""
    gc.set_threshold(50_000)


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep the garbage collector away from all that exists when the block ends.

    Searching the libraries' objects for cycles would take a fifth of the time of their import.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
