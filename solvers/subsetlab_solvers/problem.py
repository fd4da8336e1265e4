"""A regression problem as solvers see it, with the preparation that they share."""

import numpy as np
from numpy.typing import ArrayLike

from subsetlab_solvers.contract import Floats, Support
from subsetlab_solvers.errors import InputError
from subsetlab_solvers.ledger import Ledger


class Problem:
    """Columns and response scaled to unit norm, and centred first if there is an intercept.

    A constant column becomes all zeros. Everything is computed on first use and kept; the arrays
    are shared between runs and must not be written to.
    """

    def __init__(self, X: ArrayLike, y: ArrayLike, fit_intercept: bool = True) -> None:
        self.raw_X = np.asarray(X, dtype=np.float64)
        self.raw_y = np.asarray(y, dtype=np.float64)
        if not (np.isfinite(self.raw_X).all() and np.isfinite(self.raw_y).all()):
            raise InputError("X and y must be finite")
        self.n, self.p = self.raw_X.shape
        self.fit_intercept = fit_intercept
        self.ledger = Ledger()
        self.means = self.raw_X.mean(axis=0) if fit_intercept else np.zeros(self.p)
        norms = np.linalg.norm(self.raw_X - self.means, axis=0)
        self.scales = np.divide(1.0, norms, out=np.zeros(self.p), where=norms > 0)
        self.y_mean = float(self.raw_y.mean()) if fit_intercept else 0.0
        centred = self.raw_y - self.y_mean
        self.tss = float(centred @ centred)
        self.y = centred / np.sqrt(self.tss) if self.tss else centred

    def columns(self, support: Support) -> Floats:
        """Some standardised columns, n × len(support), without forming the others."""
        return (self.raw_X[:, support] - self.means[support]) * self.scales[support]

    @property
    def X(self) -> Floats:
        """All standardised columns, n × p. This is a copy of the data."""
        return self.ledger.shared("X", lambda: (self.raw_X - self.means) * self.scales)

    @property
    def diagonal(self) -> Floats:
        """The diagonal of G: 1, or 0 for a constant column."""
        return self.ledger.shared("diagonal", lambda: (self.scales > 0).astype(np.float64))

    @property
    def correlations(self) -> Floats:
        """c = Xᵀy."""
        return self.ledger.shared("c", lambda: self.X.T @ self.y)

    @property
    def gram(self) -> Floats:
        """G = XᵀX, p × p."""
        return self.ledger.shared("G", lambda: self.X.T @ self.X)

    def gram_row(self, j: int) -> Floats:
        """Row j of G, without forming the others."""
        return self.ledger.shared(("G", j), lambda: self.X.T @ self.X[:, j])
