"""Which columns are linear combinations of others, exactly or nearly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import DEPENDENT, RESOLVED
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import reduced_rows

# Solvers that work on the Gram matrix refuse a column a little nearer than this to the others.
_NEAR = (10 * DEPENDENT) ** 0.5
_LEAST_WEIGHT = 1e-8


@dataclass(frozen=True)
class Dependence:
    """`combinations` gives, for each dependent column, the earlier ones that it is made of.

    `idle` are the forced columns that add nothing to the other forced ones. `nearly_dependent`
    columns are independent, but close to the span of the rest.
    """

    rank: int
    combinations: Mapping[int, Sequence[int]]
    idle: Sequence[int]
    nearly_dependent: Sequence[int]


def examine(problem: Problem) -> Dependence:
    """Go through the columns in order, forced ones first.

    Past n − 1 columns dependence is inevitable, and just short of that it can be near by chance,
    so a wide table is examined as far as n − 3 columns.
    With a ridge, only a constant column is idle.
    """
    if problem.ridge:
        idle = problem.include[problem.scales[problem.include] == 0].tolist()
        return Dependence(int(np.count_nonzero(problem.scales)), {}, idle, [])
    forced, is_wide = problem.include, problem.p >= problem.n
    order = np.append(forced, np.setdiff1d(np.arange(problem.p), forced))
    if is_wide:
        order = order[: max(problem.n - 3, len(forced))]
    order = order[problem.scales[order] > 0]
    vectors = problem.columns(order).T if is_wide else reduced_rows(problem).of(order)

    R = _triangle(vectors)
    combinations: dict[int, list[int]] = {}
    if len(R) < len(order) or (np.abs(R.diagonal()) <= _NEAR).any():
        combinations = _combinations(vectors, order, problem.rounding)
        independent = ~np.isin(order, list(combinations))
        order, R = order[independent], _triangle(vectors[independent])
    # Row j of R⁻¹ has the norm 1 / (the distance of column j from all the others).
    is_close = np.linalg.norm(np.linalg.inv(R), axis=1) * _NEAR > 1
    return Dependence(
        rank=problem.n - problem.fit_intercept if is_wide else len(order),
        combinations=combinations,
        idle=np.setdiff1d(forced, order).tolist(),
        nearly_dependent=sorted(order[is_close].tolist()),
    )


def _combinations(vectors: Floats, order: Indices, rounding: Floats) -> dict[int, list[int]]:
    """By the rule that scoring applies, so no model holds a column beside all its parts."""
    _, clearances, C = gram_schmidt(vectors.copy(), rounding[order], RESOLVED)
    return {
        int(order[a]): order[:a][np.abs(C[a, :a]) > _LEAST_WEIGHT].tolist()
        for a in np.flatnonzero(clearances <= RESOLVED)
    }


def _triangle(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.qr(vectors.T, mode="r"))
