"""What a solver is given and what it returns.

A solver is a function `(problem: Problem, k: int, params: P, control: Control) -> Answer`, where
P is `Params` or a subclass. The first line of its docstring is its description. It promises:

- at most k distinct columns, where 1 <= k <= problem.p;
- randomness from `control.seed` alone;
- a look at `control.expired()` every few milliseconds, returning its best when that is true.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Support = Sequence[int] | NDArray[np.integer]
StopReason = Literal["converged", "optimal", "iteration_limit", "cpu_limit"]


class Params(BaseModel):
    """The solver takes no parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Answer:
    """A proposed support. It is scored elsewhere, so that no solver grades itself.

    `lower_bound` bounds the least RSS on `problem.y`, which has unit norm. `coef` takes the place
    of the least-squares fit: a number for each column of `support`, on the scale of `problem.X`.
    """

    support: Support
    stop_reason: StopReason = "converged"
    iterations: int = 0
    lower_bound: float | None = None
    coef: Sequence[float] | Floats | None = None


@dataclass(frozen=True)
class Control:
    """A solver's link to whoever runs it.

    `expired()` is true once the solver should return. `publish(support)` records the best set so
    far, which is what counts if the solver has to be killed. Each costs a few microseconds.
    `seconds_left()` is the search time that remains, for a library that takes a limit of its own.
    """

    seed: int
    expired: Callable[[], bool]
    publish: Callable[[Support], None]
    seconds_left: Callable[[], float] = lambda: math.inf
