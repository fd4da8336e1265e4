"""Which columns are linear combinations of others, exactly or nearly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subsetlab_fitting.reduction import Reduction, triangle, without
from subsetlab_fitting.results import Support
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.linalg.tolerances import DEPENDENT

# A unit column this close to the span of others differs from it by rounding alone.
EXACT = 1e-11

# Solvers work on the Gram matrix and refuse a column within √DEPENDENT of the others. Their
# proofs are taken only where every column keeps well clear of that.
NEAR = (10 * DEPENDENT) ** 0.5


@dataclass(frozen=True)
class Dependence:
    """`basis` spans the columns examined, `redundant` is the rest, and `nearly_dependent` is
    the part of the basis that is nearly a combination of its other members."""

    basis: Support
    redundant: Support
    nearly_dependent: Support


def independent(X: Floats, columns: Sequence[int]) -> Support:
    """Those of `columns` that are outside the span of the ones before them."""
    distances = np.abs(triangle(X[:, columns]).diagonal())
    if len(distances) == len(columns) and (distances > EXACT).all():
        return tuple(columns)
    kept: list[int] = []
    basis = np.empty((len(X), len(distances)), order="F")
    for j in columns:
        outside = without(X[:, j], basis[:, : len(kept)])
        if (distance := np.linalg.norm(outside)) > EXACT:
            basis[:, len(kept)] = outside / distance
            kept.append(j)
    return tuple(kept)


def examine(data: Reduction, forced: Support) -> Dependence:
    """Go through the columns in order, forced ones first.

    Past n − 1 columns dependence is inevitable, and just short of that it can be near by chance,
    so a wide table is examined as far as n − 3 columns.
    """
    order = [*forced, *(j for j in range(data.p) if j not in forced)]
    if data.p >= data.n:
        order = order[: max(data.n - 3, len(forced))]
    basis = independent(data.X, order)
    # Row j of R⁻¹ has the norm 1 / (the distance of column j from all the others).
    inverse = np.linalg.inv(triangle(data.X[:, basis]))
    close = np.linalg.norm(inverse, axis=1) * NEAR > 1
    return Dependence(
        basis,
        redundant=tuple(sorted(set(order) - set(basis))),
        nearly_dependent=tuple(
            sorted(j for j, is_close in zip(basis, close, strict=True) if is_close)
        ),
    )


def ingredients(X: Floats, basis: Support, column: int) -> Support:
    """The members of the basis that a redundant column is made of."""
    weights = np.linalg.lstsq(X[:, basis], X[:, column])[0]
    return tuple(j for j, weight in zip(basis, weights, strict=True) if abs(weight) > 1e-8)


def earliest_equivalent(X: Floats, columns: Support, forced: Support) -> Support:
    """The forced and then the leftmost columns that have the same span, and so the same fit."""
    distances = np.linalg.norm(without(X, np.linalg.qr(X[:, columns]).Q), axis=0)
    inside = [int(j) for j in np.flatnonzero(distances <= EXACT) if j not in forced]
    earliest = independent(X, [*forced, *inside])
    return earliest if len(earliest) == len(columns) else columns
