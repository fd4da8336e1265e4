"""The tests' own servers and processes, for the benchmarks of the service."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from lab import Command, Lab
from servers import Postgres, Valkey, free_port, wait_for
from specs import solver, tiny

__all__ = [
    "Command",
    "Lab",
    "Postgres",
    "Valkey",
    "free_port",
    "scratch_lab",
    "solver",
    "tiny",
    "wait_for",
]


@contextmanager
def scratch_lab(**settings: Any) -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder), **settings) as lab:
        yield lab
