"""Branch and bound under any loss: no subset has a lower deviance than the set that holds it.

A node has some groups fixed in, and orders the free ones from strong to weak. It finds the longest
tail of weak ones that leaves the objective above the cutoff when they are all added. Any set below
the cutoff must then hold one of the others, so it branches on those: each in, with the ones before
it out.

With a ridge there is a second bound. The residuals r of the fixed groups are a dual point, so a
column can lower the objective by at most (xᵀr)² / λ, whatever joins it.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.problem.likelihood import Optimum, optimum
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ranking import Ranking
from subsetlab_solvers.stepwise.neighbours import Neighbours

_WORK_PER_FIT, _WORK_PER_ROW = 60_000, 250
# A fit cannot be interrupted, so one for a bound may take at most this many products a step.
_LARGEST_FIT = 2e9
# A wider fit takes more steps, and costs more than trying each of its columns as the last one.
_NARROW, _ROUGH = 32, 5
_SLACK, _DUAL_ERROR = 1e-10, 1e-5


def work_of_fit(n: int, width: int) -> int:
    return _WORK_PER_FIT + n * (_WORK_PER_ROW + width**2 * (1 + width // _NARROW))


def deviance_tree(problem: Problem, k: int, ranking: Ranking) -> Generator[int, None, bool]:
    """Offer every set below the cutoff, yielding the work done and about to be done."""
    groups, n, work = problem.groups, problem.plain.n, 0
    # Half as many columns as rows can separate any classes.
    widest = min(math.sqrt(_LARGEST_FIT / n), math.inf if problem.ridge else n / 2)
    widths = np.diff(groups.starts)
    large: Floats | None = None  # The η of the last large set, from which the next one starts.

    def is_beyond(members: list[int], start: Floats) -> Generator[int, None, bool]:
        nonlocal work, large
        columns = groups.columns(members)
        yield (work := work + work_of_fit(n, len(columns)))
        limit = ranking.cutoff + _SLACK
        is_large = len(members) > k
        fit = optimum(problem, columns, large if is_large else start, low=limit, high=limit)
        large = fit.eta if is_large else large
        return fit.bound > limit

    def visit(fixed: list[int], free: Indices, start: Floats | None) -> Iterator[int]:
        nonlocal work
        room, fit = k - len(fixed), optimum(problem, groups.columns(fixed), start)
        near = Neighbours(problem, fixed, swapping=False, fit=fit)
        yield (work := work + 5 * _WORK_PER_FIT + n * (_WORK_PER_ROW + problem.p * (k + 2) // 2))
        free = _hopeful(problem, fit, free, room, ranking.cutoff + _SLACK)
        free = free[np.argsort(near.table[0, free], kind="stable")]
        tails = np.cumsum(widths[free][::-1])[::-1] + widths[fixed].sum()
        most = widest if room > 1 else min(widest, _NARROW + widths[fixed].sum())
        low, strong = int(np.sum(tails > most)), len(free) - room + 1
        # A bound costs as much as a few sets, so the search for the last group may be rough.
        while strong - low > (_ROUGH if room == 1 else 0):
            middle = low + (strong - low) // (3 if room == 1 else 2)
            if (yield from is_beyond([*fixed, *free[middle:]], fit.eta)):
                strong = middle
            else:
                low = middle + 1
        for place, group in enumerate(free[: max(strong, 0)].tolist()):
            if ranking.cutoff < 0:
                return
            if room > 1:
                yield from visit([*fixed, group], free[place + 1 :], fit.eta)
            elif not (yield from is_beyond([*fixed, group], fit.eta)):
                ranking.offer([*fixed, group])

    yield from visit([], np.arange(groups.count), None)
    return True


def _hopeful(problem: Problem, fit: Optimum, free: Indices, room: int, limit: float) -> Indices:
    """The free groups that the ridge's bound leaves a chance."""
    if not (problem.loss and problem.ridge) or len(free) < room:
        return free
    target = problem.target
    pulls = (target.roots * problem.loss.rows(target.y, fit.eta)[1]) @ problem.plain.X
    squares = np.bincount(problem.groups.labels, pulls**2)[free]
    # The fit is a little short of its optimum, and so are the residuals.
    gains = (np.sqrt(squares / (problem.ridge * target.null_deviance)) + _DUAL_ERROR) ** 2
    largest = np.sort(gains)[-room:]
    return free[fit.bound - largest[1:].sum() - np.minimum(gains, largest[0]) <= limit]
