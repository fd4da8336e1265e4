"""Backward elimination."""

import numpy as np
from scipy.linalg import solve_triangular

from subsetlab_solvers.contract import Answer, Control, Floats, Indices, Params
from subsetlab_solvers.linalg.qr import independent_triangle
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import reduced_rows
from subsetlab_solvers.runtime.kernel import kernel, tie_limit


def backward(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Backward elimination: from all columns, drop the cheapest until k remain. Needs p < n.

    Columns that depend on earlier ones cost nothing and go first. Of tied columns the last goes,
    and a perfect fit sheds the columns that it does not need.
    """
    columns, start, z, rss = problem.shared("full fit", lambda: _full_fit(problem))
    duals, z, steps = start.copy(), z.copy(), 0
    while len(columns):
        costs = _removal_costs(duals, z, steps)
        if len(columns) <= k and rss + costs.min() > PERFECT:
            break
        if control.expired():
            costliest = np.argsort(-costs, kind="stable")[:k]
            return Answer(columns[costliest], "cpu_limit", steps)
        place = np.flatnonzero(rss + costs <= tie_limit(rss + costs.min()))[-1]
        _drop(duals, z, steps, place)
        columns, rss, steps = np.delete(columns, place), rss + costs[place], steps + 1
    return Answer(columns, "converged", steps)


def _full_fit(problem: Problem) -> tuple[Indices, Floats, Floats, float]:
    """The independent columns, W = R⁻¹ and z = Qᵀy of their QR, and their RSS."""
    reduced = reduced_rows(problem)
    columns = np.sort(reduced.columns)
    if not len(columns):
        return columns, np.empty((0, 0)), np.empty(0), reduced.rss
    kept, R = independent_triangle(reduced.vectors[[*reduced.places[columns], -1]].T)
    size = len(kept)
    W = np.ascontiguousarray(solve_triangular(R[:size, :size], np.eye(size)))
    return columns[kept], W, R[:size, -1].copy(), reduced.rss + float(R[size:, -1] @ R[size:, -1])


@kernel
def _removal_costs(W: Floats, z: Floats, dropped: int) -> Floats:
    """β_j² / A_jj, where β = Wz and A = WWᵀ on the leading block that is still in use."""
    size = len(z) - dropped
    costs = np.empty(size)
    for j in range(size):
        beta = square = 0.0
        for i in range(size):
            beta += W[j, i] * z[i]
            square += W[j, i] * W[j, i]
        costs[j] = beta * beta / square
    return costs


@kernel
def _drop(W: Floats, z: Floats, dropped: int, place: int) -> None:
    """Reflect the basis until only its last vector needs the column at `place`; close the gap."""
    size = len(z) - dropped
    v, square = np.empty(size), 0.0
    for i in range(size):
        v[i] = W[place, i]
        square += v[i] * v[i]
    length = np.copysign(np.sqrt(square), v[size - 1])
    v[size - 1] += length
    scale = 1.0 / (length * v[size - 1])
    for j in range(size):
        row = z if j == place else W[j]
        weight = 0.0
        for i in range(size):
            weight += row[i] * v[i]
        weight *= scale
        for i in range(size):
            row[i] -= weight * v[i]
        if j > place:
            for i in range(size):
                W[j - 1, i] = row[i]
