"""What a solver process is asked and what it answers. Both travel as JSON."""

from typing import Any

from pydantic import BaseModel

from subsetlab_experiments.synthetic import Recipe


class Request(BaseModel, frozen=True):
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
    """`fields` are those of the run's Outcome. A `spoilt` process must not take another run."""

    fields: dict[str, Any]
    spoilt: bool = False
