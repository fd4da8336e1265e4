"""What a selection answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from subsetlab_solvers.contract import Floats


@dataclass(frozen=True)
class Model:
    """The best set found with at most k `terms`, which are columns, factors or groups.

    `score` is the criterion's value, or None where the size is too large for it to mean anything.
    `objective` is `deviance` plus the penalty, and no set of this size is below `lower_bound`.
    `alternatives` are the next best sets of this size. One is `optimal` if its rank is proven.
    """

    k: int
    support: tuple[int, ...]
    coef: Floats
    intercept: float
    rss: float
    r2: float
    optimal: bool
    score: float | None
    objective: float
    lower_bound: float | None
    terms: tuple[str, ...]
    deviance: float
    separated: bool
    alternatives: tuple["Model", ...] = ()


@dataclass(frozen=True)
class Validation:
    """How the whole selection, redone without them, predicts held-out rows.

    `mse` is the weighted mean squared error, and `r2` is the share of the deviance explained.
    `finished` is false if folds or their searches were cut short. `more` has the measures of other
    families by name: the mean `deviance` and, for classes, `log_loss` and `auc`.
    """

    r2: float
    r2_standard_error: float
    mse: float
    folds: int
    finished: bool
    more: Mapping[str, float | None]


@dataclass(frozen=True)
class Selection:
    """A model for each size in ascending order, and the one that the criterion chose.

    `doubts` are reasons to distrust the answer. `remarks` explain what may look odd in it.
    `finished` is false if a search was cut short.
    """

    models: Sequence[Model]
    chosen: Model
    criterion: str
    remarks: Sequence[str]
    doubts: Sequence[str]
    finished: bool
    ridge: float
    family: str
    validation: Validation | None = None

    @property
    def warnings(self) -> list[str]:
        return [*self.remarks, *self.doubts]
