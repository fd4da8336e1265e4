"""The best set that a search has met."""

import math
from collections.abc import Iterable

from subsetlab_solvers.contract import Control
from subsetlab_solvers.runtime.kernel import tie_limit


def better(rss: float, other: float) -> bool:
    """Whether `rss` is lower than `other` by more than a tie."""
    return tie_limit(rss) < other


class Incumbent:
    """Keeps and publishes each set that beats all before it."""

    def __init__(self, control: Control) -> None:
        self._publish = control.publish
        self.support: list[int] = []
        self.rss = math.inf

    def offer(self, columns: Iterable[int], rss: float) -> bool:
        """Whether this is the new best."""
        if not better(rss, self.rss):
            return False
        self.support, self.rss = list(columns), rss
        self._publish(self.support)
        return True
