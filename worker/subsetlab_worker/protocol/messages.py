"""What passes between a worker's processes. All of it travels as JSON."""

from typing import Any

from pydantic import BaseModel

from subsetlab_core.outcome import Outcome
from subsetlab_experiments.instances.synthetic import Recipe

# A pool's exit status when its host cannot run jobs.
UNFIT = 3


class PoolConfig(BaseModel, frozen=True):
    """What a worker tells its Celery pool. It holds passwords, so it goes by a pipe."""

    worker: str
    environment_id: str
    cores: list[int]
    database_url: str
    broker_url: str
    lease_seconds: float
    max_attempts: int


class RunRequest(BaseModel, frozen=True):
    """Run a solver or, given the `support` that a killed one published, only score that.

    `origin` is a recipe, or the digest of the arrays now in the process's data file.
    """

    origin: Recipe | str
    k: int
    solver: str
    params: dict[str, Any]
    seed: int
    cpu_limit: float
    support: list[int] | None = None


class Reply(BaseModel, frozen=True):
    """`must_restart` says that the solver left threads or processes, so its process must end."""

    outcome: Outcome
    must_restart: bool = False
