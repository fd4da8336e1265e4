"""One factorisation of the rows, after which no fit needs them again."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_fitting.results import Sample, Support
from subsetlab_solvers.contract import Floats

_BLOCK_ROWS = 4096

# Cholesky gives the same R as Householder for a quarter of the work, with an error of the Gram
# matrix's condition number times the rounding unit. Up to this, eleven digits agree.
_CHOLESKY_CONDITION = 1e5


@dataclass(frozen=True)
class Reduction:
    """X and y weighted, centred, scaled to unit norm and rotated into at most p + 1 rows.

    A rotation changes no least-squares fit, so a QR fit here is a QR fit on the original rows.
    A constant column is all zeros. `means` and `norms` cover the columns of X, then y.
    """

    X: Floats
    y: Floats
    n: int
    means: Floats
    norms: Floats

    @property
    def p(self) -> int:
        return self.X.shape[1]

    @property
    def tss(self) -> float:
        return float(self.norms[-1]) ** 2

    def unexplained(self, columns: Support) -> float:
        """RSS / TSS, for independent columns."""
        residual = without(self.y, np.linalg.qr(self.X[:, columns]).Q)
        return float(residual @ residual)

    def coefficients(self, columns: Support) -> tuple[Floats, float]:
        """Slopes and intercept in the original units, for independent columns."""
        q, r = np.linalg.qr(self.X[:, columns])
        slopes = np.linalg.solve(r, q.T @ self.y) * self.norms[-1] / self.norms[list(columns)]
        return slopes, float(self.means[-1] - slopes @ self.means[list(columns)])


def triangle(matrices: Floats) -> Floats:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def without(vectors: Floats, basis: Floats) -> Floats:
    """What is left outside an orthonormal basis. The second pass removes the first's rounding."""
    once = vectors - basis @ (basis.T @ vectors)
    return once - basis @ (basis.T @ once)


def reduce_rows(sample: Sample) -> Reduction:
    """Factor √w·[1 X y] block by block, so that memory beyond the data does not grow with n."""
    X, y = sample.X, sample.y
    n, p = X.shape
    weights = np.ones(n) if sample.weights is None else sample.weights
    shares = weights / weights.sum()
    low, high = np.append(X.min(axis=0), y.min()), np.append(X.max(axis=0), y.max())
    # Shifting keeps the digits of a column with a huge offset; scaling keeps its squares finite.
    shift = np.clip(np.append(shares @ X, shares @ y), low, high)
    spread = np.where(high > low, high / 2 - low / 2, 1.0)

    def block(rows: slice) -> Floats:
        values = np.empty((len(y[rows]), p + 2), order="F")
        values[:, 0], values[:, 1:-1], values[:, -1] = 1.0, X[rows], y[rows]
        values[:, 1:] -= shift
        values[:, 1:] /= spread
        if sample.weights is not None:
            values *= np.sqrt(weights[rows])[:, None]
        return values

    factor = block(slice(None)) if n <= p + 1 else _factor(block, n, p + 2)
    ones, centred = factor[:, 0], factor[:, 1:]
    leftover_mean = ones @ centred / (ones @ ones)
    centred = centred - np.outer(ones, leftover_mean)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(lengths > 0, lengths, 1.0)
    if lengths[-1] and abs(math.log10(lengths[-1]) + math.log10(spread[-1])) > 150:
        raise InputError("the target's sum of squares is beyond floating point; change its units")
    means = shift + leftover_mean * spread
    return Reduction(centred[:, :-1], centred[:, -1], n, means, lengths * spread)


def _factor(block: Callable[[slice], Floats], n: int, width: int) -> Floats:
    """The R of a tall matrix that is given in blocks of rows."""
    step = max(_BLOCK_ROWS, 4 * width)
    slices = [slice(start, start + step) for start in range(0, n, step)]
    if len(slices) > 1:
        gram = sum((values.T @ values for values in map(block, slices)), np.zeros((width, width)))
        lengths = np.sqrt(gram.diagonal())
        if lengths.all():
            eigenvalues = np.linalg.eigvalsh(gram / np.outer(lengths, lengths))
            if eigenvalues[-1] < _CHOLESKY_CONDITION * eigenvalues[0]:
                return np.asarray(np.linalg.cholesky(gram, upper=True))
    factor = np.empty((0, width))
    for rows in slices:
        factor = triangle(np.vstack([factor, block(rows)]))
    return factor
