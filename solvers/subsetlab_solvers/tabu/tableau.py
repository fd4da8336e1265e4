"""A least-squares fit that finds and makes its best swap in O(km), for k slots and m columns.

With G = XᵀX and c = Xᵀy on the m columns, and S the columns in the slots:

    A = (G_SS)⁻¹     β = A c_S     W = A G_S·     r = c − G_·S β     d_j = G_jj − G_Sjᵀ W_·j

Swapping the column in slot i for column j changes the RSS by

    β_i²/A_ii − (r_j + β_i W_ij/A_ii)² / (d_j + W_ij²/A_ii).

An empty slot has zeros in A, β and W, and 1/A_ii is read as 0, so adding is a swap too.
"""

from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import DEPENDENT
from subsetlab_solvers.runtime.kernel import kernel

EMPTY = -1

# Gains this close are a tie, which the earlier column wins. Updates leave more rounding than a
# fresh fit does, hence a wider margin than BETTER.
TIE = 1e-9

# Columns that one vectorised test can rule out together.
BLOCK = 128


class Tableau(NamedTuple):
    G: Floats  # m × m
    c: Floats  # m
    S: Indices  # k
    A: Floats  # k × k
    beta: Floats  # k
    W: Floats  # k × m
    r: Floats  # m
    d: Floats  # m


def empty_tableau(G: Floats, c: Floats, k: int) -> Tableau:
    """A tableau with k empty slots."""
    m = len(c)
    S, A, W = np.full(k, EMPTY), np.zeros((k, k)), np.zeros((k, m))
    return Tableau(G, c, S, A, np.zeros(k), W, c.copy(), G.diagonal().copy())


@kernel
def swap(t: Tableau, i: int, j: int) -> float:
    """Put column j in slot i, and return the change in RSS.

    Dropping takes f_a = A_ai/A_ii times row i from each row a. Adding then takes v_a h/d_j, with
    v = W_·j and h = G_j· − G_jS W as they are after the drop, and v_i = −1 to fill row i.
    """
    G, _, S, A, beta, W, r, d = t
    k, m = W.shape
    A_ii, beta_i, W_ij = A[i, i], beta[i], W[i, j]
    inverse = 0.0 if S[i] == EMPTY else 1.0 / A_ii
    shift = beta_i * inverse
    r_j = r[j] + shift * W_ij
    scale = 1.0 / (d[j] + inverse * W_ij * W_ij)

    f, v, old, h = np.empty(k), np.empty(k), np.empty(m), np.empty(m)
    overlap = 0.0
    for a in range(k):
        f[a] = 1.0 if a == i else A[a, i] * inverse
        v[a] = -1.0 if a == i else W[a, j] - f[a] * W_ij
        if a != i and S[a] != EMPTY:
            overlap += G[j, S[a]] * f[a]
    for x in range(m):
        old[x] = W[i, x]
        h[x] = G[j, x] + overlap * old[x]
    for a in range(k):
        if a != i and S[a] != EMPTY:
            g = G[j, S[a]]
            for x in range(m):
                h[x] -= g * W[a, x]

    S[i] = j
    for a in range(k):
        if S[a] != EMPTY:
            f_a, v_a = f[a], v[a] * scale
            beta[a] -= f_a * beta_i + v_a * r_j
            for b in range(k):
                A[a, b] += v_a * v[b] - f_a * f[b] * A_ii
            for x in range(m):
                W[a, x] = W[a, x] - f_a * old[x] - v_a * h[x]
    for x in range(m):
        r[x] += shift * old[x] - r_j * scale * h[x]
        d[x] += inverse * old[x] * old[x] - scale * h[x] * h[x]
    return shift * beta_i - r_j * r_j * scale


@kernel
def best_entrant(t: Tableau, i: int, barrier: Floats, ceiling: float) -> tuple[int, float]:
    """The best column for slot i and the change in RSS, or EMPTY if none gets below `ceiling`.

    `barrier` is infinite for the columns that may not enter, and 0 for the rest.
    """
    _, _, S, A, beta, W, r, d = t
    m = len(r)
    inverse = 0.0 if S[i] == EMPTY else 1.0 / A[i, i]
    shift = beta[i] * inverse
    loss = shift * beta[i]
    best, needed = np.int64(EMPTY), max(loss - ceiling, 0.0) * (1.0 + TIE)
    for start in range(0, m, BLOCK):
        # Unsigned indices cannot wrap around, which lets the compiler vectorise.
        block = range(np.uint64(start), np.uint64(min(start + BLOCK, m)))
        promising = False
        for j in block:
            w = W[i, j]
            promising |= (r[j] + shift * w) ** 2 > needed * (d[j] + inverse * w * w) + barrier[j]
        if promising:
            for j in block:
                w = W[i, j]
                square, distance = (r[j] + shift * w) ** 2, d[j] + inverse * w * w
                if square > needed * distance + barrier[j] and distance > DEPENDENT:
                    best, ceiling = np.int64(j), loss - square / distance
                    needed = square / distance * (1.0 + TIE)
    return int(best), ceiling
