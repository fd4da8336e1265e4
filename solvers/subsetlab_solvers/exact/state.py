"""The judge of an exact search: it refits every set that might be best, and keeps the cutoff.

The search only screens. Whatever it cannot show to lie above the cutoff, which is a little higher
than the best RSS, is fitted afresh here, so rounding in the search cannot decide a near-tie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import EPSILON, NEGLIGIBLE, PERFECT
from subsetlab_solvers.problem.reduced_rows import ReducedRows
from subsetlab_solvers.runtime.kernel import kernel, tie_limit

# "Optimal" means that no set has an RSS lower by more than this share.
PROOF_TOLERANCE = 1e-8

# Sets within this share of the best RSS are refitted.
_SLACK = 1e-6

# After this many ties and dependent sets, only a clear improvement is worth a look. Ten factors
# of five dummies each can tie in ten million ways.
_PATIENCE = 2000

_TALLY = np.dtype(
    [
        ("size", np.int64),  # Of the best set.
        ("rss", np.float64),  # Of the best set.
        ("barred", np.float64),  # The least RSS that a set too dependent to choose may have.
        ("cutoff", np.float64),  # The search may pass over any set with a higher RSS.
        ("fruitless", np.int64),  # Ties and dependent sets met since the last improvement.
        ("work", np.int64),  # Counted in units of about one cycle of a short loop.
        ("nodes", np.int64),
    ]
)


class SearchState(NamedTuple):
    """The fields of a ReducedRows, as kernels can read them, with the best set and one _TALLY."""

    vectors: Floats
    places: Indices
    full_rss: float
    error: float
    best: Indices
    tally: Any


def new_state(factor: ReducedRows, k: int) -> SearchState:
    tally = np.zeros(1, _TALLY)
    tally["rss"] = tally["barred"] = tally["cutoff"] = math.inf
    best = np.zeros(k, np.int64)
    return SearchState(factor.vectors, factor.places, factor.rss, factor.error, best, tally)


def best_support(state: SearchState) -> list[int]:
    return state.best[: state.tally[0]["size"]].tolist()


def lower_bound(state: SearchState, unexplored: float) -> float:
    """A bound on every set, given one on those that the search has not reached."""
    tally = state.tally[0]
    root = math.sqrt(max(min(unexplored, tally["cutoff"]), 0.0))
    return float(min(max(root - state.error, 0.0) ** 2, tally["barred"], tally["rss"]))


@kernel
def offer(state: SearchState, columns: Indices, least_pivot: float) -> None:
    """Judge a set. It can be chosen if its pivots, in ascending order, exceed `least_pivot`."""
    tally, size = state.tally[0], len(columns)
    support, rows = np.empty(size, np.int64), np.empty(size, np.int64)
    for j in columns:
        place = 0
        for other in columns:
            place += other < j
        support[place], rows[place] = j, state.places[j]
    pivots = np.empty(size)
    rss = state.full_rss + residual(state.vectors, rows, pivots)
    tally.work += 200 + size * size * (8 + state.vectors.shape[1] // 4)

    kept, weakest, comparison = 0, 1.0, 0
    for a in range(size):
        if pivots[a] > NEGLIGIBLE**2:
            support[kept], weakest = support[a], min(weakest, pivots[a])
            if comparison == 0 and kept < tally.size:
                comparison = support[kept] - state.best[kept]
            kept += 1

    improves = tie_limit(rss) < tally.rss
    if weakest <= least_pivot:
        root = max(math.sqrt(rss) - 16 * EPSILON / math.sqrt(weakest), 0.0)
        tally.barred = min(tally.barred, root * root)
        tally.fruitless += 1
    elif rss <= tie_limit(tally.rss):
        if improves or (comparison if comparison else kept - tally.size) < 0:
            for a in range(kept):
                state.best[a] = support[a]
            tally.size, tally.rss = kept, min(rss, tally.rss)
        tally.fruitless = 0 if improves else tally.fruitless + 1

    if tally.rss <= PERFECT:
        tally.cutoff = -1.0
    elif tally.fruitless > _PATIENCE:
        tally.cutoff = min(tally.cutoff, min(tally.rss, tally.barred) * (1 - PROOF_TOLERANCE / 2))
    else:
        generous = (math.sqrt(tie_limit(tally.rss)) + state.error) ** 2 * (1 + _SLACK)
        tally.cutoff = min(tally.cutoff, generous)


@kernel
def residual(vectors: Floats, rows: Indices, pivots: Floats) -> float:
    """The RSS of the last row of `vectors` on `rows`, by modified Gram–Schmidt.

    `pivots` receives each row's squared distance from the span of those before it.
    """
    size, n = len(rows), vectors.shape[1]
    work = np.empty((size + 1, n))
    square = 0.0
    for a in range(size + 1):
        source = rows[a] if a < size else len(vectors) - 1
        for i in range(n):
            work[a, i] = vectors[source, i]
        for b in range(a):
            if pivots[b] > NEGLIGIBLE**2:
                product = 0.0
                for i in range(n):
                    product += work[a, i] * work[b, i]
                weight = product / pivots[b]
                for i in range(n):
                    work[a, i] -= weight * work[b, i]
        square = 0.0
        for i in range(n):
            square += work[a, i] * work[a, i]
        if a < size:
            pivots[a] = square
    return square
