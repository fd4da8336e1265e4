"""Branch and bound on the perspective relaxation, depth first, so that memory is O(kp).

A node lists its columns, the fixed ones first. Each round improves β on a few of them, and then
takes g on all. That g bounds the node, fixes columns in or out, and names those that β lacks.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.exact.relaxation import (
    Relaxation,
    block_of,
    bound_error,
    descend,
    gradient,
    penalty,
)
from subsetlab_solvers.runtime.kernel import kernel

_WORK_PER_SLICE = 1_000_000
_SWEEPS = 8
_MOST_ROUNDS, _MOST_ROOT_ROUNDS = 12, 300
_MOST_ENTRANTS = 12
# A node branches once its bound could gain only this share of what it lacks.
_ROUGH, _ROOT_ROUGH = 1.0, 0.01
# A β that marks a column as one to try.
_ENTRANT = 1e-150

_NODE = np.dtype([("fixed", np.int64), ("size", np.int64), ("rounds", np.int64)])
_TALLY = np.dtype(
    [
        ("height", np.int64),
        ("work", np.int64),
        ("nodes", np.int64),
        ("root_bound", np.float64),
    ]
)


class Stack(NamedTuple):
    """One open node on each level up to the tally's `height`."""

    nodes: Any  # k + 1, of _NODE
    columns: Indices  # (k + 1) × p
    beta: Floats  # (k + 1) × p
    tally: Any


def root_stack(columns: Indices, k: int) -> Stack:
    shape = k + 1, len(columns)
    stack = Stack(
        np.zeros(k + 1, _NODE), np.empty(shape, np.int64), np.zeros(shape), np.zeros(1, _TALLY)
    )
    stack.nodes[0], stack.columns[0], stack.tally["height"] = (0, len(columns), 0), columns, 1
    return stack


@kernel
def advance(r: Relaxation, stack: Stack, cutoff: float, root_only: bool) -> int:
    """Do one slice of work, passing over what cannot get below `cutoff`.

    Returns the size of a set that may, and that starts the row above the top node; or else −1.
    With `root_only`, it returns −2 in place of a branch.
    """
    tally, k = stack.tally[0], len(stack.nodes) - 1
    limit, g = tally.work + _WORK_PER_SLICE, np.empty(stack.columns.shape[1])
    while tally.height and tally.work < limit:
        level = tally.height - 1
        node = stack.nodes[level]
        if node.size <= k:
            node.fixed = node.size
        elif node.fixed == k:
            node.size = k
        columns, beta = stack.columns[level, : node.size], stack.beta[level, : node.size]
        room, active = k - node.fixed, _improve(r, columns, beta, node.fixed, k - node.fixed)
        square = gradient(r, columns, beta, g)
        each = active if r.is_gram else r.source.shape[1] // 3
        tally.work += 1500 + node.size * (12 + each) + active * active * (10 + each // 2)
        node.rounds += 1

        largest = _largest_squares(g[node.fixed : node.size], room + 1)
        bound, value = 1.0 - square - largest[:room].sum(), 1.0 - square
        for a in range(node.size):
            bound -= g[a] * g[a] if a < node.fixed else 0.0
            value -= 2.0 * beta[a] * g[a]
        cost, price = penalty(beta, node.fixed, room)
        value += cost
        bound -= bound_error(r, beta, k)
        if root_only:
            tally.root_bound = max(tally.root_bound, bound)
        if bound >= cutoff:
            tally.height = level
            continue

        rough, most = (_ROOT_ROUGH, _MOST_ROOT_ROUNDS) if root_only else (_ROUGH, _MOST_ROUNDS)
        is_solved = value - bound < rough * (cutoff - value) or node.rounds >= most
        if node.fixed == node.size:
            if is_solved or value < cutoff:
                tally.height = level
                return node.size
            continue
        # The error of a bound below 0 is not known, so it fixes nothing.
        slack = cutoff - bound if bound > 0.0 else math.inf
        is_changed = _fix(node, columns, beta, g, largest[room - 1] - slack, largest[room] + slack)
        _admit(beta[node.fixed : node.size], g[node.fixed : node.size], price)
        if is_solved and not is_changed and node.fixed < k < node.size:
            if root_only:
                return -2
            _branch(stack, level)
    return -1


@kernel
def _improve(r: Relaxation, columns: Indices, beta: Floats, fixed: int, room: int) -> int:
    """Descend on the fixed columns and those with a β. Returns how many they are."""
    places, size = np.empty(len(columns), np.int64), 0
    for a in range(len(columns)):
        places[size] = a
        size += a < fixed or beta[a] != 0.0
    chosen, own, g = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for a in range(size):
        chosen[a], own[a] = columns[places[a]], beta[places[a]]
    Q = block_of(r, chosen)
    for a in range(size):
        product = 0.0
        for b in range(size):
            product += Q[a, b] * own[b]
        g[a] = r.c[chosen[a]] - product
    descend(Q, own, g, fixed, room, _SWEEPS)
    for a in range(size):
        beta[places[a]] = own[a]
    return size


@kernel
def _largest_squares(values: Floats, count: int) -> Floats:
    """In falling order, with zeros if there are too few."""
    largest = np.zeros(count)
    for value in values:
        _insert(largest, value * value)
    return largest


@kernel
def _insert(largest: Floats, value: float) -> None:
    place = len(largest) - 1
    if value > largest[place]:
        while place and value > largest[place - 1]:
            largest[place] = largest[place - 1]
            place -= 1
        largest[place] = value


@kernel
def _fix(node: Any, columns: Indices, beta: Floats, g: Floats, low: float, high: float) -> bool:
    """Drop the free columns with g² below `low`, and fix those above `high`.

    Taking one of the first, or leaving one of the second, would lift the bound past the cutoff.
    True if a column with a β was dropped.
    """
    kept, is_changed = node.fixed, False
    for a in range(node.fixed, node.size):
        column, own, slope = columns[a], beta[a], g[a]
        if slope * slope < low:
            is_changed |= own != 0.0
            continue
        place = kept
        if slope * slope > high:
            place = node.fixed
            columns[kept], beta[kept], g[kept] = columns[place], beta[place], g[place]
            node.fixed += 1
        columns[place], beta[place], g[place] = column, own, slope
        kept += 1
    node.size = kept
    return is_changed


@kernel
def _admit(beta: Floats, g: Floats, price: float) -> None:
    """Mark the few columns without a β whose |g| is furthest above the price."""
    largest = np.full(_MOST_ENTRANTS, price)
    for a in range(len(beta)):
        if abs(g[a]) > largest[-1] and beta[a] == 0.0:
            _insert(largest, abs(g[a]))
    left = _MOST_ENTRANTS
    for a in range(len(beta)):
        if abs(g[a]) >= largest[-1] and left and beta[a] == 0.0:
            beta[a], left = _ENTRANT, left - 1


@kernel
def _branch(stack: Stack, level: int) -> None:
    """Push a copy with the free column of the largest |β| fixed, and drop it from the original."""
    node, columns, beta = stack.nodes[level], stack.columns, stack.beta
    first = place = node.fixed
    for a in range(node.size):
        columns[level + 1, a], beta[level + 1, a] = columns[level, a], beta[level, a]
        if a > first and abs(beta[level, a]) > abs(beta[level, place]):
            place = a
    child = stack.nodes[level + 1]
    columns[level + 1, first], columns[level + 1, place] = (
        columns[level, place],
        columns[level, first],
    )
    beta[level + 1, first], beta[level + 1, place] = beta[level, place], beta[level, first]
    child.fixed, child.size, child.rounds = first + 1, node.size, 0
    node.size, node.rounds = node.size - 1, 0
    columns[level, place], beta[level, place] = columns[level, node.size], beta[level, node.size]
    stack.tally[0].height += 1
    stack.tally[0].nodes += 1
