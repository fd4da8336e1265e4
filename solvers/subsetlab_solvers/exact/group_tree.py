"""Branch and bound over whole groups, by Gram–Schmidt on the reduced rows.

A node has some groups fixed in, and projected out of the free ones. It gathers as many weak free
groups as leave the RSS above the cutoff when they are all added. Any set below the cutoff must
then hold one of the others, so the node branches on those: each in, with the ones before it out.
Rounding that is mistaken for a direction only lowers an RSS here, and so prunes nothing wrongly.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import NEGLIGIBLE
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ranking import Ranking
from subsetlab_solvers.problem.reduced_rows import reduced_rows
from subsetlab_solvers.runtime.kernel import kernel

_STACK_BYTES = 2**30
_WORK_PER_NODE = 40_000
# With more error in the root of an RSS, the best set is in doubt.
MOST_ERROR = 1e-6


class _Node(NamedTuple):
    """Free group i is `groups[i]`, with the rows vectors[starts[i]:starts[i + 1]].

    The last row is z. `left` is the square that remains of it if each group is added.
    """

    vectors: Floats
    starts: Indices
    groups: Indices
    left: Floats


def group_tree(problem: Problem, k: int, ranking: Ranking) -> Generator[int, None, bool]:
    """Offer every set below the cutoff, yielding the work done. Returns whether that is sure."""
    if 8 * (k + 2) * problem.p * min(problem.n, problem.p) > max(_STACK_BYTES, problem.nbytes):
        return False
    reduced, groups, work = reduced_rows(problem), problem.groups, 0

    def limit() -> float:
        return ranking.cutoff_despite(reduced.error) - reduced.rss

    def visit(node: _Node, fixed: list[int]) -> Iterator[int]:
        nonlocal work
        room, size = k - len(fixed), node.vectors.size
        work += _WORK_PER_NODE + 2 * size * len(node.vectors) // len(node.groups)
        yield work
        if room == 1:
            for i in np.argsort(node.left) if node.left.min() <= limit() else ():
                if node.left[i] <= limit():
                    ranking.offer([*fixed, node.groups[i]])
                    yield (work := work + 10 * _WORK_PER_NODE)
            return
        order, strong = _strong_first(node, np.argsort(node.left, kind="stable"), limit())
        work += size * min(node.vectors.shape) // 2
        for i in range(min(strong, len(order) - room + 1)):
            if ranking.cutoff >= 0:
                child = _child(node, order[i], order[i + 1 :])
                yield from visit(child, [*fixed, node.groups[order[i]]])

    everything = np.arange(groups.count)
    vectors = np.vstack([reduced.of(groups.order), reduced.vectors[-1]])
    # The root is the child that fixes an empty group.
    above = _Node(vectors, np.append(groups.starts, problem.p), everything, np.empty(0))
    yield from visit(_child(above, groups.count, everything), [])
    return reduced.error <= MOST_ERROR


@kernel
def _child(node: _Node, fixed: int, free: Indices) -> _Node:
    starts = np.zeros(len(free) + 1, np.int64)
    for a, i in enumerate(free):
        starts[a + 1] = starts[a] + node.starts[i + 1] - node.starts[i]
    width = node.vectors.shape[1]
    vectors, left = np.empty((starts[-1] + 1, width)), np.empty(len(free))
    basis = np.empty((min(len(node.vectors), width) + 1, width))
    rank = _extend(basis, 0, node.vectors[node.starts[fixed] : node.starts[fixed + 1]])
    _project(node.vectors[-1], basis[:rank], vectors[-1])
    spare = np.empty(width)
    for a, i in enumerate(free):
        for row in range(starts[a + 1] - starts[a]):
            _project(node.vectors[node.starts[i] + row], basis[:rank], vectors[starts[a] + row])
    for a in range(len(free)):
        rank = _extend(basis, 0, vectors[starts[a] : starts[a + 1]])
        left[a] = _project(vectors[-1], basis[:rank], spare)
    return _Node(vectors, starts, node.groups[free], left)


@kernel
def _strong_first(node: _Node, best_first: Indices, limit: float) -> tuple[Indices, int]:
    """The free groups with the weak ones last, and how many are not weak."""
    width = node.vectors.shape[1]
    basis = np.empty((min(len(node.vectors), width) + 1, width))
    z, trial = node.vectors[-1].copy(), np.empty(width)
    order, weak, rank = best_first.copy(), len(best_first), 0
    for place in range(len(order) - 1, -1, -1):
        i = order[place]
        grown = _extend(basis, rank, node.vectors[node.starts[i] : node.starts[i + 1]])
        if _project(z, basis[rank:grown], trial) > limit:
            z, trial, rank, weak = trial, z, grown, weak - 1
            for a in range(place, weak):
                order[a] = order[a + 1]
            order[weak] = i
    return order, weak


@kernel
def _extend(basis: Floats, rank: int, vectors: Floats) -> int:
    """Add to the first `rank` rows, which are orthonormal, what the vectors bring that is new."""
    for vector in vectors:
        square = _project(vector, basis[:rank], basis[rank])
        if square > NEGLIGIBLE**2 and rank + 1 < len(basis):
            scale = 1.0 / np.sqrt(square)
            for t in range(len(vector)):
                basis[rank, t] *= scale
            rank += 1
    return rank


@kernel
def _project(vector: Floats, basis: Floats, rest: Floats) -> float:
    """Put in `rest` what the basis leaves of a vector. Returns its square."""
    size, square = len(rest), 0.0
    for t in range(size):
        rest[t] = vector[t]
    for a in range(len(basis)):
        weight = 0.0
        for t in range(size):
            weight += basis[a, t] * rest[t]
        for t in range(size):
            rest[t] -= weight * basis[a, t]
    for t in range(size):
        square += rest[t] * rest[t]
    return square
