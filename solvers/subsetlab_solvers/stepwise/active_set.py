"""A set of columns that knows what every addition and removal would do to its RSS.

With Q an orthonormal basis of the chosen columns X_S, it keeps

    V = QᵀX     z = Qᵀy     T with Q = X_S T     r = c − Vᵀz     d_j = G_jj − ‖V_j‖²

so that β = Tz and A = (G_SS)⁻¹ = TTᵀ. Adding j lowers the RSS by r_j² / d_j, and dropping the set
J raises it by β_Jᵀ (A_JJ)⁻¹ β_J. A move costs O(kp), and only an addition reads a row of G.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.linalg.tolerances import DEPENDENT, PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel, tie_limit

_DROPS_BEFORE_REFACTORING = 64

# Coefficients tie within this share of the largest. They are less exact than an RSS.
_SAME_MAGNITUDE = 1e-9


class ActiveSet:
    """At most k columns, at first none. `full_gram` reads rows from all of G, not one by one."""

    def __init__(self, problem: Problem, k: int, *, full_gram: bool = False) -> None:
        self.problem = problem
        self.k = min(k, problem.n)
        self.gram_row: Callable[[int], Floats] = (
            problem.gram.__getitem__ if full_gram else problem.gram_row
        )
        self._V = np.empty((self.k, problem.p))
        self._T = np.empty((self.k, self.k))
        self._z = np.empty(self.k)
        self.clear()

    def clear(self) -> None:
        self.columns: list[int] = []
        self.r = self.problem.correlations.copy()
        self.d = self.problem.diagonal.copy()
        self.rss = self.problem.null_rss
        self._drops = 0

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def is_perfect(self) -> bool:
        return self.rss <= PERFECT

    @property
    def is_complete(self) -> bool:
        """Whether there is no room, or no need, for another column."""
        return len(self) == self.k or self.is_perfect

    @property
    def projections(self) -> Floats:
        """V, len(self) × p."""
        return self._V[: len(self)]

    @property
    def coefficients(self) -> Floats:
        """β, in the order of `columns`."""
        size = len(self)
        return self._T[:size, :size] @ self._z[:size]

    def rss_with(self, j: int) -> float:
        return self.rss - float(self.r[j] ** 2 / self.d[j])

    def add(self, j: int) -> None:
        self.rss -= _add(j, self.gram_row(j), len(self), self._V, self._T, self._z, self.r, self.d)
        self.columns.append(j)

    def extend(self, columns: Iterable[int]) -> None:
        """Add, in turn, those that are needed and are independent of the ones before."""
        for j in columns:
            if self.d[j] > DEPENDENT and not self.is_complete:
                self.add(j)

    def drop(self, j: int) -> None:
        place = self.columns.index(j)
        self.rss += _drop(place, len(self), self._V, self._T, self._z, self.r, self.d)
        self.columns[place] = self.columns[-1]
        self.columns.pop()
        self._drops += 1
        if self._drops >= max(_DROPS_BEFORE_REFACTORING, len(self)):
            self._refactor()

    def choose_largest(self, coefficients: Floats, expired: Callable[[], bool]) -> None:
        """Become the k independent columns with the largest |coefficient|, time permitting."""
        self.clear()
        magnitudes = np.abs(coefficients)
        margin = _SAME_MAGNITUDE * magnitudes.max()
        while not self.is_complete and (j := _largest(magnitudes, self.d, margin)) >= 0:
            self.add(j)
            if expired():
                break

    def distances(self, barred: list[int]) -> Floats:
        """d, with the barred columns made to look dependent so that no scan picks them."""
        d = self.d.copy()
        d[barred] = 0.0
        return d

    def best_addition(self, barred: list[int] | None = None) -> int | None:
        """The column that lowers the RSS most, or None if all that are left are dependent."""
        j = _best_addition(self.r, self.distances(barred) if barred else self.d, self.rss)
        return j if j >= 0 else None

    def cheapest_removal(self, count: int) -> tuple[list[int], float]:
        """The one or two columns whose joint removal costs least, and the RSS without them."""
        order = np.argsort(self.columns)
        T, beta = self._T[order, : len(self)], self.coefficients[order]
        if count == 1:
            places = np.arange(len(self))[None]
            costs = beta**2 / np.einsum("ij,ij->i", T, T)
        else:
            A = T @ T.T
            i, j = places = np.array(np.triu_indices(len(self), 1))
            ratio = A[i, j] / A[i, i]
            # A_jj once i has gone: at least 1 for unit columns, whatever rounding says.
            remaining = np.maximum(A[j, j] - ratio * A[i, j], 1.0)
            costs = beta[i] ** 2 / A[i, i] + (beta[j] - ratio * beta[i]) ** 2 / remaining
        rss = self.rss + costs
        first = np.argmax(rss <= tie_limit(rss.min()))
        return [self.columns[place] for place in order[places[:, first]]], float(rss[first])

    def _refactor(self) -> None:
        """Start afresh, so that rounding does not build up. The most independent go in first."""
        pending = self.columns
        self.clear()
        while pending:
            self.add(pending.pop(self.d[pending].argmax()))


@kernel
def _add(
    j: int, gram_row: Floats, size: int, V: Floats, T: Floats, z: Floats, r: Floats, d: Floats
) -> float:
    """Append the part of column j that is orthogonal to Q; return the fall in RSS."""
    p = len(r)
    scale = 1.0 / math.sqrt(d[j])
    for i in range(p):
        V[size, i] = gram_row[i] * scale
    for a in range(size):
        weight = V[a, j] * scale
        for i in range(p):
            V[size, i] -= weight * V[a, i]
        total = 0.0
        for b in range(size):
            total += T[a, b] * V[b, j]
        T[a, size], T[size, a] = -total * scale, 0.0
    T[size, size] = scale
    z[size] = gain = r[j] * scale
    for i in range(p):
        r[i] -= gain * V[size, i]
        d[i] -= V[size, i] * V[size, i]
    r[j] = d[j] = 0.0
    return gain * gain


@kernel
def _drop(place: int, size: int, V: Floats, T: Floats, z: Floats, r: Floats, d: Floats) -> float:
    """Rotate Q until only its last vector needs the column at `place`, and give that vector up.

    The last column moves to `place`. Returns the rise in RSS.
    """
    last = size - 1
    for a in range(last):
        length = math.sqrt(T[place, a] * T[place, a] + T[place, last] * T[place, last])
        if length == 0.0:
            continue
        cos, sin = T[place, last] / length, T[place, a] / length
        z[a], z[last] = cos * z[a] - sin * z[last], sin * z[a] + cos * z[last]
        for i in range(size):
            T[i, a], T[i, last] = cos * T[i, a] - sin * T[i, last], sin * T[i, a] + cos * T[i, last]
        for i in range(len(r)):
            V[a, i], V[last, i] = cos * V[a, i] - sin * V[last, i], sin * V[a, i] + cos * V[last, i]
    for a in range(last):
        T[place, a] = T[last, a]
    loss = z[last]
    for i in range(len(r)):
        r[i] += loss * V[last, i]
        d[i] += V[last, i] * V[last, i]
    return loss * loss


@kernel
def _best_addition(r: Floats, d: Floats, rss: float) -> int:
    best, gain = -1, -1.0
    for j in range(len(r)):
        if d[j] > DEPENDENT and r[j] * r[j] > gain * d[j]:
            best, gain = j, r[j] * r[j] / d[j]
    tying_gain = rss - tie_limit(rss - gain)
    for j in range(best):
        if d[j] > DEPENDENT and r[j] * r[j] >= tying_gain * d[j]:
            return j
    return best


@kernel
def _largest(magnitudes: Floats, d: Floats, margin: float) -> int:
    best, largest = -1, -1.0
    for j in range(len(d)):
        if magnitudes[j] > largest and d[j] > DEPENDENT:
            best, largest = j, magnitudes[j]
    for j in range(best):
        if magnitudes[j] >= largest - margin and d[j] > DEPENDENT:
            return j
    return best
