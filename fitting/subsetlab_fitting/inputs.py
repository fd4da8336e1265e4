"""What a selection is given: the data, the options, and someone to report progress to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.glm.losses import Loss, loss_of
from subsetlab_solvers.problem.problem import Problem
from subsetlab_tables.design.prepare import Design
from subsetlab_tables.design.relearning import Cells


@dataclass(frozen=True)
class Sample:
    """Finite rows of numbers. Weights are positive, and `forced` columns are in every model.

    Columns with the same one of `labels` enter together. `cells` is as in `Design`.
    """

    X: Floats
    y: Floats
    names: Sequence[str]
    weights: Floats | None = None
    forced: Sequence[int] = ()
    labels: Sequence[str] | None = None
    fit_intercept: bool = True
    cells: Cells | None = None
    family: str = "gaussian"

    @classmethod
    def of(cls, d: Design, family: str = "gaussian") -> "Sample":
        labels = None if d.labels == d.columns else d.labels
        return cls(
            d.X, d.y, d.columns, d.weights, d.forced, labels, d.fit_intercept, d.cells, family
        )

    @property
    def loss(self) -> Loss | None:
        return loss_of(self.family)

    @property
    def total_weight(self) -> float:
        return len(self.y) if self.weights is None else float(self.weights.sum())

    @property
    def choices(self) -> int:
        """How many things there are for k to count."""
        return len(set(self.labels)) if self.labels else len(self.names)

    @property
    def forced_size(self) -> int:
        """How many of those the forced columns take."""
        return len(self.terms(self.forced))

    def terms(self, columns: Iterable[int]) -> tuple[str, ...]:
        """The names of what k counts in a set."""
        return tuple(dict.fromkeys((self.labels or self.names)[j] for j in columns))

    def rows(self, chosen: Indices) -> "Sample":
        weights = None if self.weights is None else self.weights[chosen]
        cells = self.cells and self.cells.rows(chosen)
        return replace(self, X=self.X[chosen], y=self.y[chosen], weights=weights, cells=cells)

    def split(self, training: Indices, test: Indices) -> tuple["Sample", "Sample"]:
        """Nothing in either is learnt from the test rows."""
        weights = None if self.weights is None else self.weights[training]
        whole = replace(self, X=self.cells.matrix(training, weights)) if self.cells else self
        return whole.rows(training), whole.rows(test)

    def problem(self) -> Problem:
        return Problem(
            self.X,
            self.y,
            self.fit_intercept,
            weights=self.weights,
            include=self.forced,
            groups=self.labels,
            family=self.family,
        )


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
    n_best: int = 1


class Observer:
    """Whoever waits for a selection. This one shows nothing and never interrupts."""

    def working_on(self, task: str) -> None:
        """The search has moved on to `task`, such as "size 7"."""

    def stop_requested(self) -> bool:
        """Asked every few milliseconds."""
        return False
