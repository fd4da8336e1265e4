"""Compiled kernels on disk, in a folder that hosts may share and that may be full or damaged.

Numba numbers a kernel's files and lists them in an index. Two processes that save at once can take
the same number, and the index then leads to code for another CPU or for other argument types. Here
a file is named after what it holds, so there is no index.
"""

import hashlib
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.serialize import dumps


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@cache
def suffix() -> str:
    """How the names of files end that this CPU and this Numba can use."""
    cpu = cpu_target.target_context.codegen().magic_tuple()
    return f".{_digest((cpu, numba.__version__))}.nbc"


class _Files:
    """Each starts with a checksum, as damaged machine code could crash or give wrong answers."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:32], content[32:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: object, data: Any) -> None:
        payload = dumps(data)
        draft = self._folder / f"{secrets.token_hex(8)}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._stem}.{_digest(key)}{suffix()}"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
