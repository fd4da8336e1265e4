"""The branch-and-bound tree, walked depth first on an explicit stack so that it can pause.

A node has `top` columns fixed in, some dropped, and the rest free. No set below it beats the RSS of
the fixed and free columns together. It branches on the free column whose removal costs most: in
first, then out. A column whose removal alone would pass the cutoff is fixed without a branch, and
a node with more such columns than room is pruned.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.exact.enumeration import WORK_PER_SLICE, Remainder, enumerate_sets, finish
from subsetlab_solvers.exact.state import SearchState, note_equivalents, offer
from subsetlab_solvers.linalg.givens import PRICE, PRICED_AT_ONCE, bring_to_front, drop_first, price
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import ReducedRows
from subsetlab_solvers.runtime.kernel import kernel

_STACK_BYTES = 128 * 2**20
_FEW_COLUMNS = 96  # No more than `finish` gets through in a slice of work.

_NODE = np.dtype(
    [
        ("top", np.int64),  # The node's triangle is R[top:bottom, left:], as in givens.py.
        ("left", np.int64),
        ("bottom", np.int64),
        ("priced", np.int64),  # How many basis columns have their cost worked out.
        ("rss", np.float64),  # Of the fixed and free columns together.
        ("bound", np.float64),  # What the nodes above have shown about every set below.
    ]
)


class Stack(NamedTuple):
    """One open node on each level up to `height[0]`. The levels share the start of `fixed`."""

    nodes: Any  # levels, of _NODE
    R: Floats  # levels × rank × (p + 1)
    columns: Indices  # levels × p
    prices: Any  # levels × p, of PRICE
    weights: Floats  # ReducedRows.weights
    fixed: Indices  # k
    height: Indices


def can_drop(problem: Problem, k: int) -> bool:
    """On wide data with a ridge, the tree would take p × p memory and get nowhere."""
    is_small = problem.is_tall or problem.p <= 200 or (k <= 3 and problem.gram_fits)
    return is_small or not problem.ridge


def new_stack(reduced: ReducedRows, k: int) -> Stack:
    p = len(reduced.columns)
    levels = max(1, min(k, _STACK_BYTES // reduced.vectors.nbytes))
    stack = Stack(
        np.zeros(levels, _NODE),
        np.empty((levels, reduced.rank, p + 1)),
        np.tile(reduced.columns, (levels, 1)),
        np.zeros((levels, p), PRICE),
        reduced.weights,
        np.zeros(k, np.int64),
        np.ones(1, np.int64),
    )
    stack.nodes[0] = 0, 0, reduced.rank, 0, reduced.rss, reduced.rss
    stack.R[0] = reduced.vectors.T
    return stack


def walk(state: SearchState, stack: Stack) -> Iterator[None]:
    """Search the whole tree, pausing every millisecond or so."""
    while stack.height[0]:
        if _advance(state, stack):
            level = stack.height[0] - 1
            rest = _remainder(stack, level)
            yield from enumerate_sets(state, rest, len(stack.fixed) - len(rest.fixed))
            stack.height[0] = level
        yield


def open_bound(stack: Stack) -> float:
    """The least RSS that an open node allows: one of its m + 1 costliest columns must go."""
    bounds = []
    for node, prices in zip(stack.nodes[: stack.height[0]], stack.prices, strict=False):
        room, costs = (
            len(stack.fixed) - node["top"],
            prices["cost"][node["left"] :][: node["priced"]],
        )
        rise = np.sort(costs)[-room - 1] if len(costs) > room else 0.0
        bounds.append(max(node["bound"], node["rss"] + rise))
    return float(min(bounds, default=np.inf))


@kernel
def _advance(state: SearchState, stack: Stack) -> bool:
    """Do one slice of work. True if the top node is too large for anything but `enumerate_sets`."""
    tally, p = state.tally[0], stack.columns.shape[1]
    limit = tally.work + WORK_PER_SLICE
    scratch = np.empty((PRICED_AT_ONCE, p + 1))
    while stack.height[0] and tally.work < limit:
        level = stack.height[0] - 1
        node, R = stack.nodes[level], stack.R[level]
        room, rank, free = len(stack.fixed) - node.top, node.bottom - node.top, p - node.left
        gap = tally.cutoff - node.rss
        forced, place = _choose(stack, level, gap)

        if gap < 0.0 or forced > room:
            stack.height[0] = level
        elif room == 0 or (rank <= room and not (len(state.listed) and room == rank < free)):
            size = min(rank, room)
            for j in range(size):
                stack.fixed[node.top + j] = stack.columns[level, node.left + j]
            offer(state, stack.fixed[: node.top + size])
            if 0 < rank <= room and rank < free:
                note_equivalents(state, node.rss)
            stack.height[0] = level
        elif room <= 3 and not forced:
            if room > 1 and free > _FEW_COLUMNS:
                return True
            finish(state, _remainder(stack, level), room)
            stack.height[0] = level
        elif node.priced < rank:
            _price_columns(stack, level, gap, tally, limit, scratch)
        elif not forced and level + 1 == len(stack.nodes):
            return True
        else:
            bring_to_front(R, node.top, node.left, place)
            _promote(stack, level, place)
            tally.work += 40 + place * (20 + free // 2)
            if not forced:
                _branch(stack, level)
                tally.work += rank * (30 + free)
                tally.nodes += 1
            _fix_first(stack, stack.height[0] - 1)
    return False


@kernel
def _price_columns(
    stack: Stack, level: int, gap: float, tally: Any, limit: int, scratch: Floats
) -> None:
    """Work out removal costs until all are known, the node is pruned or the slice is over."""
    node, R = stack.nodes[level], stack.R[level]
    rank, free = node.bottom - node.top, stack.columns.shape[1] - node.left
    room = len(stack.fixed) - node.top
    prices, unforced = stack.prices[level], room
    while node.priced < rank and unforced >= 0 and tally.work < limit:
        start, count = node.left + node.priced, min(PRICED_AT_ONCE, rank - node.priced)
        if free < 2 * rank:
            price(R, node.top + node.priced, start, node.bottom, scratch, prices)
            tally.work += 40 + (rank - node.priced) * (12 + (free - node.priced) // 3)
        else:  # Among so many spare columns, nearly every removal is free.
            for j in range(start, start + count):
                prices[j].cost = prices[j].merit = 0.0
        for j in range(start, start + count):
            unforced -= prices[j].cost > gap
        node.priced += count
    if node.priced == rank and unforced >= 0 and len(stack.weights):
        _add_up(
            prices[node.left :], stack.columns[level, node.left :], stack.weights, room, scratch
        )
        tally.work += rank * (4 + rank // 8)


@kernel
def _add_up(prices: Any, columns: Indices, weights: Floats, room: int, scratch: Floats) -> None:
    """Raise each cost to the least Σ weight·β² over the columns that could be dropped with it."""
    shares, size = scratch[0], len(prices)
    for j in range(size):
        shares[j] = weights[columns[j]] * prices[j].beta ** 2
    total = last = 0.0
    for j in range(size):
        smaller = 0
        for i in range(size):
            smaller += (shares[i] < shares[j]) | ((shares[i] == shares[j]) & (i < j))
        if smaller < size - room:
            total, last = total + shares[j], max(last, shares[j])
    for j in range(size):
        prices[j].cost = max(prices[j].cost, total + max(shares[j] - last, 0.0))


@kernel
def _choose(stack: Stack, level: int, gap: float) -> tuple[int, int]:
    """How many columns must stay, and the place of the first, or else of the costliest."""
    node = stack.nodes[level]
    forced, place, costliest = 0, 0, -1.0
    for j in range(node.priced):
        column = stack.prices[level, node.left + j]
        if column.cost > gap:
            if not forced:
                place = j
            forced += 1
        elif not forced and column.merit > costliest:
            place, costliest = j, column.merit
    return forced, place


@kernel
def _promote(stack: Stack, level: int, place: int) -> None:
    """Reorder the labels as `bring_to_front` reorders the columns."""
    left = stack.nodes[level].left
    columns, prices = stack.columns[level], stack.prices[level]
    for j in range(left + place, left, -1):
        columns[j], columns[j - 1] = columns[j - 1], columns[j]
        a, b = prices[j], prices[j - 1]
        a.merit, a.cost, b.merit, b.cost = b.merit, b.cost, a.merit, a.cost


@kernel
def _branch(stack: Stack, level: int) -> None:
    """Push a copy of the node, and drop the first free column from the original."""
    node, R, copy = stack.nodes[level], stack.R[level], stack.R[level + 1]
    stack.nodes[level + 1] = node
    stack.height[0] += 1
    start, end = np.uint64(node.left), np.uint64(R.shape[1])
    for i in range(node.top + 1, node.bottom):
        for j in range(start, end):
            copy[i, j] = R[i, j]
    for j in range(start, np.uint64(stack.columns.shape[1])):
        stack.columns[level + 1, j] = stack.columns[level, j]
        stack.prices[level + 1, j] = stack.prices[level, j]

    node.bound = max(node.bound, node.rss + stack.prices[level, node.left].cost)
    if drop_first(R, stack.columns[level], node.top, node.left, node.bottom):
        node.bottom -= 1
        node.rss += R[node.bottom, R.shape[1] - 1] ** 2
    node.left += 1
    node.priced = 0


@kernel
def _fix_first(stack: Stack, level: int) -> None:
    """The first row and column leave the triangle. No other column's cost changes."""
    node = stack.nodes[level]
    stack.fixed[node.top] = stack.columns[level, node.left]
    node.top += 1
    node.left += 1
    node.priced -= 1


@kernel
def _remainder(stack: Stack, level: int) -> Remainder:
    node, R = stack.nodes[level], stack.R[level]
    vectors = np.empty((R.shape[1] - node.left, node.bottom - node.top))
    for j in range(len(vectors)):
        for i in range(vectors.shape[1]):
            vectors[j, i] = R[np.uint64(node.top + i), np.uint64(node.left + j)]
    return Remainder(vectors, stack.columns[level, node.left :], stack.fixed[: node.top], node.rss)
