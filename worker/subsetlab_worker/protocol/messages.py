"""What passes between a worker's processes. All of it travels as JSON."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, TypeAdapter

from subsetlab_core.outcome import Outcome
from subsetlab_experiments.instances.synthetic import Recipe

# After a solver fails to load, its worker waits this long before it tries again.
RELOAD_SECONDS = 20.0


class PoolConfig(BaseModel, frozen=True):
    """What a worker tells its Celery pool. It holds passwords, so it goes by a pipe."""

    worker: str
    environment_id: str
    cores: list[int]
    database_url: str
    broker_url: str
    lease_seconds: float
    max_attempts: int


class Report(BaseModel, frozen=True):
    """A slot tells its worker whether it can take jobs or, if one is named, load a solver.

    No `trouble` means that it can. `fatal` trouble makes the worker leave.
    """

    slot: int
    solver: str | None = None
    trouble: str | None = None
    fatal: bool = False


@dataclass(frozen=True)
class RunRequest:
    """Run a solver or, given the supports that a killed one `published`, only score those.

    `origin` is a recipe, or the digest of the arrays now in the process's data file.
    """

    origin: Recipe | str
    k: int
    solver: str
    params: dict[str, Any]
    seed: int
    cpu_limit: float
    ridge: float = 0.0
    published: list[tuple[float, list[int]]] | None = None


@dataclass(frozen=True)
class Reply:
    """`must_restart` says that the run left threads, processes or memory behind.

    `unrelated_mb` is the memory that the process held for earlier runs, and this one did not use.
    """

    outcome: Outcome
    must_restart: bool = False
    unrelated_mb: float = 0.0


REQUESTS, REPLIES = TypeAdapter(RunRequest), TypeAdapter(Reply)
