"""Reading in a process of its own, for libraries that a file can crash, hang or exhaust."""

import os
import pickle
import subprocess
import sys
import warnings
from contextlib import suppress
from importlib import import_module

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import DamageError
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import too_large
from subsetlab_tables.table import Table

_LEAST_SECONDS = 60
_BYTES_PER_SECOND = 50_000
# A reader holds the library's cells, the frame and the tidied frame.
_COPIES = 3
_SPARE_BYTES = 128 << 20
# Thread pools and Arrow's own allocator reserve memory, which would count against the limit.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}


def read_isolated(module: str, content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    """What the module's `read` returns or raises. The pickles are ours, not the file's."""
    seconds = _LEAST_SECONDS + len(content) // _BYTES_PER_SECOND
    settings = {name: getattr(options, name) for name in ReadOptions.model_fields}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((module, content, settings, max_bytes)),
            capture_output=True,
            timeout=seconds,
            env=os.environ | _ENVIRONMENT,
        )
    except subprocess.TimeoutExpired:
        raise DamageError(f"reading it did not end in {seconds} s") from None
    if b"memory allocation of" in child.stderr or b"bad_alloc" in child.stderr:
        raise too_large(max_bytes)
    if child.returncode == 1:
        raise RuntimeError(f"the reader failed: {child.stderr.decode(errors='replace')}")
    if child.returncode:
        raise DamageError("its library crashed on it")
    outcome = pickle.loads(child.stdout)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _limit_memory(more_bytes: int) -> None:
    """Make larger allocations fail. Only Linux enforces this."""
    if sys.platform == "linux":
        import resource

        import psutil

        limit = psutil.Process().memory_info().data + more_bytes
        with suppress(ValueError, OverflowError):  # A lower limit holds already.
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _serve() -> None:
    # A library may print, so the answer takes the standard output for itself.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    module, content, options, max_bytes = pickle.load(sys.stdin.buffer)
    read = import_module(module).read
    _limit_memory(_COPIES * max_bytes + _SPARE_BYTES)
    try:
        outcome = read(content, ReadOptions(**options), max_bytes)
    except MemoryError:
        outcome = too_large(max_bytes)
    except (InputError, DamageError) as error:
        outcome = error
    with answer:
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
