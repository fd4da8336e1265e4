"""What an exact search knows so far: the best set, the cutoff and the work done.

The tree only screens. Every set that it cannot show to lie above the cutoff, which is a little
higher than the best RSS, is fitted afresh here. So rounding in the tree cannot decide a near-tie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.qr import gram_schmidt
from subsetlab_solvers.linalg.tolerances import MOST_TIES, PERFECT, PROOF_TOLERANCE, RESOLVED
from subsetlab_solvers.problem.reduced_rows import ReducedRows
from subsetlab_solvers.runtime.kernel import kernel, tie_limit

# Sets within this share of the best RSS are refitted.
_SLACK = 1e-6

# Stricter than scoring, so that scoring keeps every column that is chosen here.
_MARGIN = 1.25 * RESOLVED

_TALLY = np.dtype(
    [
        ("size", np.int64),  # Of the best set.
        ("rss", np.float64),  # Of the best set.
        ("error", np.float64),  # How far rounding may have moved the root of that RSS.
        ("rival", np.float64),  # The least RSS that any other set fitted so far may have.
        ("unresolved", np.float64),  # Likewise, among those too nearly dependent to be chosen.
        ("cutoff", np.float64),  # The tree may pass over any set with a higher RSS.
        ("ties", np.int64),  # Met since the last improvement.
        ("work", np.int64),  # Counted in units of about one cycle of a short loop.
        ("nodes", np.int64),
        ("listed", np.int64),  # Sets that belong in `listed`, whether or not they had room.
    ]
)


class SearchState(NamedTuple):
    """The data as kernels can read it, the best set, and one _TALLY.

    If `listed` has rows, the search only lists every set below a cutoff that its caller sets.
    """

    vectors: Floats
    places: Indices
    full_rss: float
    error: float
    rounding: Floats
    best: Indices
    listed: Indices
    tally: Any


def new_state(reduced: ReducedRows, k: int, listed: int = 0) -> SearchState:
    tally = np.zeros(1, _TALLY)
    tally["rss"] = tally["rival"] = tally["unresolved"] = tally["cutoff"] = math.inf
    data = reduced.vectors, reduced.places, reduced.rss, reduced.error, reduced.rounding
    return SearchState(*data, np.zeros(k, np.int64), np.empty((listed, k), np.int64), tally)


def best_support(state: SearchState) -> list[int]:
    return state.best[: state.tally[0]["size"]].tolist()


def is_proven(state: SearchState, unexplored: float) -> bool:
    """`unexplored` bounds the RSS of the sets that the tree has not reached."""
    tally = state.tally[0]
    highest = (math.sqrt(tally["rss"]) + tally["error"]) ** 2
    others = _bound_on_others(state, unexplored)
    return bool(tally["rss"] <= PERFECT or others >= highest * (1 - PROOF_TOLERANCE))


def lower_bound(state: SearchState, unexplored: float) -> float:
    """A bound on the RSS of every set."""
    tally = state.tally[0]
    own = _lowest(tally["rss"], tally["error"])
    return own if is_proven(state, unexplored) else min(own, _bound_on_others(state, unexplored))


def _bound_on_others(state: SearchState, unexplored: float) -> float:
    tally = state.tally[0]
    screened = _lowest(max(min(unexplored, tally["cutoff"]), 0.0), state.error)
    return float(min(screened, tally["rival"]))


@kernel
def offer(state: SearchState, columns: Indices) -> None:
    """Fit a set, without the columns that scoring would leave out, and keep it if it is best."""
    tally, size = state.tally[0], len(columns)
    support, rows, rounding = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for j in columns:
        place = 0
        for other in columns:
            place += other < j
        support[place], rows[place], rounding[place] = j, state.places[j], state.rounding[j]
    rss, error, clearances = refit(state.vectors, rows, rounding, _MARGIN)
    rss += state.full_rss
    tally.work += 200 + size * size * (8 + state.vectors.shape[1] // 4)

    kept, comparison, is_unresolved = 0, 0, False
    for a in range(size):
        is_unresolved |= 1.0 < clearances[a] <= _MARGIN
        if clearances[a] > _MARGIN:
            support[kept] = support[a]
            if comparison == 0 and kept < tally.size:
                comparison = support[kept] - state.best[kept]
            kept += 1
    comparison = comparison if comparison else kept - tally.size

    if is_unresolved:  # A column was left out that is more than rounding, and so may help.
        whole_rss, whole_error, _ = refit(state.vectors, rows, rounding, 1.0)
        tally.unresolved = min(tally.unresolved, _lowest(state.full_rss + whole_rss, whole_error))
        tally.rival = min(tally.rival, tally.unresolved)

    if len(state.listed):
        if kept == len(state.best) and rss <= tally.cutoff:
            for a in range(kept):
                state.listed[tally.listed % len(state.listed), a] = support[a]
            tally.listed += 1
        return

    improves, competes = tie_limit(rss) < tally.rss, rss <= tie_limit(tally.rss)
    tally.ties = 0 if improves else tally.ties + competes
    if improves or (competes and comparison < 0):
        tally.rival = min(tally.rival, _lowest(tally.rss, tally.error))
        for a in range(kept):
            state.best[a] = support[a]
        tally.size, tally.rss, tally.error = kept, min(rss, tally.rss), error
    elif comparison:
        tally.rival = min(tally.rival, _lowest(rss, error))

    if tally.rss <= PERFECT:
        tally.cutoff = -1.0
    elif tally.ties > MOST_TIES:
        tally.cutoff = min(tally.cutoff, tally.rss * (1 - PROOF_TOLERANCE / 2))
    else:
        root = math.sqrt(tie_limit(tally.rss)) + tally.error + state.error
        tally.cutoff = min(tally.cutoff, root * root * (1 + _SLACK))


@kernel
def note_equivalents(state: SearchState, rss: float) -> None:
    """The tree passes over sets of the same span, which tie with this RSS up to rounding."""
    state.tally[0].rival = min(state.tally[0].rival, _lowest(rss, state.error))


@kernel
def refit(
    vectors: Floats, rows: Indices, rounding: Floats, margin: float
) -> tuple[float, float, Floats]:
    """The RSS of the last of `vectors` on `rows`, the error of its root, and their clearances.

    An error e_j in column j moves the root by up to |β_j| e_j. It also turns the column's own
    direction by an angle of 1 / clearance, which counts in second order.
    """
    size, n = len(rows), vectors.shape[1]
    work = np.empty((size + 1, n))
    for a in range(size + 1):
        source = rows[a] if a < size else len(vectors) - 1
        for i in range(n):
            work[a, i] = vectors[source, i]
    squares, clearances, C = gram_schmidt(work, rounding, margin)
    error = 0.0
    for a in range(size):
        if clearances[a] > margin:
            error += abs(C[size, a]) * rounding[a] + math.sqrt(squares[size]) / clearances[a] ** 2
    return squares[size], error, clearances


@kernel
def _lowest(rss: float, error: float) -> float:
    """The least that an RSS can be if its root is out by `error`."""
    return max(math.sqrt(rss) - error, 0.0) ** 2
