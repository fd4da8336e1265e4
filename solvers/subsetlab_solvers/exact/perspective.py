"""A proof by the perspective bound, in passes whose targets rise from the root's bound.

A depth-first search knows little until it ends. So each pass shows only that no set lies below its
target, and takes several times the work of the last. The final target is the best set's RSS.
"""

import math
from collections.abc import Iterator

import numpy as np

from subsetlab_solvers.contract import Control, Support
from subsetlab_solvers.exact.perspective_tree import advance, root_stack
from subsetlab_solvers.exact.relaxation import Relaxation
from subsetlab_solvers.linalg.tolerances import MOST_TIES, PERFECT, PROOF_TOLERANCE
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import relative_rss
from subsetlab_solvers.runtime.incumbent import better
from subsetlab_solvers.runtime.kernel import tie_limit

_FIRST_STEP = 1 / 16
# The work of a pass over that of the one before: the aim, and the most for a final pass.
_GROWTH, _FINAL_GROWTH = 5.0, 100.0


class PerspectiveSearch:
    """`bound` holds for every set. `expected_work` is a guess at what the final pass will take."""

    def __init__(self, problem: Problem, relaxation: Relaxation, k: int, control: Control) -> None:
        self._problem, self._relaxation, self._publish = problem, relaxation, control.publish
        self._stack = root_stack(np.flatnonzero(problem.scales), k)
        self._tally, self._ties = self._stack.tally[0], 0
        self.support: list[int] = []
        self.rss, self.bound, self.expected_work = problem.null_rss, 0.0, math.inf
        self.is_proven = False

    @property
    def work(self) -> int:
        return int(self._tally["work"])

    @property
    def nodes(self) -> int:
        return int(self._tally["nodes"])

    def offer(self, columns: Support) -> None:
        """Keep the set if it is better or, among ties, has the lower indices."""
        if (support := sorted(map(int, columns))) == self.support:
            return
        rss = relative_rss(self._problem, support)
        self._tally["work"] += 50_000 + len(support) ** 2 * self._problem.plain.n
        improves, competes = better(rss, self.rss), not better(self.rss, rss)
        self._ties = 0 if improves else self._ties + competes
        if improves or (competes and support < self.support):
            self.support, self.rss = support, min(rss, self.rss)
            self._publish(support)

    def steps(self) -> Iterator[None]:
        """Search to the end, pausing every millisecond or so."""
        stack, tally = self._stack, self._tally
        yield from self._pass(math.inf, root_only=True)
        root = stack.nodes[0].copy(), stack.columns[0].copy(), stack.beta[0].copy()
        step, last_work = _FIRST_STEP * (self.rss - self.bound), 0
        is_open = bool(tally["height"])
        step = step if step > PROOF_TOLERANCE * self.rss else math.inf
        while is_open:
            stack.nodes[0], stack.columns[0], stack.beta[0] = root
            target, start, tally["height"] = self.bound + step, self.work, 1
            yield from self._pass(target)
            if target >= self._cutoff():
                break
            self.bound, work = target, self.work - start
            # The logarithm of the work is taken to rise in a line with the target.
            slope = max(math.log(max(work, 1) / (last_work or 1e300)), 0.5) / step
            growth = math.exp(min(slope * (self.rss - target), 100))
            is_final = last_work and growth < _FINAL_GROWTH
            step = math.inf if is_final else min(math.log(_GROWTH) / slope, 2 * step)
            self.expected_work, last_work = work * growth, max(work, 1)
        self.bound, self.is_proven = min(self._cutoff(), self.rss), True

    def _pass(self, target: float, root_only: bool = False) -> Iterator[None]:
        stack, tally = self._stack, self._tally
        while tally["height"] and self.rss > PERFECT:
            size = advance(self._relaxation, stack, min(target, self._cutoff()), root_only)
            if root_only:
                self.bound = min(float(tally["root_bound"]), self.rss)
            if size == -2:
                return
            if size >= 0:
                self.offer(stack.columns[tally["height"], :size])
            yield

    def _cutoff(self) -> float:
        if self.rss <= PERFECT:
            return 0.0
        return (
            self.rss * (1 - PROOF_TOLERANCE / 2) if self._ties > MOST_TIES else tie_limit(self.rss)
        )
