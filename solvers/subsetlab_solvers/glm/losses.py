"""The losses by the name of their family. Least squares has its own formulas, and is None here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from subsetlab_core.errors import InputError, suggestion
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.glm.binomial import binomial_row
from subsetlab_solvers.glm.binomial import coded as coded_classes
from subsetlab_solvers.glm.poisson import coded as coded_counts
from subsetlab_solvers.glm.poisson import poisson_row
from subsetlab_solvers.runtime.kernel import strict_kernel


@dataclass(frozen=True)
class Loss:
    """`coded` checks a target. `mean` turns the linear predictor η into μ, and `link` turns back.

    Kernels know a loss by its `number`, as those that are passed a function cannot be cached.
    """

    number: int
    coded: Callable[[Floats], Floats]
    link: Callable[[float], float]
    mean: Callable[[Floats], Floats]
    largest_mean: float

    def rows(self, y: Floats, eta: Floats) -> Floats:
        """Three arrays: each row's deviance, y − μ and variance."""
        terms = np.empty((3, len(y)))
        fill_rows(self.number, np.array(y, float), np.array(eta, float), terms)
        return terms

    def variance(self, eta: float) -> float:
        """Of a row with this η. It does not depend on the row's target."""
        return float(self.rows(np.zeros(1), np.array([eta]))[2, 0])


def _rate(eta: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(eta)


LOSSES = {
    "gaussian": None,
    "binomial": Loss(0, coded_classes, logit, expit, 1.0),
    "poisson": Loss(1, coded_counts, math.log, _rate, math.inf),
}


@strict_kernel
def fill_rows(number: int, y: Floats, eta: Floats, terms: Floats) -> None:
    for i in range(len(y)):
        row = binomial_row(y[i], eta[i]) if number == 0 else poisson_row(y[i], eta[i])
        terms[0, i], terms[1, i], terms[2, i] = row


def loss_of(family: object) -> Loss | None:
    if not isinstance(family, str) or family not in LOSSES:
        raise InputError(f"{family!r:.60} is unknown; {suggestion(str(family), LOSSES)}", "family")
    return LOSSES[family]


def mean_of(family: str, eta: Floats) -> Floats:
    """What a model predicts: a value, a probability or a rate."""
    return loss.mean(eta) if (loss := LOSSES[family]) else eta
