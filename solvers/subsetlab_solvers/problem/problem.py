"""A regression problem as solvers see it, with the preparation that they share."""

import math
from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Floats, Support
from subsetlab_solvers.linalg.symmetric import (
    cross_product,
    largest_eigenvalue,
    minimum_norm_solution,
)
from subsetlab_solvers.problem.inputs import checked_data
from subsetlab_solvers.problem.standardised import Standardised, read_only
from subsetlab_solvers.runtime.ledger import Ledger

_BLOCK = 768  # Rows or columns standardised at a time on the way to a cross product.
_CACHED_ROW_BYTES = 128 * 2**20
_LARGEST_WIDE_GRAM = 4096  # 128 MB


class Problem:
    """Columns and response scaled to unit norm, and centred first if there is an intercept.

    A constant column or response becomes all zeros. The properties are computed on first use and
    kept. Every array is shared between runs, and read-only. The caller's X is not copied, so it
    must not change while the problem is in use.
    """

    def __init__(self, X: ArrayLike, y: ArrayLike, fit_intercept: bool = True) -> None:
        if not isinstance(fit_intercept, bool | np.bool_):
            raise InputError(f"must be True or False, not {fit_intercept!r:.60}", "fit_intercept")
        matrix, vector = checked_data(X, y)
        self._columns = Standardised(matrix, centre=fit_intercept, field="X")
        response = Standardised(vector[:, None], centre=fit_intercept, field="y")
        self.raw_X, self.raw_y = self._columns.raw, read_only(vector)
        self.n, self.p = matrix.shape
        self.fit_intercept = bool(fit_intercept)
        self.means, self.scales = self._columns.means, self._columns.scales
        self.y = read_only(response.block()[:, 0])
        self.y_mean, self.y_norm = float(response.means[0]), float(response.norms[0])
        self.tss = self.y_norm * self.y_norm
        if math.isinf(self.tss):
            raise InputError("is too large for its sum of squares to be finite; rescale it", "y")
        self.ledger = Ledger()
        self._cached_rows: dict[int, None] = {}  # The least recently used comes first.

    @property
    def null_rss(self) -> float:
        """The RSS of `y` on no columns: 1, or 0 for a constant response."""
        return float(self.y_norm > 0)

    @property
    def is_tall(self) -> bool:
        return self.p <= self.n

    @property
    def gram_fits(self) -> bool:
        """Whether all of G is small, or at least no larger than the data."""
        return self.is_tall or self.p <= _LARGEST_WIDE_GRAM

    def columns(self, support: Support) -> Floats:
        """Some standardised columns, n × len(support), without forming the others."""
        return self._columns.block(np.asarray(support, dtype=np.int64))

    @property
    def X(self) -> Floats:
        """All standardised columns, n × p in Fortran order. This is a copy of the data."""
        return self._shared("X", self._columns.block)

    @property
    def diagonal(self) -> Floats:
        """The diagonal of G: 1, or 0 for a constant column."""
        return self._shared("diagonal", lambda: np.sign(self.scales))

    @property
    def correlations(self) -> Floats:
        """c = Xᵀy."""
        return self._shared("c", lambda: self._columns.inner(self.y))

    @property
    def gram(self) -> Floats:
        """G = XᵀX, p × p."""

        def compute() -> Floats:
            blocks = (self._columns.block(rows=rows) for rows in _slices(self.n))
            return cross_product(blocks, self.p)

        return self._shared("G", compute)

    def gram_row(self, j: int) -> Floats:
        """Row j of G, without forming the others. The most recently used rows are kept."""
        j = range(self.p)[j]
        self._cached_rows[j] = self._cached_rows.pop(j, None)
        if len(self._cached_rows) > max(1, _CACHED_ROW_BYTES // (8 * self.p)):
            oldest = next(iter(self._cached_rows))
            del self._cached_rows[oldest]
            self.ledger.forget(("G", oldest))
        columns = self._columns
        return self._shared(("G", j), lambda: columns.inner(columns.block(slice(j, j + 1))[:, 0]))

    @property
    def ols_coefficients(self) -> Floats:
        """The least-squares fit on all columns; of least norm, where there are many such fits."""

        def compute() -> Floats:
            if self.is_tall:
                return minimum_norm_solution(self.gram, self.correlations)
            return self._columns.inner(minimum_norm_solution(self._row_products, self.y))

        return self._shared("OLS", compute)

    @property
    def largest_eigenvalue(self) -> float:
        """λmax of G, which is also that of XXᵀ."""
        return self.ledger.shared(
            "λmax", lambda: largest_eigenvalue(self.gram if self.is_tall else self._row_products)
        )

    @property
    def _row_products(self) -> Floats:
        """XXᵀ, n × n."""
        blocks = map(self._columns.block, _slices(self.p))
        return self._shared("XXᵀ", lambda: cross_product(blocks, self.n, of_rows=True))

    def _shared(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        return self.ledger.shared(key, lambda: read_only(compute()))


def _slices(length: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, length, _BLOCK)]
