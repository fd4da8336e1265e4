"""A regression problem as solvers see it, with the preparation that they share."""

import math
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.glm.losses import Loss, loss_of
from subsetlab_solvers.glm.newton import Target
from subsetlab_solvers.linalg.symmetric import (
    cross_product,
    largest_eigenvalue,
    minimum_norm_solution,
)
from subsetlab_solvers.linalg.tolerances import EPSILON
from subsetlab_solvers.problem.groups import checked_groups
from subsetlab_solvers.problem.inputs import checked_data, checked_include, require_finite
from subsetlab_solvers.problem.standardised import Standardised, read_only
from subsetlab_solvers.runtime.ledger import Ledger

T = TypeVar("T")

_BLOCK = 768  # Rows or columns standardised at a time, so that X is never copied whole.
_CACHED_ROW_BYTES = 128 * 2**20
_LARGEST_WIDE_GRAM = 4096  # 128 MB


class Problem:
    """Columns and response scaled to unit norm, and centred first if there is an intercept.

    A constant column or response becomes all zeros. The properties are computed on first use and
    kept. Every array is shared between runs, and read-only. The caller's X is not copied, so it
    must not change while the problem is in use.

    The keywords are internal. Each row is multiplied by the root of its positive weight. Columns
    with one label in `groups` enter together, and `include` forces in their whole groups.

    With a `loss`, `tss` is the deviance of the model with no columns, and "RSS" means deviance.
    """

    ridge = 0.0

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        fit_intercept: bool = True,
        *,
        weights: Floats | None = None,
        include: Support = (),
        groups: ArrayLike | None = None,
        family: str = "gaussian",
    ) -> None:
        if not isinstance(fit_intercept, bool | np.bool_):
            raise InputError(f"must be True or False, not {fit_intercept!r:.60}", "fit_intercept")
        matrix, vector = checked_data(X, y)
        self.family, self.loss = family, loss_of(family)
        if self.loss:
            require_finite(vector, "y")
            vector = self.loss.coded(vector)
        self.n, self.p = matrix.shape
        self.fit_intercept = bool(fit_intercept)
        self.groups = checked_groups(groups, self.p)
        self.include = self.groups.whole(checked_include(include, self.p))
        mean_weight = 1.0 if weights is None else float(np.sum(weights / self.n))
        self.weights = relative = None if weights is None else weights / mean_weight
        self._columns = Standardised(matrix, relative, centre=fit_intercept, field="X")
        response = Standardised(vector[:, None], relative, centre=fit_intercept, field="y")
        self.raw_X, self.raw_y = self._columns.raw, read_only(vector)
        self.means, self.scales = self._columns.means, self._columns.scales
        self.rounding = self._columns.rounding
        self.y = read_only(response.block()[:, 0])
        self.y_mean, self.y_norm = float(response.means[0]), float(response.norms[0])
        self.tss = self.y_norm * self.y_norm * mean_weight
        if math.isinf(self.tss):
            raise InputError("is too large for its sum of squares to be finite; rescale it", "y")
        if self.loss:
            self._prepare_likelihood(self.loss, vector)
            self.tss = self.target.null_deviance * mean_weight
        # The ridge's share of each column's squared length. See ridge.py.
        self.penalties = read_only(np.zeros(self.p))
        self.ledger = Ledger()
        self._lineage: tuple[str, ...] = ()
        self._cached_rows: dict[int, None] = {}  # The least recently used comes first.

    def _prepare_likelihood(self, loss: Loss, y: Floats) -> None:
        """`fixed` has a row for each column that is in every fit, and their rounding errors."""
        weights = np.ones(self.n) if self.weights is None else self.weights
        eta = float(loss.link(self.y_mean)) if self.fit_intercept else 0.0
        is_constant = self.fit_intercept and not self.y_norm
        null = 0.0 if is_constant else float(weights @ loss.rows(y, np.full(self.n, eta))[0])
        self.target = Target(loss.number, loss.largest_mean, y, np.sqrt(weights), eta, null)
        intercept = np.tile(self.target.roots, (int(self.fit_intercept), 1))
        self.fixed = intercept, np.full(len(intercept), EPSILON * math.sqrt(self.n))

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A piece of preparation, computed once and charged to each run that asks for it."""
        return self.ledger.shared((self._lineage, key), compute)

    def derived(
        self, name: str, X: Floats, y: Floats, rounding: Floats, groups: Indices
    ) -> "Problem":
        """A problem made from this one's standardised data. Its costs go to the same ledger."""
        problem = Problem(X, y, fit_intercept=False, groups=groups)
        problem.rounding = rounding
        problem.ledger, problem._lineage = self.ledger, (*self._lineage, name)
        return problem

    @property
    def plain(self) -> "Problem":
        """The same problem without its ridge."""
        return self

    @property
    def nbytes(self) -> int:
        """The size of the data, without the shared preparation."""
        return self.raw_X.nbytes + self.raw_y.nbytes + self.y.nbytes

    @property
    def null_rss(self) -> float:
        """The RSS of `y` on no columns: 1, or 0 for a constant response."""
        return float((self.tss if self.loss else self.y_norm) > 0)

    @property
    def is_grouped(self) -> bool:
        return not self.groups.are_columns

    @property
    def moves_by_groups(self) -> bool:
        """Whether it needs the general searches, and not those for plain least squares."""
        return self.is_grouped or self.loss is not None

    def size(self, support: Support) -> int:
        """What k counts in a set: its groups."""
        return len(self.groups.of(support)) if self.is_grouped else len(support)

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

    def rows(self, rows: slice, columns: Indices | slice = slice(None)) -> Floats:
        """A copy of some standardised rows, in Fortran order."""
        return self._columns.block(columns, rows)

    @property
    def own_rows(self) -> Floats:
        """X without the rows that a ridge adds, which count only on the diagonal of G."""
        return self.X

    def stacked(self, columns: Indices) -> Floats:
        """A row for each of the columns and one for y, less the entries that are 0 in them all."""
        vectors = np.empty((len(columns) + 1, self.n))
        vectors[:-1], vectors[-1] = self.columns(columns).T, self.y
        return vectors

    def inner(self, vector: Floats) -> Floats:
        """Xᵀv, for a vector in the span of the columns and y."""
        return self._columns.inner(vector)

    @property
    def X(self) -> Floats:
        """All standardised columns, n × p in Fortran order. This is a copy of the data."""
        return self._array("X", lambda: self.rows(slice(None)))

    @property
    def diagonal(self) -> Floats:
        """The diagonal of G: 1, or 0 for a constant column."""
        return self._array("diagonal", lambda: np.sign(self.scales))

    @property
    def correlations(self) -> Floats:
        """c = Xᵀy."""
        return self._array("c", lambda: self.inner(self.y))

    @property
    def gram(self) -> Floats:
        """G = XᵀX, p × p."""

        def compute() -> Floats:
            return cross_product(map(self.rows, slices(self.n)), self.p)

        return self._array("G", compute)

    def gram_row(self, j: int) -> Floats:
        """Row j of G, without forming the others. The most recently used rows are kept."""
        j = range(self.p)[j]
        self._cached_rows[j] = self._cached_rows.pop(j, None)
        if len(self._cached_rows) > max(1, _CACHED_ROW_BYTES // (8 * self.p)):
            oldest = next(iter(self._cached_rows))
            del self._cached_rows[oldest]
            self.ledger.forget((self._lineage, ("G", oldest)))
        return self._array(("G", j), lambda: self.inner(self._columns.block(slice(j, j + 1))[:, 0]))

    @property
    def ols_coefficients(self) -> Floats:
        """The least-squares fit on all columns; of least norm, where there are many such fits."""

        def compute() -> Floats:
            if self.is_tall:
                return minimum_norm_solution(self.gram, self.correlations)
            return self.inner(minimum_norm_solution(self._row_products, self.y))

        return self._array("OLS", compute)

    @property
    def largest_eigenvalue(self) -> float:
        """λmax of G, which is also that of XXᵀ."""
        return self.shared(
            "λmax", lambda: largest_eigenvalue(self.gram if self.is_tall else self._row_products)
        )

    @property
    def _row_products(self) -> Floats:
        """XXᵀ, n × n."""
        blocks = map(self._columns.block, slices(self.p))
        return self._array("XXᵀ", lambda: cross_product(blocks, self.n, of_rows=True))

    def _array(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        return self.shared(key, lambda: read_only(compute()))


def slices(length: int, size: int = _BLOCK) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]
