"""A problem compressed to as many rows as it has rank, with every RSS unchanged.

With X[:, order] = QR, the RSS of a set of columns is `rss` plus that of z = Qᵀy on the same columns
of R. Unlike the Gram matrix, R does not square the condition number.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr, qr_delete, solve_triangular

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import DEPENDENT, EPSILON, NEGLIGIBLE
from subsetlab_solvers.problem.problem import Problem

# Above this n·p², a tall factor comes from G, as far as Cholesky's pivots stay above _SAFE_PIVOT.
_LARGEST_PLAIN_QR = 1e7
_SAFE_PIVOT = 1e-3

_MOST_WEIGHTS = 512


@dataclass(frozen=True)
class ReducedRows:
    """Row i of `vectors` is the column `columns[i]` in the basis Q, and its last row is z.

    The first `rank` vectors form a triangle and the others lie in their span. Constant columns and
    later copies are left out; `places[j]` is the row that stands for column j, or −1 for none.
    `rss` is that of all columns, and `error` is how far rounding may move the root of an RSS.
    Dropping any columns J from any fit raises its RSS by at least Σ_J weights[j]·β_j².
    """

    vectors: Floats
    columns: Indices
    places: Indices
    rss: float
    error: float
    weights: Floats

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]


def reduced_rows(problem: Problem) -> ReducedRows:
    return problem.ledger.shared("factor", lambda: _factorise(problem))


def independent_triangle(matrix: Floats) -> tuple[Indices, Floats]:
    """The columns that do not depend on earlier ones, and R from the QR of those and the last."""
    kept = np.arange(matrix.shape[1] - 1)
    R = qr(matrix, mode="r", check_finite=False)[0]
    while len(weak := np.flatnonzero(R[:, :-1].diagonal() ** 2 <= DEPENDENT)):
        R = qr_delete(np.eye(len(R)), R, weak[0], which="col", check_finite=False)[1]
        kept = np.delete(kept, weak[0])
    return kept[: len(R)], np.delete(R, np.s_[len(R) : len(kept)], axis=1)


def _factorise(problem: Problem) -> ReducedRows:
    if problem.p < problem.n and problem.n * problem.p**2 > _LARGEST_PLAIN_QR:
        R, z, order, rss = _from_gram(problem)
    else:
        R, z, order, rss = _pivoted_qr(problem.columns(np.arange(problem.p)), problem.y)
    first = _first_copies(R, order)
    # Of equal columns, the one that comes first in R stays, under the lowest of their indices.
    rows = np.sort(np.unique(first, return_index=True)[1])
    rows = rows[problem.scales[first[rows]] > 0]
    places = np.full(problem.p, -1)
    places[first[rows]] = np.arange(len(rows))
    places[order] = places[first]
    vectors = np.ascontiguousarray(np.vstack([R.T[rows], z]))
    error = 16 * EPSILON / np.abs(R.diagonal()).min(initial=1.0)
    return ReducedRows(vectors, first[rows], places, rss, error, _weights(vectors[:-1], places))


def _weights(vectors: Floats, places: Indices) -> Floats:
    """1 / (μ A_jj), where A = G⁻¹ ⪯ μ diag(A). None at all if they would be unsafe or dear.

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


def _pivoted_qr(X: Floats, y: Floats) -> tuple[Floats, Floats, Indices, float]:
    """R (rank × p), z, the order of the columns, and the RSS of them all. X is overwritten."""
    (reflectors, tau), R, order = qr(X, mode="raw", pivoting=True, overwrite_a=True)
    z = lapack.dormqr("L", "T", reflectors[:, : len(tau)], tau, y[:, None], lwork=64)[0][:, 0]
    rank = np.count_nonzero(np.abs(R.diagonal()) > NEGLIGIBLE)
    return R[:rank], z[:rank], order.astype(np.int64), float(z[rank:] @ z[rank:])


def _from_gram(problem: Problem) -> tuple[Floats, Floats, Indices, float]:
    """As `_pivoted_qr`, reading the rows again only for the columns that G leaves in doubt."""
    U, pivots, size, _ = lapack.dpstrf(problem.gram, tol=_SAFE_PIVOT)
    safe, rest = np.split(pivots.astype(np.int64) - 1, [size])
    U = np.triu(U[:size, :size])
    products = np.column_stack([problem.gram[np.ix_(safe, rest)], problem.correlations[safe]])
    coupling = solve_triangular(U, products, trans="T")
    rss = problem.null_rss - float(coupling[:, -1] @ coupling[:, -1])
    if not len(rest) and rss > _SAFE_PIVOT:
        return U, coupling[:, -1], safe, rss

    # Block Gram–Schmidt against the safe columns. The second pass removes what the first left.
    X, beta = problem.X, np.zeros((problem.p, len(rest) + 1))
    residuals = np.column_stack([X[:, rest], problem.y])
    beta[safe] = solve_triangular(U, coupling)
    residuals -= X @ beta
    correction = solve_triangular(U, (X.T @ residuals)[safe], trans="T")
    beta[safe] = solve_triangular(U, correction)
    residuals -= X @ beta
    coupling += correction
    if not len(rest):
        return U, coupling[:, -1], safe, float(residuals[:, -1] @ residuals[:, -1])
    R, z, order, rss = _pivoted_qr(residuals[:, :-1], residuals[:, -1])
    R = np.block([[U, coupling[:, order]], [np.zeros((len(R), size)), R]])
    return R, np.append(coupling[:, -1], z), np.append(safe, rest[order]), rss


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
