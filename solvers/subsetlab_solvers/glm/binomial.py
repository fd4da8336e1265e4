"""Logistic regression, for a target with two values."""

import math

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.kernel import strict_kernel


def coded(y: Floats) -> Floats:
    """The lower value as 0 and the higher as 1."""
    classes = np.unique(y)
    if len(classes) != 2:
        found = "only one class" if len(classes) == 1 else f"{len(classes):,} different values"
        is_shares = len(classes) > 2 and classes[0] >= 0 and classes[-1] <= 1
        hint = "; for shares, give each class a row, with its count as the weight" * bool(is_shares)
        reason = f"binomial needs a target with two classes, but it has {found}{hint}"
        raise InputError(reason, "family")
    return (y == classes[1]).astype(float)


@strict_kernel
def binomial_row(y: float, eta: float) -> tuple[float, float, float]:
    """The deviance, y − μ and the variance."""
    margin = eta if y else -eta
    odds = math.exp(-abs(margin))
    likelier = 1.0 / (1.0 + odds)
    miss = odds * likelier if margin > 0 else likelier
    deviance = 2.0 * (math.log1p(odds) + max(-margin, 0.0))
    return deviance, miss if y else -miss, odds * likelier * likelier
