"""The RSS of every set that is one group's addition or swap away from a given one.

With Q an orthonormal basis of the set, V = QᵀX, D = G − VᵀV and r = c − VᵀQᵀy, adding the group J
lowers the RSS by r_Jᵀ D_JJ⁺ r_J. Dropping a group gives some directions of Q back to D and r.
Groups may be rank-deficient, and may overlap in their spans.

Under another loss, these formulas on Newton's weights only rank the moves. The best are refitted.
"""

import numpy as np

from subsetlab_solvers.contract import Floats, Indices, Support
from subsetlab_solvers.linalg.tolerances import DEPENDENT
from subsetlab_solvers.problem.likelihood import Optimum, optimum
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel
from subsetlab_solvers.stepwise.reweighting import Products, reweighted

_LARGEST_GRAM = 1024
# An RSS from here may be out by this much where columns are nearly dependent.
DOUBT = 1e-7
_REFIT_TOLERANCE = 1e-11
# An addition is refitted if it promises this share of the best promise, within these counts.
_PROMISE, _ADDITIONS = 0.4, (3, 30)


class Neighbours:
    """`table` has the RSS with each group added; infinite for one that adds no new direction.

    It has one row or, if `swapping`, a row for each member that makes room. `fit` is that of the
    members, if it is at hand, as one of the `refits` of the step before is.
    """

    def __init__(
        self, problem: Problem, members: Support, swapping: bool, fit: Optimum | None = None
    ) -> None:
        self._problem, self._members = problem, np.array(members, np.int64)
        self.refits: dict[tuple[int, int], Optimum] = {}
        self._swapping, columns = swapping, problem.groups.columns(self._members)
        if not problem.loss:
            self.table = self._table(_products(problem, columns))[0]
            return
        self.fit = fit or optimum(problem, columns, tolerance=_REFIT_TOLERANCE)
        products, unit = reweighted(problem, columns, self.fit)
        table, own = self._table(products)
        table *= unit
        table += self.fit.objective - unit * own
        self.table = table

    def confirmed(self, count: int, *, only_best: bool = True) -> Floats:
        """The table without estimates: the `count` lowest are refitted, and the rest infinite."""
        if not self._problem.loss:
            return self.table
        estimates, exact = self.table.ravel(), np.full(self.table.shape, np.inf)
        least = np.inf
        for at in _lowest(estimates, count).tolist():
            place, group = divmod(at, len(exact[0]))
            members = self._members.tolist()
            members[place : place + self._swapping] = [group]
            fit = optimum(
                self._problem,
                self._problem.groups.columns(members),
                self.fit.eta,
                tolerance=_REFIT_TOLERANCE,
                high=least if only_best else np.inf,
            )
            self.refits[place, group] = fit
            exact[place, group], least = fit.objective, min(least, fit.objective)
        return exact

    def _table(self, products: Products) -> tuple[Floats, float]:
        """With the RSS of the set itself."""
        groups, members = self._problem.groups, self._members
        leaving = len(members) * self._swapping
        edges = np.zeros(len(members) + 1, np.int64)
        edges[1:] = (groups.starts[members + 1] - groups.starts[members]).cumsum()
        V, U = _projections(products.rows, products.columns, edges[: leaving + 1])
        table = np.empty((max(leaving, 1), groups.count))
        edges = edges if leaving else np.zeros(2, np.int64)
        _fill(table, V, U, edges, products.blocks, products.c, groups.order, groups.starts)
        table[:, members] = np.inf
        return table, 1.0 - float(V[-1] @ V[-1])


def additions(problem: Problem, members: Support) -> Floats:
    """The RSS with each group added, or at least with the best."""
    near = Neighbours(problem, members, swapping=False)
    if not problem.loss:
        return near.table[0]
    gains = near.fit.objective - near.table
    return near.confirmed(int(np.clip(np.sum(gains >= _PROMISE * gains.max()), *_ADDITIONS)))[0]


def estimate(problem: Problem, members: Support) -> float:
    """The RSS of a set itself. For least squares, it is infinite if the last group adds nothing."""
    if problem.loss:
        columns = problem.groups.columns(members)
        return optimum(problem, columns, tolerance=_REFIT_TOLERANCE).objective
    return float(additions(problem, members[:-1])[members[-1]])


def first_least(values: Floats) -> int:
    """The flat index of the least value, or of the first that differs from it only by rounding."""
    return int(np.argmax(values <= values.min() + 1e-11))


def _products(problem: Problem, columns: Indices) -> Products:
    rows = np.zeros((max(len(columns), 1), problem.p + 1))
    if problem.p <= _LARGEST_GRAM:
        rows[: len(columns), :-1] = problem.gram[columns]
    else:
        for row, j in zip(rows, columns, strict=False):
            row[:-1] = problem.gram_row(j)
    rows[: len(columns), -1] = problem.correlations[columns]
    blocks = problem.shared("blocks", lambda: _diagonal_blocks(problem))
    return Products(rows, columns, blocks, problem.correlations)


def _diagonal_blocks(problem: Problem) -> Floats:
    groups, sizes = problem.groups, np.diff(problem.groups.starts)
    blocks = np.zeros((problem.p, sizes.max()))
    blocks[:, 0] = problem.diagonal
    for group in np.flatnonzero(sizes > 1).tolist():
        vectors = problem.stacked(columns := groups.columns([group]))[:-1]
        blocks[columns, : len(columns)] = vectors @ vectors.T
    return blocks


@kernel
def _lowest(values: Floats, count: int) -> Indices:
    """The places of the lowest values, in rising order and the first of equals first."""
    places, kept = np.zeros(count, np.int64), np.full(count, np.inf)
    for at, value in enumerate(values):
        if value < kept[-1]:
            rank = count - 1
            while rank and value < kept[rank - 1]:
                places[rank], kept[rank] = places[rank - 1], kept[rank - 1]
                rank -= 1
            places[rank], kept[rank] = at, value
    return places[kept < np.inf]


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
