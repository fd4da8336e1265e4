"""A problem compressed to as many rows as it has rank, with every RSS unchanged.

With X[:, order] = QR, the RSS of a set of columns is `rss` plus that of z = Qᵀy on the same columns
of R. Unlike the Gram matrix, R does not square the condition number.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import EPSILON, NEGLIGIBLE
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.ridge import RidgeProblem

# Above this n·p², a tall R comes from G, as far as Cholesky's pivots stay above _SAFE_PIVOT.
_LARGEST_PLAIN_QR = 1e7
_SAFE_PIVOT = 1e-3

_MOST_WEIGHTS = 512

# A very tall problem: one whose rows can be reduced for the cost of a few dozen passes over them.
_MANY_ROWS, _ROWS_PER_COLUMN, _FEW_COLUMNS = 5000, 20, 512


@dataclass(frozen=True)
class ReducedRows:
    """Row i of `vectors` is the column `columns[i]` in the basis Q, and its last row is z.

    The first `rank` vectors form a triangle and the others lie in their span. Constant columns and
    later copies are left out; `places[j]` is the row that stands for column j, or −1 for none.
    `rss` is that of all columns, and `error` is how far rounding may move the root of an RSS.
    `rounding` is the error of each column, with what cutting R off at its rank has added.
    Dropping any columns J from any fit raises its RSS by at least Σ_J weights[j]·β_j².
    """

    vectors: Floats
    columns: Indices
    places: Indices
    rss: float
    error: float
    rounding: Floats
    weights: Floats

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    def of(self, columns: Indices) -> Floats:
        """A copy of the vector of each of these columns; zeros for a constant one."""
        places = self.places[columns]
        return np.where(places[:, None] >= 0, self.vectors[places], 0.0)


class _QR(NamedTuple):
    """R is rank × p, and no column lost more than `cut` with its other rows."""

    R: Floats
    z: Floats
    order: Indices
    rss: float
    cut: float = 0.0


def reduced_rows(problem: Problem) -> ReducedRows:
    return problem.shared("reduced rows", lambda: _reduce(problem))


def with_fewer_rows(problem: Problem) -> Problem:
    """A very tall problem on at most p + 1 rows, where every set has the same RSS. Else itself."""
    if problem.loss:
        return problem
    if isinstance(problem, RidgeProblem):
        fewer = with_fewer_rows(problem.plain)
        return (
            problem
            if fewer is problem.plain
            else RidgeProblem(fewer, problem.ridge_weights, problem.ridge)
        )
    if problem.n < max(_MANY_ROWS, _ROWS_PER_COLUMN * problem.p) or problem.p > _FEW_COLUMNS:
        return problem

    def compute() -> Problem:
        reduced = reduced_rows(problem)
        X = np.vstack([reduced.of(np.arange(problem.p)).T, np.zeros(problem.p)])
        y = np.append(reduced.vectors[-1], math.sqrt(reduced.rss))
        return problem.derived("fewer rows", X, y, problem.rounding, problem.groups.labels)

    return problem.shared("fewer rows", compute)


def _reduce(problem: Problem) -> ReducedRows:
    if problem.p < problem.n and problem.n * problem.p**2 > _LARGEST_PLAIN_QR:
        R, z, order, rss, cut = _from_gram(problem)
    else:
        R, z, order, rss, cut = _pivoted_qr(problem.columns(np.arange(problem.p)), problem.y)
    first = _first_copies(R, order)
    # Of equal columns, the one that comes first in R stays, under the lowest of their indices.
    rows = np.sort(np.unique(first, return_index=True)[1])
    rows = rows[problem.scales[first[rows]] > 0]
    places = np.full(problem.p, -1)
    places[first[rows]] = np.arange(len(rows))
    places[order] = places[first]
    vectors = np.ascontiguousarray(np.vstack([R.T[rows], z]))
    error = max(16 * EPSILON, cut) / np.abs(R.diagonal()).min(initial=1.0)
    rounding, weights = np.maximum(problem.rounding, cut), _weights(vectors[:-1], places)
    return ReducedRows(vectors, first[rows], places, rss, error, rounding, weights)


def _weights(vectors: Floats, places: Indices) -> Floats:
    """1 / (μ A_jj), where A = G⁻¹ ⪯ μ diag(A). Empty where that is unsafe or slow.

    Dropping J costs β_Jᵀ (A_JJ)⁻¹ β_J, and A only shrinks as columns leave a fit.
    """
    p, rank = vectors.shape
    if not 0 < p == rank <= _MOST_WEIGHTS or np.abs(vectors.diagonal()).min() < _SAFE_PIVOT:
        return np.empty(0)
    inverse = solve_triangular(vectors, np.eye(p), lower=True)
    squares = np.einsum("ij,ij->j", inverse, inverse)
    inverse /= np.sqrt(squares)
    mu = np.linalg.eigvalsh(inverse.T @ inverse)[-1]
    return (1 - 1e-6) / (mu * squares[places])


def _pivoted_qr(X: Floats, y: Floats) -> _QR:
    """X is overwritten."""
    (reflectors, tau), R, order = qr(X, mode="raw", pivoting=True, overwrite_a=True)
    z = lapack.dormqr("L", "T", reflectors[:, : len(tau)], tau, y[:, None], lwork=64)[0][:, 0]
    rank = np.count_nonzero(np.abs(R.diagonal()) > NEGLIGIBLE)
    cut = np.abs(R.diagonal()[rank:]).max(initial=0.0)
    return _QR(R[:rank], z[:rank], order.astype(np.int64), float(z[rank:] @ z[rank:]), cut)


def _from_gram(problem: Problem) -> _QR:
    """As `_pivoted_qr`, reading the rows again only for the columns that G leaves in doubt."""
    U, pivots, size, _ = lapack.dpstrf(problem.gram, tol=_SAFE_PIVOT)
    safe, rest = np.split(pivots.astype(np.int64) - 1, [size])
    U = np.triu(U[:size, :size])
    products = np.column_stack([problem.gram[np.ix_(safe, rest)], problem.correlations[safe]])
    coupling = solve_triangular(U, products, trans="T")
    rss = problem.null_rss - float(coupling[:, -1] @ coupling[:, -1])
    if not len(rest) and rss > _SAFE_PIVOT:
        return _QR(U, coupling[:, -1], safe, rss)

    # Block Gram–Schmidt against the safe columns. The second pass removes what the first left.
    residuals = np.column_stack([problem.columns(rest), problem.y])
    overlap = _subtract_fit(problem, safe, solve_triangular(U, coupling), residuals)
    correction = solve_triangular(U, overlap, trans="T")
    _subtract_fit(problem, safe, solve_triangular(U, correction), residuals)
    coupling += correction
    if not len(rest):
        return _QR(U, coupling[:, -1], safe, float(residuals[:, -1] @ residuals[:, -1]))
    R, z, order, rss, cut = _pivoted_qr(residuals[:, :-1], residuals[:, -1])
    R = np.block([[U, coupling[:, order]], [np.zeros((len(R), size)), R]])
    return _QR(R, np.append(coupling[:, -1], z), np.append(safe, rest[order]), rss, cut)


def _subtract_fit(problem: Problem, columns: Indices, beta: Floats, residuals: Floats) -> Floats:
    """Take X β from `residuals` in place, and return Xᵀ times what is left."""
    weights = np.zeros((problem.p, beta.shape[1]))
    weights[columns] = beta
    overlap = np.zeros_like(weights)
    for rows in slices(problem.n):
        block = problem.rows(rows)
        residuals[rows] -= block @ weights
        overlap += block.T @ residuals[rows]
    return overlap[columns]


def _first_copies(R: Floats, order: Indices) -> Indices:
    """For each column of R, the lowest index in `order` of one that equals it, but for sign."""
    probe = np.sin(np.arange(1.0, len(R) + 1) ** 2)
    keys = probe @ R
    ranking = np.argsort(np.abs(keys))
    # Equal columns have equal keys, so only runs of neighbours in the ranking need comparing.
    near = np.diff(np.abs(keys[ranking])) <= NEGLIGIBLE * np.linalg.norm(probe)
    edges = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2)
    first = order.copy()
    for start, last in edges:
        run = ranking[start : last + 1]
        while len(run):
            signed = R[:, run] * np.sign(keys[run])
            same = np.linalg.norm(signed - signed[:, :1], axis=0) <= NEGLIGIBLE
            first[run[same]] = order[run[same]].min()
            run = run[~same]
    return first
