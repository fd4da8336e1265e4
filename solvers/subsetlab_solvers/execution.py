"""Running one solver on one problem. `subsetlab.solve` and the workers both come through here."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from pydantic import BaseModel

from subsetlab_solvers.contract import Control, StopReason
from subsetlab_solvers.ledger import Supervisor
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.registry import Solver, get_solver
from subsetlab_solvers.scoring import Fit, checked_support, score


@dataclass(frozen=True)
class Solution(Fit):
    """A solver's support with its independent fit, and how the search went."""

    stop_reason: StopReason
    lower_bound: float | None
    iterations: int
    cpu_seconds: float
    setup_seconds: float


def run_solver(
    problem: Problem,
    k: int,
    solver: Solver,
    params: BaseModel,
    *,
    seed: int = 0,
    cpu_limit: float | None = None,
    supervisor: Supervisor | None = None,
) -> Solution:
    """Search within `cpu_limit` seconds of search CPU, then check and score the answer."""
    watcher = supervisor or Supervisor()
    ledger = problem.ledger
    limit = math.inf if cpu_limit is None else cpu_limit
    k = min(k, problem.p)
    control = Control(
        seed,
        expired=lambda: ledger.search_seconds >= limit or watcher.stop_requested(),
        publish=watcher.publish,
    )
    with ledger.searching(watcher):
        answer = solver.function(problem, k, params, control)
    fit = score(problem, checked_support(answer.support, k, problem.p))
    bound = answer.lower_bound
    return Solution(
        **vars(fit),
        stop_reason=answer.stop_reason,
        lower_bound=None if bound is None else min(bound * problem.tss, fit.rss),
        iterations=int(answer.iterations),
        cpu_seconds=ledger.search_seconds,
        setup_seconds=ledger.setup_seconds,
    )


def solve(
    X: ArrayLike,
    y: ArrayLike,
    k: int,
    solver: str = "tabu",
    *,
    cpu_limit: float | None = None,
    seed: int = 0,
    fit_intercept: bool = True,
    **params: Any,
) -> Solution:
    """Choose at most k columns of X to minimise the residual sum of squares of y."""
    chosen = get_solver(solver)
    problem = Problem(X, y, fit_intercept)
    return run_solver(
        problem, k, chosen, chosen.parse_params(params), seed=seed, cpu_limit=cpu_limit
    )
