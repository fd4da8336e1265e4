"""Branch and bound by whichever of two bounds does better on the problem.

Dropping columns proves narrow and noisy tables. The perspective bound needs a ridge or tall data,
and then reaches thousands of columns. Where both apply, they take turns of growing length.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from subsetlab_solvers.contract import Answer, Control, Params, StopReason, Support
from subsetlab_solvers.exact.dropping import DroppingSearch
from subsetlab_solvers.exact.listing import prove_groups
from subsetlab_solvers.exact.perspective import PerspectiveSearch
from subsetlab_solvers.exact.relaxation import relaxation_of
from subsetlab_solvers.exact.tree import can_drop
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import with_fewer_rows
from subsetlab_solvers.runtime.kernel import tie_limit
from subsetlab_solvers.tabu.search import TabuParams, tabu

# Work is counted in units of about one cycle of a short loop.
_FIRST_TURN = 2e6
# Up to this many columns dropping goes first, and for this many turns' worth.
_NARROW, _HEAD_START = 100, 32
# The favourite gets this many times the other's work.
_ODDS = 24
# The perspective bound is the favourite while it expects to need at most this many more turns.
_PROMISING = 30

# With a ridge the proof is often quicker than a full tabu search, so it is tried first.
_QUICK_EFFORT, _QUICK_WORK = 0.02, 3e8


def exact(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Branch and bound from the tabu answer: a proof of optimality, or a lower bound if stopped."""
    return quick_proof(problem, k, control) or prove(
        problem, k, tabu(problem, k, TabuParams(), control).support, control
    )


def quick_proof(
    problem: Problem, k: int, control: Control, work: float = _QUICK_WORK
) -> Answer | None:
    """On a large table that has a ridge. None if it fails while there is time for more."""
    if not problem.ridge or problem.p <= _NARROW or problem.moves_by_groups:
        return None
    start = tabu(problem, k, TabuParams(effort=_QUICK_EFFORT), control).support
    answer = prove(problem, k, start, control, perspective_work=work, dropping_work=0)
    return None if answer.stop_reason == "converged" else answer


def prove(
    problem: Problem,
    k: int,
    start: Support,
    control: Control,
    *,
    perspective_work: float = math.inf,
    dropping_work: float = math.inf,
) -> Answer:
    """Improve on `start` until it is proven best, time is up or both amounts of work are spent.

    A search that ends without a proof says "converged".
    """
    if problem.moves_by_groups:
        return prove_groups(problem, k, start, control, dropping_work)
    if k == 1 or problem.null_rss == 0:
        return _best_column(problem)
    if not (problem.ridge or problem.is_tall):
        perspective_work = 0
    if not can_drop(problem, k):
        dropping_work = 0
    race = _Race(problem, k, list(start), control, perspective_work, dropping_work)
    turn = _FIRST_TURN
    if problem.p <= _NARROW:
        race.drop(_HEAD_START * turn)
    while not race.is_over:
        race.relax(turn)
        race.drop(0 if race.is_promising(turn) else _ODDS * turn)
        turn *= 1.5
    return race.answer()


class _Race:
    """Each search is set up at its first turn, and is told of the other's best set."""

    def __init__(
        self,
        problem: Problem,
        k: int,
        start: list[int],
        control: Control,
        perspective_work: float,
        dropping_work: float,
    ) -> None:
        self._problem, self._k, self._best, self._control = problem, k, start, control
        self._perspective: PerspectiveSearch | None = None
        self._dropping: DroppingSearch | None = None
        self._steps: dict[object, Iterator[None]] = {}
        self._most = {PerspectiveSearch: perspective_work, DroppingSearch: dropping_work}
        self._is_late = False

    @property
    def is_over(self) -> bool:
        return self._is_late or not any(self._most.values())

    def is_promising(self, turn: float) -> bool:
        search = self._perspective
        if not (search and self._most[PerspectiveSearch]):
            return False
        # Until it has spent what setting up the other would cost, it has the benefit of the doubt.
        is_early = not self._dropping and search.work < self._problem.p**3 / 16
        return is_early or search.expected_work < _PROMISING * turn

    def relax(self, work: float) -> None:
        if self.is_over or not self._most[PerspectiveSearch]:
            return
        if not self._perspective:
            fewer = with_fewer_rows(self._problem)
            if not (relaxation := relaxation_of(fewer)):
                self._most[PerspectiveSearch] = 0
                return
            self._perspective = PerspectiveSearch(fewer, relaxation, self._k, self._control)
        self._run(self._perspective, work)
        if self._perspective.is_proven:
            self._most[DroppingSearch] = 0

    def drop(self, work: float) -> None:
        if self.is_over or not (work and self._most[DroppingSearch]):
            return
        self._dropping = self._dropping or DroppingSearch(self._problem, self._k, self._control)
        if self._run(self._dropping, work):
            self._most[PerspectiveSearch] = 0

    def answer(self) -> Answer:
        reason: StopReason = "cpu_limit" if self._is_late else "converged"
        relaxed = self._perspective
        if relaxed and relaxed.is_proven:
            return Answer(relaxed.support, "optimal", relaxed.nodes, relaxed.bound)
        answer = Answer(self._best, reason, 0, 0.0)
        if self._dropping:
            self._tell(self._dropping)
            answer = self._dropping.answer(reason)
        if not relaxed:
            return answer
        bound = max(answer.lower_bound or 0.0, relaxed.bound)
        return replace(answer, iterations=answer.iterations + relaxed.nodes, lower_bound=bound)

    def _run(self, search: PerspectiveSearch | DroppingSearch, work: float) -> bool:
        """Whether it has ended."""
        kind = type(search)
        self._tell(search)
        end, has_ended = min(search.work + work, self._most[kind]), False
        for _ in self._steps.setdefault(kind, search.steps()):
            self._is_late = self._control.expired()
            if self._is_late or search.work >= end:
                break
        else:
            has_ended = True
        if has_ended or search.work >= self._most[kind]:
            self._most[kind] = 0
        self._best = search.support
        return has_ended

    def _tell(self, search: PerspectiveSearch | DroppingSearch) -> None:
        if sorted(self._best) != search.support:
            search.offer(self._best)


def _best_column(problem: Problem) -> Answer:
    rss = np.maximum(problem.null_rss - problem.correlations**2, 0.0)
    j = int(np.argmax((rss <= tie_limit(rss.min())) & (problem.scales > 0)))
    usable = problem.null_rss > 0 and problem.scales[j] > 0
    return Answer([j] if usable else [], "optimal", 0, float(rss[j]))
