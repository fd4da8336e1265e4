"""Ridge regression as least squares on more rows, which are made only when they are asked for.

‖y − Xβ‖² + Σ λ_j β_j² is the RSS of [y; 0] on [X; √λ]. Scaled to unit norm again, column j is
[s_j x_j; √d_j e_j], with s_j = 1 / √(1 + λ_j) and the penalty d_j = λ_j / (1 + λ_j). So a solver
that knows only least squares minimises the objective.
"""

import numpy as np

from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.linalg.symmetric import (
    cross_product,
    largest_eigenvalue,
    minimum_norm_solution,
)
from subsetlab_solvers.problem.inputs import checked_ridge
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.standardised import read_only


def with_ridge(problem: Problem, ridge: float) -> Problem:
    """It shares the preparation of `problem`, which has no ridge."""
    ridge = checked_ridge(ridge)
    return RidgeProblem(problem, np.full(problem.p, ridge), ridge) if ridge else problem


class RidgeProblem(Problem):
    """`weights` are the λ_j. They differ from `ridge` once forced columns are projected out."""

    def __init__(self, plain: Problem, weights: Floats, ridge: float) -> None:
        vars(self).update(vars(plain))
        self._plain, self.ridge, self.ridge_weights = plain, ridge, weights
        self._lineage = (*plain._lineage, f"ridge {ridge!r}")
        self.n = plain.n + plain.p
        self.y = read_only(np.append(plain.y, np.zeros(plain.p)))
        self.shrinkage = 1 / np.sqrt(1 + weights)
        self.penalties = read_only(np.sign(plain.scales) * weights / (1 + weights))
        self.scales = read_only(plain.scales * self.shrinkage)

    @property
    def plain(self) -> Problem:
        return self._plain

    @property
    def is_tall(self) -> bool:
        return self.plain.is_tall

    def columns(self, support: Support) -> Floats:
        return self.rows(slice(None), np.asarray(support, dtype=np.int64))

    def rows(self, rows: slice, columns: Indices | slice = slice(None)) -> Floats:
        n, indices = self.plain.n, np.arange(self.p)[columns]
        numbers = np.arange(self.n)[rows]
        block = np.zeros((len(numbers), len(indices)), order="F")
        block[numbers < n] = self.plain.rows(rows, columns) * self.shrinkage[columns]
        places = np.minimum(numbers.searchsorted(n + indices), len(numbers) - 1)
        (own,) = np.nonzero(numbers[places] == n + indices)
        block[places[own], own] = np.sqrt(self.penalties[indices[own]])
        return block

    @property
    def own_rows(self) -> Floats:
        return self._array("own rows", lambda: self.rows(slice(self.plain.n)))

    def stacked(self, columns: Indices) -> Floats:
        n, size = self.plain.n, len(columns)
        vectors = np.zeros((size + 1, n + size))
        vectors[:, :n] = self.plain.stacked(columns)
        vectors[:size] *= self.shrinkage[columns, None]
        vectors[:size, n:] = np.diag(np.sqrt(self.penalties[columns]))
        return vectors

    def inner(self, vector: Floats) -> Floats:
        own, added = np.split(vector, [self.plain.n])
        return self.plain.inner(own) * self.shrinkage + added * np.sqrt(self.penalties)

    @property
    def correlations(self) -> Floats:
        return self._array("c", lambda: self.plain.correlations * self.shrinkage)

    @property
    def gram(self) -> Floats:
        def compute() -> Floats:
            gram = self.plain.gram * self.shrinkage
            gram *= self.shrinkage[:, None]
            gram.flat[:: self.p + 1] += self.penalties
            return gram

        return self._array("G", compute)

    def gram_row(self, j: int) -> Floats:
        row = self.plain.gram_row(j) * self.shrinkage
        row *= self.shrinkage[j]
        row[j] += self.penalties[j]
        return read_only(row)

    @property
    def ols_coefficients(self) -> Floats:
        """On wide data, β = Λ⁻¹Xᵀ (XΛ⁻¹Xᵀ + I)⁻¹ y needs only an n × n matrix."""

        def compute() -> Floats:
            if self.is_tall:
                return minimum_norm_solution(self.gram, self.correlations)
            ratios = self.ridge_weights.min() / self.ridge_weights
            products = self._products_of_rows(np.sqrt(ratios))
            products.flat[:: self.plain.n + 1] += self.ridge_weights.min()
            dual = minimum_norm_solution(products, self.plain.y)
            return self.plain.inner(dual) * ratios / self.shrinkage

        return self._array("OLS", compute)

    @property
    def largest_eigenvalue(self) -> float:
        """On wide data with forced columns, this is an upper bound."""

        def compute() -> float:
            if self.is_tall:
                return largest_eigenvalue(self.gram)
            return largest_eigenvalue(self._products_of_rows(self.shrinkage)) + self.penalties.max()

        return self.shared("λmax", compute)

    def _products_of_rows(self, factors: Floats) -> Floats:
        """XXᵀ of the plain columns, each times its factor."""
        blocks = (self.plain.rows(slice(None), some) * factors[some] for some in slices(self.p))
        return cross_product(blocks, self.plain.n, of_rows=True)
