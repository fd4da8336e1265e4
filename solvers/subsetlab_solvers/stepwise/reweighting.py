"""Around a fit, any loss looks like least squares with Newton's weights."""

from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.problem.likelihood import Optimum
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel


class Products(NamedTuple):
    """`rows` has those of G for the fit's columns, each ending with its entry of c.

    `columns` are their indices. Fixed columns follow the problem's own, here and in G. Row j of
    `blocks` has G between column j and each column of its group.
    """

    rows: Floats
    columns: Indices
    blocks: Floats
    c: Floats


def reweighted(problem: Problem, columns: Indices, fit: Optimum) -> tuple[Products, float]:
    """The least-squares problem at a fit, and what its unit of RSS is in null deviances."""
    assert problem.loss
    Xt, target, (fixed, _), groups = (
        problem.plain.X.T,
        problem.target,
        problem.fixed,
        problem.groups,
    )
    _, residuals, variances = problem.loss.rows(target.y, fit.eta)
    # With weights that average 1, columns keep about their unit length.
    unit = float(variances.sum()) / len(variances) + problem.ridge + 1e-300
    weights, ridge = variances / unit, problem.ridge / unit
    response = target.roots * (weights * fit.eta + residuals / unit)
    left = np.concatenate([Xt[columns] * weights, fixed * weights, response[None]])
    places = np.concatenate([columns, np.arange(problem.p, problem.p + len(fixed))])
    # The last column is for c.
    products = np.concatenate([left @ Xt.T, left @ fixed.T, left[:, :1]], axis=1)
    if ridge:
        is_penalised = (places != problem.p) | (not problem.fit_intercept)
        products[np.arange(len(places)), places] += ridge * is_penalised
    c = products[-1]
    products[:-1, -1] = c[places]
    blocks = _weighted_blocks(Xt, weights, ridge, groups.order, groups.starts)
    rows = products[: max(len(places), 1)]
    return Products(rows, places, blocks, c), unit / (target.null_deviance or 1.0)


@kernel
def _weighted_blocks(
    Xt: Floats, weights: Floats, ridge: float, order: Indices, starts: Indices
) -> Floats:
    blocks = np.zeros((len(Xt), np.max(starts[1:] - starts[:-1])))
    for group in range(len(starts) - 1):
        for b in range(starts[group], starts[group + 1]):
            for a in range(b, starts[group + 1]):
                first, second, total = Xt[order[b]], Xt[order[a]], 0.0
                for i in range(len(weights)):
                    total += weights[i] * first[i] * second[i]
                blocks[order[b], a - starts[group]] = total + (ridge if a == b and total else 0.0)
    return blocks
