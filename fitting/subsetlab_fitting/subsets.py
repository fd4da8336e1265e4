"""Two plain searches by QR, for the cases that the Gram-based solvers do not cover."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from subsetlab_fitting.reduction import Reduction, triangle, without
from subsetlab_fitting.results import Support
from subsetlab_solvers.linalg.tolerances import BETTER, DEPENDENT, PERFECT

# The most numbers that an enumeration may hold: all sizes of 16 columns fit.
_ENUMERATION_ENTRIES = 4_000_000

# Above this least singular value, a QR fit's RSS is good to about seven digits.
_RESOLVED = 1e-9


def forward_steps(data: Reduction, start: Support) -> Iterator[tuple[Support, float]]:
    """Add the most useful column again and again; yield each set with its RSS / TSS.

    Unlike a solver, this starts from any independent set and gives every size in one pass.
    """
    columns = start
    basis = np.linalg.qr(data.X[:, start]).Q
    residual = without(data.y, basis)
    outside = np.einsum("ij,ij->j", data.X, data.X) - ((basis.T @ data.X) ** 2).sum(axis=0)
    while residual @ residual > PERFECT and (usable := outside > DEPENDENT).any():
        gains = np.where(usable, (residual @ data.X) ** 2 / np.maximum(outside, DEPENDENT), -1.0)
        best = int(np.argmax(gains >= gains.max() * (1 - BETTER)))
        direction = without(data.X[:, best], basis)
        direction /= np.linalg.norm(direction)
        basis = np.column_stack([basis, direction])
        residual = residual - direction * (direction @ residual)
        outside -= (direction @ data.X) ** 2
        columns += (best,)
        yield columns, float(residual @ residual)


def enumerate_best(data: Reduction, forced: Support, extra: int) -> tuple[Support, bool] | None:
    """The best `extra` columns to add, by fitting every choice, and whether all could be resolved.

    None if there are too many choices, or none that is independent.
    """
    free = [j for j in range(data.p) if j not in forced and data.norms[j] > 0]
    extra = min(extra, len(free))
    size, rows = len(forced) + extra, len(data.y)
    if size >= rows or math.comb(len(free), extra) * rows * (size + 1) > _ENUMERATION_ENTRIES:
        return None
    choices = np.array([(*forced, *added, data.p) for added in combinations(free, extra)])
    with_target = np.column_stack([data.X, data.y])
    factors = triangle(with_target[:, choices].transpose(1, 0, 2))
    resolved = np.linalg.svd(factors[:, :-1, :-1], compute_uv=False)[:, -1] > _RESOLVED
    if not resolved.any():
        return None
    rss = np.where(resolved, factors[:, -1, -1] ** 2, np.inf)
    best = np.argmax(rss <= rss.min() * (1 + BETTER))
    return tuple(choices[best, :-1].tolist()), bool(resolved.all())
