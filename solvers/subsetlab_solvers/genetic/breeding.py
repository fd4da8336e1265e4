"""One generation's children: crossover, repair, mutation and repair, in O(k) for each.

Random numbers are SplitMix64's hash of a counter. Each generation has its own range of counters,
so it has the same children whenever, and however often, it is bred.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.kernel import kernel

# Unsigned, so that compiled code need not allow for negative indices.
Genes = NDArray[np.uint32]

_ONE = np.uint64(1)


class Breeder(NamedTuple):
    """The settings and scratch space for `breed`."""

    key: int
    crossover: float
    kept_cdf: Floats  # P(h ≤ i) for i < k, where mutation keeps h of a child's ones.
    ones: Genes  # 2k entries, for the child between crossover and mutation.
    marks: NDArray[np.int64]  # For each column, the last child that had it; then the children made.

    @staticmethod
    def of(key: int, p: int, crossover: float, kept: Floats) -> "Breeder":
        ones = np.empty(2 * len(kept), dtype=np.uint32)
        return Breeder(key, crossover, kept.cumsum()[:-1], ones, np.zeros(p + 1, dtype=np.int64))


@kernel
def breed(breeder: Breeder, parents: Genes, generation: int, children: Genes, count: int) -> int:
    """Write children into the columns of `children` from `count` on, and return the new count.

    `parents` has a row for each parent.
    """
    key, crossover, kept_cdf, ones, marks = breeder
    population, k = parents.shape
    p = len(marks) - 1
    mark = marks[p]
    tick = key + (generation << 32)
    for _ in range(population):
        tick += 4
        if _uniform(tick) >= crossover:
            continue
        mother = _below(tick - 1, population)
        father = _below(tick - 2, population - 1)
        father += np.uint64(father >= mother)
        cut = _below(tick - 3, p - 1) + _ONE
        for _ in range(2):
            mark += 1
            child = np.uint64(count)

            # Crossover. A gene from the wrong side of the cut is written over by the next.
            size = np.uint64(0)
            for a in range(k):
                gene = parents[mother, a]
                ones[size] = gene
                size += np.uint64(gene < cut)
                gene = parents[father, a]
                ones[size] = gene
                size += np.uint64(gene >= cut)

            # Repair.
            while size > np.uint64(k):
                tick += 1
                place = _below(tick, size)
                size -= _ONE
                ones[place] = ones[size]
            for a in range(np.int64(size)):
                marks[ones[a]] = mark
            while size < np.uint64(k):
                tick += 1
                ones[size] = column = _below(tick, p)
                size += np.uint64(marks[column] != mark)
                marks[column] = mark

            # Mutation and repair: some of the ones, then zeros to make up the number.
            tick += 1
            chance, kept = _uniform(tick), 0
            for a in range(k):
                kept += chance >= kept_cdf[a]
            for a in range(kept):
                tick += 1
                place = _below(tick, size)
                size -= _ONE
                children[a, child] = ones[place]
                ones[place] = ones[size]
            size = np.uint64(kept)
            while size < np.uint64(k):
                tick += 1
                children[size, child] = column = _below(tick, p)
                size += np.uint64(marks[column] != mark)
                marks[column] = mark

            count += 1
            mother, father = father, mother
    marks[p] = mark
    return count


@kernel
def _bits(tick: int) -> np.uint64:
    z = np.uint64(tick) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@kernel
def _below(tick: int, limit: int | np.uint64) -> np.uint64:
    """A uniform integer from 0 to limit − 1."""
    return ((_bits(tick) >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)


@kernel
def _uniform(tick: int) -> float:
    return np.int64(_bits(tick) >> np.uint64(11)) * 2.0**-53
