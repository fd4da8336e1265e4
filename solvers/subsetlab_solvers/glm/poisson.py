"""Poisson regression, for counts and rates."""

import math

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.kernel import strict_kernel

_LARGEST_COUNT = 1e50


def coded(y: Floats) -> Floats:
    if y.min() < 0:
        reason = f"poisson needs counts, but the target has the negative value {y.min():g}"
    elif not y.any():
        reason = "poisson needs a count above 0, but the target is always 0"
    elif not 1 / _LARGEST_COUNT < y.max() < _LARGEST_COUNT:
        reason = f"poisson cannot compute with counts that reach {y.max():g}; rescale the target"
    else:
        return y
    raise InputError(reason, "family")


@strict_kernel
def poisson_row(y: float, eta: float) -> tuple[float, float, float]:
    """The deviance, y − μ and the variance. Going by μ / y keeps the digits of large counts."""
    mean = math.exp(eta)
    if y == 0 or mean == math.inf:
        return 2.0 * mean, y - mean, mean
    excess = (mean - y) / y
    log_ratio = math.log1p(excess) if abs(excess) < 0.5 else eta - math.log(y)
    return 2.0 * y * (excess - log_ratio), y - mean, mean
