"""Dense linear algebra on symmetric, positive semi-definite matrices."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import blas, cho_solve, lapack, qr, solve_triangular

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.linalg.tolerances import DEPENDENT, EPSILON

_MIRROR_TILE = 128
_LANCZOS_STEPS = 300


def cross_product(blocks: Iterable[Floats], size: int, *, of_rows: bool = False) -> Floats:
    """The sum of BᵀB, or of BBᵀ if `of_rows`, over blocks B in Fortran order."""
    total = np.zeros((size, size), order="F")
    for block in blocks:
        blas.dsyrk(1.0, block, beta=1.0, c=total, trans=not of_rows, overwrite_c=True)
    for start in range(0, size, _MIRROR_TILE):
        tile = slice(start, start + _MIRROR_TILE)
        total[tile, :start] = total[:start, tile].T
        total[tile, tile] += np.triu(total[tile, tile], 1).T
    return total.T


def minimum_norm_solution(matrix: Floats, vector: Floats) -> Floats:
    """M⁺v, from a pivoted Cholesky factor M = UᵀU whose rows number the rank."""
    solution = np.zeros(len(vector))
    largest = matrix.diagonal().max()
    if largest == 0:
        return solution
    factor, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=DEPENDENT * largest)
    order = pivots - 1
    if rank == len(vector):
        solution[order] = cho_solve((factor, False), vector[order], check_finite=False)
    else:
        # With Uᵀ = QR, M⁺ = Q (RRᵀ)⁻¹ Qᵀ.
        q, r = qr(np.triu(factor[:rank]).T, mode="economic", overwrite_a=True, check_finite=False)
        solution[order] = q @ solve_triangular(r, solve_triangular(r, vector[order] @ q), trans="T")
    return solution


def largest_eigenvalue(matrix: Floats) -> float:
    return _lanczos(lambda vector: blas.dsymv(1.0, matrix.T, vector), len(matrix), 1e-13)


def eigenvalue_floor(gram: Floats) -> float:
    """A δ a little below λmin of a Gram matrix of unit columns, or 0. Zero columns are passed over.

    That G − δI has a Cholesky factor proves it, up to rounding, which is then taken off.
    """
    size = len(gram)

    def factor(shift: float) -> Floats | None:
        shifted = np.array(gram.T, order="F")
        np.fill_diagonal(shifted, np.where(gram.diagonal() > 0, gram.diagonal(), 1.0) - shift)
        lower, failed = lapack.dpotrf(shifted, lower=True, clean=False, overwrite_a=True)
        return None if failed else lower

    if (L := factor(0.0)) is None:
        return 0.0
    estimate = 1 / _lanczos(
        lambda v: blas.dtrsv(L, blas.dtrsv(L, v, lower=1), lower=1, trans=1), size, 2e-3
    )
    for share in 0.97, 0.8, 0.4:
        if factor(share * estimate) is not None:
            return max(share * estimate - 4 * size * size * EPSILON, 0.0)
    return 0.0


def _lanczos(times: Callable[[Floats], Floats], size: int, tolerance: float) -> float:
    """λmax of a linear map by Lanczos iteration from a fixed start, until it stops rising."""
    basis = np.empty((min(size, _LANCZOS_STEPS), size))
    diagonal, beside = np.zeros(len(basis)), np.zeros(len(basis))
    vector = np.sin(np.arange(1.0, size + 1) ** 2)
    estimate = 0.0
    for step in range(len(basis)):
        basis[step] = vector / np.linalg.norm(vector)
        vector = times(basis[step])
        diagonal[step] = vector @ basis[step]
        for _ in range(2):  # Once does not keep the basis orthogonal.
            vector -= (basis[: step + 1] @ vector) @ basis[: step + 1]
        beside[step] = np.linalg.norm(vector)
        values, _ = lapack.dsterf(diagonal[: step + 1], beside[: max(step, 1)])
        previous, estimate = estimate, float(values[-1])
        if min(estimate - previous, beside[step]) <= tolerance * estimate:
            break
    return estimate
