"""95% confidence intervals of means. Each is NaN where there are fewer than two values."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from subsetlab_solvers.contract import Floats

_UPPER_TAIL = 0.975


def t_interval(mean: ArrayLike, deviation: ArrayLike, count: ArrayLike) -> tuple[Floats, Floats]:
    """Student's, from the sample's standard deviation. No measure is negative, so it stops at 0."""
    n = _several(count)
    half = stdtrit(n - 1, _UPPER_TAIL) * np.asarray(deviation) / np.sqrt(n)
    return np.maximum(np.asarray(mean) - half, 0), np.asarray(mean) + half


def wilson_interval(share: ArrayLike, count: ArrayLike) -> tuple[Floats, Floats]:
    """For a mean of values from 0 to 1. Unlike Student's, it has a width at 0% and at 100%."""
    q, w = np.asarray(share), ndtri(_UPPER_TAIL) ** 2 / _several(count)
    centre, half = (q + w / 2) / (1 + w), np.sqrt(w * q * (1 - q) + w**2 / 4) / (1 + w)
    low, high = np.where(q == 0, 0 * w, centre - half), np.where(q == 1, 1 + 0 * w, centre + half)
    return low, high


def _several(count: ArrayLike) -> Floats:
    return np.where(np.asarray(count) > 1, count, np.nan)
