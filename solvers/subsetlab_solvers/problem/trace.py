"""A run's trace: the objective of its best set against its search time.

Sets are only noted during the search. They are scored afterwards, together.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from subsetlab_core.errors import SolverError
from subsetlab_core.outcome import TRACE_POINTS, Trace
from subsetlab_solvers.contract import Indices, Support
from subsetlab_solvers.linalg.symmetric import cross_product
from subsetlab_solvers.problem.problem import Problem, slices
from subsetlab_solvers.problem.scoring import Fit, checked_support, relative_rss

# A set that a solver published, after so many seconds of search.
Published = tuple[float, Support]

_FIRST_SECONDS, _GROWTH = 1e-4, 1.25
# Scoring a set takes some 20 µs, so one for each millisecond of search costs 2% at most.
_SECONDS_PER_SET = 1e-3
# The first set takes ten times as long, so a shorter search than this has only its answer.
_SHORTEST_SEARCH = 3e-3
# With a smaller pivot, an RSS from the Gram matrix has too few digits.
_SAFE_PIVOT = 1e-3
_SAME = 1e-9
_ROWS_AT_A_TIME = 8192


def interval(seconds: float) -> int:
    """A trace keeps the last set of each interval, and each is a quarter longer than the last."""
    if seconds < _FIRST_SECONDS:
        return 0
    return min(1 + int(math.log(seconds / _FIRST_SECONDS, _GROWTH)), TRACE_POINTS - 2)


def trace_of(
    problem: Problem, k: int, published: Sequence[Published], answer: Fit, seconds: float
) -> Trace:
    """The improvements among the published sets. It ends with the answer, when first found."""
    sets: list[tuple[float, Indices]] = []
    for at, support in published[-1 - int(seconds / _SECONDS_PER_SET) :]:
        with suppress(SolverError):
            sets.append((at, checked_support(support, k, problem)))
    while sets and sets[-1][1].tolist() == answer.support.tolist():
        seconds, _ = sets.pop()
    if seconds < _SHORTEST_SEARCH or not sets:
        return [(seconds, answer.objective)]
    trace: Trace = []
    for (at, _), share in zip(sets, _shares(problem, [each for _, each in sets]), strict=True):
        rss = share * problem.tss
        if math.isclose(rss, answer.objective, rel_tol=_SAME):
            return [*trace, (at, answer.objective)]
        if answer.objective < rss < (trace[-1][1] * (1 - _SAME) if trace else math.inf):
            trace.append((at, rss))
    return [*trace, (seconds, answer.objective)]


def _shares(problem: Problem, supports: list[Indices]) -> list[float]:
    """RSS / TSS is the last pivot, squared, of the Cholesky factor of [X y]ᵀ[X y]."""
    if problem.loss:
        return [relative_rss(problem, support) for support in supports]
    union = np.unique(np.concatenate(supports))
    plain, penalties = problem.plain, problem.penalties[union]
    blocks = (
        np.vstack([plain.rows(rows, union).T, plain.y[rows]]).T
        for rows in slices(plain.n, _ROWS_AT_A_TIME)
    )
    gram = cross_product(blocks, len(union) + 1)
    gram[range(len(union)), range(len(union))] += penalties / (1 - penalties)
    shares = []
    for support in supports:
        places = np.append(union.searchsorted(support), len(union))
        factor, failed = lapack.dpotrf(gram[places[:, None], places], clean=False)
        is_safe = not failed and factor.diagonal().min() > _SAFE_PIVOT
        shares.append(float(factor[-1, -1]) ** 2 if is_safe else relative_rss(problem, support))
    return shares
