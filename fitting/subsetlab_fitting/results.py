"""What a selection is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_tables.design.prepare import Design

Support = tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    """Finite rows of numbers. Weights are positive, and `forced` columns are in every model."""

    X: Floats
    y: Floats
    names: Sequence[str]
    weights: Floats | None = None
    forced: Support = ()

    @classmethod
    def of(cls, design: Design) -> "Sample":
        return cls(design.X, design.y, design.columns, design.weights, design.forced)

    def rows(self, chosen: Indices) -> "Sample":
        weights = None if self.weights is None else self.weights[chosen]
        return replace(self, X=self.X[chosen], y=self.y[chosen], weights=weights)


@dataclass(frozen=True)
class Options:
    """How to search and choose. None leaves a setting to the data."""

    sizes: Sequence[int] | None = None
    solver: str = "auto"
    criterion: str | None = None
    folds: int = 10
    seed: int = 0
    time_limit: float | None = None


@dataclass(frozen=True)
class Model:
    """The best set found with at most k columns, fitted in the data's own units.

    `score` is the criterion's value, or None where the size is too large for it to mean anything.
    """

    k: int
    support: Support
    coef: Floats
    intercept: float
    rss: float
    r2: float
    optimal: bool
    score: float | None


@dataclass(frozen=True)
class Selection:
    """A model for each size in ascending order, and the one that the criterion chose.

    `doubts` are reasons to distrust the answer. `remarks` explain what may look odd in it.
    """

    models: Sequence[Model]
    chosen: Model
    criterion: str
    remarks: Sequence[str]
    doubts: Sequence[str]

    @property
    def warnings(self) -> list[str]:
        return [*self.remarks, *self.doubts]


class Observer:
    """Whoever waits for a selection. This one shows nothing and never interrupts."""

    def working_on(self, task: str) -> None:
        """The search has moved on to `task`, such as "size 7"."""

    def stop_requested(self) -> bool:
        """Asked every few milliseconds."""
        return False
