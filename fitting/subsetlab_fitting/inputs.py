"""What a selection is given: the data, the options, and someone to report progress to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.problem.problem import Problem
from subsetlab_tables.design.prepare import Design


@dataclass(frozen=True)
class Sample:
    """Finite rows of numbers. Weights are positive, and `forced` columns are in every model."""

    X: Floats
    y: Floats
    names: Sequence[str]
    weights: Floats | None = None
    forced: Sequence[int] = ()

    @classmethod
    def of(cls, design: Design) -> "Sample":
        return cls(design.X, design.y, design.columns, design.weights, design.forced)

    def rows(self, chosen: Indices) -> "Sample":
        weights = None if self.weights is None else self.weights[chosen]
        return replace(self, X=self.X[chosen], y=self.y[chosen], weights=weights)

    def problem(self) -> Problem:
        return Problem(self.X, self.y, weights=self.weights, include=self.forced)


@dataclass(frozen=True)
class Options:
    """How to search and choose. None leaves a setting to the data."""

    sizes: Sequence[int] | None = None
    solver: str = "auto"
    criterion: str | None = None
    folds: int = 10
    seed: int = 0
    time_limit: float | None = None
    ridge: float | Literal["auto"] = 0.0
    validate: bool = False
    jobs: int = 1


class Observer:
    """Whoever waits for a selection. This one shows nothing and never interrupts."""

    def working_on(self, task: str) -> None:
        """The search has moved on to `task`, such as "size 7"."""

    def stop_requested(self) -> bool:
        """Asked every few milliseconds."""
        return False
