"""A proof by the tree of dropped columns, which also copes with dependent ones."""

import math
from collections.abc import Iterator

import numpy as np

from subsetlab_solvers.contract import Answer, Control, StopReason, Support
from subsetlab_solvers.exact.state import (
    SearchState,
    best_support,
    is_proven,
    lower_bound,
    new_state,
    offer,
)
from subsetlab_solvers.exact.tree import Stack, new_stack, open_bound, walk
from subsetlab_solvers.linalg.qr import independent_triangle
from subsetlab_solvers.linalg.tolerances import PERFECT, REDUNDANT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import ReducedRows, reduced_rows


class DroppingSearch:
    """It can end without a proof, where rounding leaves the best set in doubt."""

    def __init__(self, problem: Problem, k: int, control: Control) -> None:
        self._reduced, self._k, self._publish = reduced_rows(problem), k, control.publish
        self._state = new_state(self._reduced, k)
        self._tally = self._state.tally[0]
        self._stack: Stack | None = None
        self._is_in_doubt = self._has_ended = False
        offer(self._state, np.empty(0, np.int64))

    @property
    def work(self) -> int:
        return int(self._tally["work"])

    @property
    def support(self) -> list[int]:
        return best_support(self._state)

    def offer(self, columns: Support) -> None:
        places = np.unique(self._reduced.places[np.asarray(columns, dtype=np.int64)])
        offer(self._state, self._reduced.columns[places[places >= 0]])

    def steps(self) -> Iterator[None]:
        """Search to the end, pausing every millisecond or so."""
        reduced, tally = self._reduced, self._tally
        if self._k < reduced.rank or not is_proven(self._state, reduced.rss):
            self._stack = new_stack(reduced, self._k)
            yield from self._walk(self._stack)
        # The tree offers only its largest sets. One that is too nearly dependent to be chosen may
        # have a subset that is best, so smaller sizes are searched until no such set is met.
        size, self._is_in_doubt = min(self._k, reduced.rank), tally["unresolved"] < tally["rss"]
        while tally["unresolved"] < tally["rss"] and size > 1 and tally["rss"] > PERFECT:
            size, tally["unresolved"] = size - 1, math.inf
            yield from self._walk(new_stack(reduced, size))
        self._has_ended = True

    def answer(self, reason: StopReason) -> Answer:
        """`reason` is what it says if it has no proof."""
        state, tally = self._state, self._tally
        unexplored = open_bound(self._stack) if self._stack else self._reduced.rss
        is_in_doubt = self._is_in_doubt or tally["unresolved"] < tally["rss"]
        if reason != "cpu_limit":
            _prefer_first_columns(self._reduced, state)
        reason = "optimal" if is_proven(state, unexplored) else reason
        is_in_doubt |= reason != "optimal" and self._has_ended
        # Beyond the sets that can barely be fitted lie those that cannot, and nothing bounds these.
        bound = 0.0 if is_in_doubt else lower_bound(state, unexplored)
        return Answer(self.support, reason, int(tally["nodes"]), bound)

    def _walk(self, stack: Stack) -> Iterator[None]:
        tally = self._tally
        published = tally["rss"]
        for _ in walk(self._state, stack):
            if tally["rss"] < published:
                published = tally["rss"]
                self._publish(self.support)
            if tally["rss"] <= PERFECT:
                return
            if stack.height[0]:
                yield


def _prefer_first_columns(reduced: ReducedRows, state: SearchState) -> None:
    """Offer the lowest-numbered basis of the best set's span, a tie that may have gone unseen."""
    if len(reduced.columns) == reduced.rank or not (support := best_support(state)):
        return
    basis = np.linalg.qr(reduced.of(np.array(support)).T)[0]
    squares = np.einsum("ij,ij->i", reduced.vectors, reduced.vectors)
    outside = (squares - np.sum((reduced.vectors @ basis) ** 2, axis=1))[:-1]
    inside = np.sort(reduced.columns[outside <= REDUNDANT])
    kept, _ = independent_triangle(reduced.vectors[[*reduced.places[inside], -1]].T)
    offer(state, inside[kept[: len(support)]])
