"""The RSS of a set of genes."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.genetic.breeding import Genes
from subsetlab_solvers.linalg.tolerances import DEPENDENT, PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.kernel import kernel


class Fitness(NamedTuple):
    """The data and scratch space for `rss_of`."""

    source: Floats  # G if `is_gram`, else Xᵀ.
    is_gram: bool
    penalties: Floats
    correlations: Floats
    null_rss: float
    factor: Floats  # The Cholesky factor of the last set given to `rss_of`, and z below it.

    @staticmethod
    def of(problem: Problem, k: int) -> "Fitness":
        return Fitness(
            source=problem.gram if problem.gram_fits else problem.own_rows.T,
            is_gram=problem.gram_fits,
            penalties=problem.penalties,
            correlations=problem.correlations,
            null_rss=problem.null_rss,
            factor=np.empty((k + 1, k + 1)),
        )


def useful_genes(fitness: Fitness, genes: list[int]) -> list[int]:
    """Those that are independent of the ones before, until the fit is perfect."""
    rss_of(fitness, np.array(genes, dtype=np.uint32)[:, None], 0)
    pivots, gains = fitness.factor.diagonal()[:-1], fitness.factor[-1, :-1] ** 2
    rss_before = fitness.null_rss - (gains.cumsum() - gains)
    return list(compress(genes, (pivots > 0) & (rss_before > PERFECT)))


@kernel
def rss_of(fitness: Fitness, sets: Genes, which: int) -> float:
    """The RSS on column `which` of `sets`, by a Cholesky factor that skips dependent genes."""
    source, is_gram, penalties, correlations, rss, L = fitness
    k = len(sets)
    for a in range(k):
        i = sets[a, which]
        for b in range(a, k):
            j = sets[b, which]
            product = 0.0
            if is_gram:
                product = source[i, j]
            else:
                product = penalties[i] if i == j else 0.0
                for row in range(source.shape[1]):
                    product += source[i, row] * source[j, row]
            L[b, a] = product
        L[k, a] = correlations[i]
    for a in range(k):
        scale = 0.0
        for b in range(a, k + 1):
            entry = L[b, a]
            for earlier in range(a):
                entry -= L[b, earlier] * L[a, earlier]
            if b == a and entry > DEPENDENT:
                scale = 1.0 / math.sqrt(entry)
            L[b, a] = entry * scale
        rss -= L[k, a] * L[k, a]
    return rss
