"""Standardised columns of a matrix that stays where the caller put it.

Sums run down each column from its first row to its last, whether the matrix is stored by rows or
by columns, so the layout changes no bit of any result.
"""

import math

import numpy as np
from scipy.linalg import norm

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import EPSILON
from subsetlab_solvers.problem.inputs import require_finite
from subsetlab_solvers.runtime.kernel import strict_kernel

# A column whose standard deviation is below this share of its mean varies by rounding alone.
_CONSTANT = 2 * EPSILON

# The least error of a unit column covers the arithmetic of a QR. The greatest keeps a column with
# a huge offset from being refused by scoring where a solver has rightly used it.
_LEAST_ROUNDING, _MOST_ROUNDING = 16 * EPSILON, 4e-10


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.setflags(write=False)
    return view


class Standardised:
    """Column j is √w · (raw[:, j] − means[j] − remainders[j]) · scales[j]: of unit norm, or zero.

    The row weights w have a mean of 1. A remainder is the part of a mean that one float cannot
    hold, as when values are 1e9 ± 1e-6. `rounding` is the error that each unit column may carry,
    which grows with the offset that centring takes away.
    """

    def __init__(self, raw: Floats, weights: Floats | None, *, centre: bool, field: str) -> None:
        self.raw = read_only(raw)
        n, p = raw.shape
        self._roots = None if weights is None else np.sqrt(weights)
        weights = np.ones(n) if weights is None else weights
        # Overflow and NaN are found in the norms below, which saves a pass over the data.
        with np.errstate(all="ignore"):
            origin = read_only(raw[0].copy() if centre else np.zeros(p))
            offsets = self._sums(origin, weights / n) if centre else origin
            self.means = read_only(origin + offsets)
            self._remainders = (origin - self.means) + offsets
            squares = self._sums(self.means, weights, squared=True)
            norms = np.sqrt(squares - n * self._remainders**2)
            for j in _extreme(norms):
                require_finite(raw[:, j], field, j if p > 1 else None)
                centred = raw[:, j] - self.means[j] - self._remainders[j]
                norms[j] = norm(np.sqrt(weights) * centred, check_finite=False)
                if not np.isfinite(norms[j]):
                    raise InputError(f"column {j} is too large to compute with; rescale it", field)
        self.norms, self.scales, self.rounding = map(read_only, _scaling(self.means, norms, n))

    def block(self, columns: Indices | slice = slice(None), rows: slice = slice(None)) -> Floats:
        """A copy of some standardised columns, in Fortran order."""
        block = np.subtract(self.raw[rows, columns], self.means[columns], order="F")
        block -= self._remainders[columns]
        block *= self.scales[columns]
        if self._roots is not None:
            block *= self._roots[rows, None]
        return block

    def inner(self, vector: Floats) -> Floats:
        """The inner product of every column with `vector`, which is centred if they are."""
        weighted = vector if self._roots is None else vector * self._roots
        return self._sums(self.means, weighted) * self.scales

    def _sums(self, centres: Floats, weights: Floats, squared: bool = False) -> Floats:
        sums = np.zeros(len(centres))
        if self.raw.flags.f_contiguous:
            _sum_by_columns(self.raw.T, centres, read_only(weights), squared, sums)
        else:
            _sum_by_rows(self.raw, centres, read_only(weights), squared, sums)
        return sums


@strict_kernel
def _extreme(norms: Floats) -> list[int]:
    """The columns whose sum of squares may have overflowed or underflowed, or is NaN."""
    return [j for j in range(len(norms)) if not 1e-140 < norms[j] < 1e140]


@strict_kernel
def _scaling(means: Floats, norms: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """Each column's norm and its inverse, both 0 for a constant one, and its rounding error."""
    scales, rounding, root = np.empty(len(norms)), np.empty(len(norms)), math.sqrt(n)
    for j in range(len(norms)):
        varies = norms[j] > max(_CONSTANT * root * abs(means[j]), 1e-300)
        norms[j], scales[j] = (norms[j], 1.0 / norms[j]) if varies else (0.0, 0.0)
        error = abs(means[j]) * scales[j] * (EPSILON * root)
        rounding[j] = min(max(error, _LEAST_ROUNDING), _MOST_ROUNDING)
    return norms, scales, rounding


@strict_kernel
def _term(deviation: float, weight: float, squared: bool) -> float:
    return deviation * (deviation * weight if squared else weight)


@strict_kernel
def _sum_by_rows(X: Floats, centres: Floats, weights: Floats, squared: bool, sums: Floats) -> None:
    """Four rows to each pass over the sums, which keeps up with memory."""
    whole = len(X) - len(X) % 4
    for i in range(0, whole, 4):
        a, b, c, d = X[i], X[i + 1], X[i + 2], X[i + 3]
        w_a, w_b, w_c, w_d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(X.shape[1]):
            total = sums[j] + _term(a[j] - centres[j], w_a, squared)
            total += _term(b[j] - centres[j], w_b, squared)
            total += _term(c[j] - centres[j], w_c, squared)
            sums[j] = total + _term(d[j] - centres[j], w_d, squared)
    for i in range(whole, len(X)):
        weight = weights[i]
        for j in range(X.shape[1]):
            sums[j] += _term(X[i, j] - centres[j], weight, squared)


@strict_kernel
def _sum_by_columns(
    Xt: Floats, centres: Floats, weights: Floats, squared: bool, sums: Floats
) -> None:
    """Four columns at a time, because each addition to one sum has to wait for the last."""
    last = Xt.shape[0] - 1
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(Xt.shape[1]):
            sum_a += _term(Xt[a, i] - centres[a], weights[i], squared)
            sum_b += _term(Xt[b, i] - centres[b], weights[i], squared)
            sum_c += _term(Xt[c, i] - centres[c], weights[i], squared)
            sum_d += _term(Xt[d, i] - centres[d], weights[i], squared)
        sums[a], sums[b], sums[c], sums[d] = sum_a, sum_b, sum_c, sum_d
