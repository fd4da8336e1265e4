"""Telling a fault of the file from a fault of this program or its environment."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from subsetlab_core.errors import InputError

T = TypeVar("T")

_NOT_DAMAGE = (InputError, ImportError, MemoryError, GeneratorExit, KeyboardInterrupt, SystemExit)


class DamageError(Exception):
    """The bytes break the rules of their format. The caller knows the file, and reports it."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise DamageError(fault)


@contextmanager
def parsing() -> Iterator[None]:
    """Blame the file if a library fails on its bytes, which it may do with any exception.

    Keep our own logic out of the block, or its bugs will be blamed on the file too.
    """
    try:
        yield
    except _NOT_DAMAGE:
        raise
    except BaseException as error:  # A panic in a Rust library is no Exception.
        # Libraries raise OSError for bad bytes too, but only the operating system sets errno.
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise DamageError(str(error) or type(error).__name__) from error


def parsed(items: Iterable[T]) -> Iterator[T]:
    """The items of a library's lazy iterator, each fetched under `parsing`."""
    with parsing():
        yield from items
