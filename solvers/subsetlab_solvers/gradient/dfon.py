"""The discrete first-order method from several starts."""

import math
from collections.abc import Iterator
from itertools import islice, takewhile

import numpy as np
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Floats, StopReason
from subsetlab_solvers.gradient.dfo import DfoParams, descend
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.stepwise.active_set import ActiveSet


class DfonParams(DfoParams):
    """The parameters of `dfo`, and how often to run it."""

    starts: int = Field(20, ge=1, description="Descents: one from the OLS start, the rest random")


def dfon(problem: Problem, k: int, params: DfonParams, control: Control) -> Answer:
    """The best of several dfo runs: one from the OLS start, the others from random supports."""
    active, best = ActiveSet(problem, k, full_gram=problem.gram_fits), Incumbent(control)
    stop_reason: StopReason = "converged"
    iterations = 0
    for beta in islice(_starts(active, control), params.starts):
        reason, steps = descend(active, beta, params, control, best)
        iterations += steps
        if reason != "converged":
            stop_reason = reason
        if reason == "cpu_limit" or active.is_perfect:
            break
    return Answer(best.support, stop_reason, iterations)


def _starts(active: ActiveSet, control: Control) -> Iterator[Floats]:
    """Move `active` to one support after another, none twice, and yield its coefficients."""
    problem = active.problem
    active.choose_largest(problem.ols_coefficients, control.expired)
    tried = {frozenset(active.columns)}
    yield problem.ols_coefficients[active.columns]

    random = np.random.default_rng(control.seed)
    usable = np.flatnonzero(problem.diagonal)
    supports = math.comb(len(usable), active.k)
    while len(tried) < supports:
        columns = random.choice(usable, active.k, replace=False).tolist()
        if frozenset(columns) not in tried:
            tried.add(frozenset(columns))
            active.clear()
            active.extend(takewhile(lambda _: not control.expired(), columns))
            yield active.coefficients
