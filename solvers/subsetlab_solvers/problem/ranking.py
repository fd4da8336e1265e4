"""The n best sets of one size that a search has met."""

import math
from collections.abc import Callable
from typing import NamedTuple

from subsetlab_solvers.contract import Support
from subsetlab_solvers.linalg.tolerances import MOST_TIES, PERFECT, PROOF_TOLERANCE
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.runtime.incumbent import better
from subsetlab_solvers.runtime.kernel import tie_limit


class Entry(NamedTuple):
    rss: float
    groups: list[int]


class Ranking:
    """Each set is scored afresh, so a search's rounding cannot change the order.

    Ties go to the lower indices. Among several, a set counts only if its fit uses all k groups.
    """

    def __init__(
        self, problem: Problem, k: int, n: int, publish: Callable[[Support], None]
    ) -> None:
        self._problem, self._k, self._n, self._publish = problem, k, n, publish
        self.entries: list[Entry] = []
        self._ties = 0

    @property
    def best(self) -> Entry:
        return self.entries[0]

    @property
    def support(self) -> list[int]:
        return self._problem.groups.columns(self.best.groups).tolist()

    @property
    def cutoff(self) -> float:
        """No set with a higher RSS can enter."""
        if len(self.entries) < self._n:
            return 2.0
        if (last := self.entries[-1].rss) <= PERFECT:
            return -1.0
        return last * (1 - PROOF_TOLERANCE / 2) if self._ties > MOST_TIES else tie_limit(last)

    def cutoff_despite(self, error: float) -> float:
        """The same for a search whose root of an RSS can be out by `error`."""
        if (cutoff := self.cutoff) < 0 or self._ties > MOST_TIES:
            return cutoff
        return (math.sqrt(cutoff) + error) ** 2 * (1 + 1e-6)

    def offer(self, groups: Support) -> None:
        problem, groups = self._problem, sorted(map(int, groups))
        if any(groups == entry.groups for entry in self.entries):
            return
        fit = score(problem, problem.groups.columns(groups))
        new = Entry(fit.objective / (problem.tss or 1.0), problem.groups.of(fit.support))
        if self._n > 1 and len(new.groups) < self._k:
            return
        if len(self.entries) == self._n:
            last = self.entries[-1].rss
            self._ties = 0 if better(new.rss, last) else self._ties + (not better(last, new.rss))
        place = sum(not _precedes(new, entry) for entry in self.entries)
        self.entries.insert(place, new)
        del self.entries[self._n :]
        if not place:
            self._publish(self.support)


def _precedes(a: Entry, b: Entry) -> bool:
    is_first = (-len(a.groups), a.groups) < (-len(b.groups), b.groups)
    return better(a.rss, b.rss) or (is_first and not better(b.rss, a.rss))
