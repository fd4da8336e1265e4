"""The tests' own servers and processes, for the benchmarks of the service."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from lab import Command, Lab
from servers import Postgres, Valkey, free_port, wait_for
from specs import solver, tiny

__all__ = [
    "Command",
    "Lab",
    "Postgres",
    "Valkey",
    "cpu_of",
    "free_port",
    "scratch_lab",
    "solver",
    "tiny",
    "wait_for",
]


def cpu_of(server: Postgres | Valkey) -> float:
    """With its children, living or ended."""
    parent, seconds = psutil.Process(server.process.pid), 0.0
    for each in parent, *parent.children():
        with suppress(psutil.NoSuchProcess):
            seconds += sum(each.cpu_times()[:4])
    return seconds


@contextmanager
def scratch_lab(**settings: Any) -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder), **settings) as lab:
        yield lab
