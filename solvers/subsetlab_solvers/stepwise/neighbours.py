"""The RSS of every set that is one group's addition or swap away from a given one.

With Q an orthonormal basis of the set, V = QᵀX, D = G − VᵀV and r = c − VᵀQᵀy, adding the group J
lowers the RSS by r_Jᵀ D_JJ⁺ r_J. Dropping a group gives some directions of Q back to D and r.
Groups may be rank-deficient, and may overlap in their spans.
"""

import numpy as np

from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.linalg.tolerances import DEPENDENT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel

_LARGEST_GRAM = 1024
# An RSS from here may be out by this much where columns are nearly dependent.
DOUBT = 1e-7


def additions(problem: Problem, members: Support) -> Floats:
    """The RSS with each group added; infinite for one that adds no new direction."""
    return _table(problem, members, 0)[0]


def swaps(problem: Problem, members: Support) -> Floats:
    """Likewise, with a row for each member that makes room."""
    return _table(problem, members, len(members))


def estimate(problem: Problem, members: Support) -> float:
    """The RSS of a set itself; infinite if its last group adds nothing."""
    return float(additions(problem, members[:-1])[members[-1]])


def first_least(values: Floats) -> int:
    """The flat index of the least value, or of the first that differs from it only by rounding."""
    return int(np.argmax(values <= values.min() + 1e-11))


def _table(problem: Problem, members: Support, leaving: int) -> Floats:
    groups, members = problem.groups, np.asarray(members, np.int64)
    columns = groups.columns(members)
    rows = np.zeros((max(len(columns), 1), problem.p + 1))
    if problem.p <= _LARGEST_GRAM:
        rows[: len(columns), :-1] = problem.gram[columns]
    else:
        for row, j in zip(rows, columns, strict=False):
            row[:-1] = problem.gram_row(j)
    rows[: len(columns), -1] = problem.correlations[columns]
    edges = np.append(0, np.cumsum(groups.starts[members + 1] - groups.starts[members]))
    V, U = _projections(rows, columns, edges[: leaving + 1])
    blocks = problem.shared("blocks", lambda: _diagonal_blocks(problem))
    table = np.empty((max(leaving, 1), groups.count))
    edges = edges if leaving else np.zeros(2, np.int64)
    _fill(table, V, U, edges, blocks, problem.correlations, groups.order, groups.starts)
    table[:, members] = np.inf
    return table


def _diagonal_blocks(problem: Problem) -> Floats:
    """Row j has G between column j and each column of its group."""
    groups, sizes = problem.groups, np.diff(problem.groups.starts)
    blocks = np.zeros((problem.p, sizes.max()))
    blocks[:, 0] = problem.diagonal
    for group in np.flatnonzero(sizes > 1).tolist():
        vectors = problem.stacked(columns := groups.columns([group]))[:-1]
        blocks[columns, : len(columns)] = vectors @ vectors.T
    return blocks


@kernel
def _projections(rows: Floats, columns: Indices, edges: Indices) -> tuple[Floats, Floats]:
    """Vᵀ with y as its last row, and the same on the directions that each member alone spans."""
    size = len(rows)
    # G = LLᵀ, and row a of T is column a of L⁻¹. Both are 0 for a dependent column.
    L, T = np.zeros((size, size)), np.zeros((size, size))
    for a, j in enumerate(columns):
        for b in range(a):
            L[a, b] = (rows[b, j] - _dot(L[a], L[b], 0, b)) * T[b, b]
        square = rows[a, j] - _dot(L[a], L[a], 0, a)
        if square > DEPENDENT:
            T[a, a] = 1.0 / np.sqrt(square)
            for b in range(a):
                T[b, a] = -_dot(L[a], T[b], b, a) * T[a, a]
    V, is_dependent = np.dot(rows.T, T), np.diag(T) == 0.0
    if len(edges) == 1:
        return V, V
    for i in range(len(edges) - 1):
        for a in range(edges[i], edges[i + 1]):
            _take_out(T[a].copy(), T[a + 1 : edges[i + 1]], 0, size)
            T[a] /= np.sqrt(max(_dot(T[a], T[a], 0, size), DEPENDENT))
    U = np.dot(V, T.T)
    # A dependent column of another member keeps its direction in the span.
    for a in range(len(columns)):
        for i in range(len(edges) - 1):
            if is_dependent[a] and not edges[i] <= a < edges[i + 1]:
                _take_out(U[columns[a]].copy(), U, edges[i], edges[i + 1])
    return V, U


@kernel
def _fill(
    table: Floats,
    V: Floats,
    U: Floats,
    edges: Indices,
    blocks: Floats,
    c: Floats,
    order: Indices,
    starts: Indices,
) -> None:
    """The last row of D and M is r."""
    most, size, y = blocks.shape[1], V.shape[1], len(V) - 1
    D, M = np.empty((most + 1, most)), np.empty((most + 1, most))
    rss = np.empty(len(table))
    for i in range(len(table)):
        rss[i] = 1.0 - _dot(V[y], V[y], 0, size) + _dot(U[y], U[y], edges[i], edges[i + 1])
    for group in range(len(starts) - 1):
        own = order[starts[group] : starts[group + 1]]
        count = len(own)
        for b, j in enumerate(own):
            D[count, b] = c[j] - _dot(V[y], V[j], 0, size)
            for a in range(b, count):
                D[a, b] = blocks[j, a] - _dot(V[own[a]], V[j], 0, size)
        for i in range(len(table)):
            gain, rank = 0.0, 0
            for b, j in enumerate(own):
                scale = 0.0
                for a in range(b, count + 1):
                    entry, other = D[a, b], own[a] if a < count else y
                    for t in range(np.uint64(edges[i]), np.uint64(edges[i + 1])):
                        entry += U[other, t] * U[j, t]
                    for t in range(np.uint64(b)):
                        entry -= M[a, t] * M[b, t]
                    if a == b and entry > DEPENDENT:
                        scale, rank = 1.0 / np.sqrt(entry), rank + 1
                    M[a, b] = entry * scale
                gain += M[count, b] ** 2
            table[i, group] = rss[i] - gain if rank else np.inf


@kernel
def _take_out(direction: Floats, rows: Floats, start: int, end: int) -> None:
    """Project a direction out of each row, within some of their entries."""
    square = _dot(direction, direction, start, end)
    if square > DEPENDENT:
        for row in rows:
            weight = _dot(row, direction, start, end) / square
            for t in range(np.uint64(start), np.uint64(end)):
                row[t] -= weight * direction[t]


@kernel
def _dot(a: Floats, b: Floats, start: int, end: int) -> float:
    total = 0.0
    for t in range(np.uint64(start), np.uint64(end)):
        total += a[t] * b[t]
    return total
