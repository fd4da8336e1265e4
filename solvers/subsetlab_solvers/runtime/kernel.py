"""How inner loops are compiled and cached, and the one comparison that they all make."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from numba import njit

from subsetlab_solvers.linalg.tolerances import BETTER, PERFECT, ROUNDING
from subsetlab_solvers.runtime.cache import KernelCache

P = ParamSpec("P")
T = TypeVar("T")

_IMPORT = re.compile(rb"^from (subsetlab_solvers\.[\w.]+) import", re.MULTILINE)


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Sums may be reordered and fused, which lets loops use SIMD. NaN and infinity are kept."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def strict_kernel(function: Callable[P, T]) -> Callable[P, T]:
    """The arithmetic is done exactly as written."""
    return _compiled(function)


@cache
def imported_by(module: str) -> frozenset[str]:
    """A module of this package, and the others that it imports, directly or not."""
    direct = (name.decode() for name in _IMPORT.findall(_source(module)))
    return frozenset([module]).union(*map(imported_by, direct))


@cache
def stamp(module: str) -> str:
    """A digest of all the source that can end up in a module's kernels."""
    return hashlib.sha256(b"".join(map(_source, sorted(imported_by(module))))).hexdigest()[:12]


@cache
def _source(module: str) -> bytes:
    return Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py").read_bytes()


def _compiled(function: Callable[P, T], **options: Any) -> Callable[P, T]:
    # Numba watches only a kernel's own file, so after an upgrade it would keep old copies of the
    # kernels and constants of other files. Its cache files go by this name.
    function.__qualname__ += "_" + stamp(function.__module__)
    compiled = njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # Neither the installation nor the user's cache is writable.
        compiled._cache = KernelCache(function)
    return compiled


@strict_kernel
def tie_limit(rss: float) -> float:
    """The highest RSS that ties with `rss`: `rss` is better than anything above this."""
    return max(rss * (1.0 + BETTER) + ROUNDING, PERFECT)
