"""Running one solver on one problem. `solve`, `fit`, the estimator and the workers all call it."""

import math
from copy import copy
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, get_args

from numpy.typing import ArrayLike
from pydantic import BaseModel

from subsetlab_core.errors import InputError, SolverError
from subsetlab_core.outcome import Trace
from subsetlab_solvers.contract import Answer, Control, StopReason, Support
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.forced import free_part
from subsetlab_solvers.problem.inputs import checked_cpu_limit, checked_integer
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import Fit, checked_support, relative_rss, score
from subsetlab_solvers.problem.trace import Published, interval, trace_of
from subsetlab_solvers.registry import Solver, get_solver
from subsetlab_solvers.runtime.ledger import Supervisor
from subsetlab_solvers.runtime.warmup import announcing_compilation

_STOP_REASONS = get_args(StopReason)


class _NoColumns(tuple[int, ...]):
    """An empty default, which can be told from an empty tuple that the caller passed."""


class _NoRidge(float):
    """Likewise for a ridge of 0."""


_NOT_GIVEN, _NO_RIDGE = _NoColumns(), _NoRidge()


@dataclass(frozen=True)
class Solution(Fit):
    """A solver's support with its independent fit, and how the search went."""

    stop_reason: StopReason
    lower_bound: float | None
    iterations: int
    cpu_seconds: float
    setup_seconds: float
    trace: Trace = field(default_factory=list, repr=False)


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
    limit = checked_cpu_limit(cpu_limit)
    k = min(checked_integer(k, "k", minimum=1), problem.p)
    if k < len(problem.include):
        reason = f"must be at least {len(problem.include)}, as the forced columns count in it"
        raise InputError(reason, "k")
    solver.check_ridge(problem.ridge)
    published: dict[int, Published] = {}

    def publish(support: Support) -> None:
        watcher.publish(support)
        seconds = ledger.search_seconds
        published[interval(seconds)] = seconds, copy(support)

    control = Control(
        checked_integer(seed, "seed", minimum=0),
        expired=lambda: ledger.search_seconds >= limit or watcher.stop_requested(),
        publish=publish,
        seconds_left=lambda: max(limit - ledger.search_seconds, 0.0),
    )
    search = _search_beside_forced if len(problem.include) else _search
    with ledger.searching(watcher):
        answer = search(problem, k, solver, params, control)
    cpu_seconds, setup_seconds = ledger.search_seconds, ledger.setup_seconds
    fit, bound = score(problem, answer.support), answer.lower_bound
    if bound is not None and fit.objective <= PERFECT * problem.tss:
        bound = 0.0  # Every search stops at a perfect fit, though another set may fit closer still.
    return Solution(
        **vars(fit),
        stop_reason=answer.stop_reason,
        lower_bound=None
        if bound is None
        else min(max(float(bound), 0.0) * problem.tss, fit.objective),
        iterations=int(answer.iterations),
        cpu_seconds=cpu_seconds,
        setup_seconds=setup_seconds,
        trace=trace_of(problem, k, list(published.values()), fit, cpu_seconds),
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
    include: Support = _NOT_GIVEN,
    ridge: float = _NO_RIDGE,
    **params: Any,
) -> Solution:
    """Choose at most k columns of X to minimise the residual sum of squares of y.

    X is n × p and y has n values: arrays, data frames or lists of finite numbers. `cpu_limit` is
    in CPU seconds of search. The columns at the indices in `include` are in every set, and count
    in k. `ridge` adds λ Σ (‖x_j‖ β_j)² to the objective. Other keywords are the solver's
    parameters. Bad input raises `InputError`, which is a `ValueError`.
    """
    if not isinstance(solver, str):
        raise InputError(f"must be the name of a solver, not {solver!r:.60}", "solver")
    chosen = get_solver(solver)
    if "include" in chosen.params_model.model_fields and include is not _NOT_GIVEN:
        params["include"], include = include, ()  # A plug-in's own parameter keeps its name.
    if "ridge" in chosen.params_model.model_fields and ridge is not _NO_RIDGE:
        params["ridge"], ridge = ridge, 0
    parsed = chosen.parse_params(params)
    with announcing_compilation():
        problem = with_ridge(Problem(X, y, fit_intercept, include=include), ridge)
        return run_solver(problem, k, chosen, parsed, seed=seed, cpu_limit=cpu_limit)


def _search(
    problem: Problem, k: int, solver: Solver, params: BaseModel, control: Control
) -> Answer:
    if reason := solver.refusal(problem.plain.n, problem.p):
        raise InputError(reason)
    answer = solver.function(problem, k, params, control)
    _check_answer(answer, solver.name)
    return replace(answer, support=checked_support(answer.support, k, problem.p))


def _search_beside_forced(
    problem: Problem, k: int, solver: Solver, params: BaseModel, control: Control
) -> Answer:
    forced = problem.include.tolist()
    free = free_part(problem) if k > len(forced) else None
    if free is None:
        return Answer(forced, "optimal", 0, relative_rss(problem, forced))
    rest, room = free.problem, min(k - len(forced), free.problem.p)

    def whole(support: Support) -> list[int]:
        return forced + free.columns[checked_support(support, room, rest.p)].tolist()

    inner = replace(control, publish=lambda support: control.publish(whole(support)))
    answer = _search(rest, room, solver, params, inner)
    bound = None if answer.lower_bound is None else answer.lower_bound * rest.tss
    return replace(answer, support=whole(answer.support), lower_bound=bound)


def _check_answer(answer: object, name: str) -> None:
    if not isinstance(answer, Answer):
        fault = f"{answer!r:.60}, not a subsetlab.Answer"
    elif not isinstance(answer.stop_reason, str) or answer.stop_reason not in _STOP_REASONS:
        fault = f"stop_reason {answer.stop_reason!r:.60}, not one of {', '.join(_STOP_REASONS)}"
    elif not (isinstance(answer.iterations, Integral) and 0 <= answer.iterations < 2**63):
        fault = f"iterations {answer.iterations!r:.60}, not a count"
    elif answer.lower_bound is not None and not (
        isinstance(answer.lower_bound, Real) and math.isfinite(answer.lower_bound)
    ):
        fault = f"lower_bound {answer.lower_bound!r:.60}, not a finite number or None"
    else:
        return
    raise SolverError(f"solver {name!r} returned {fault}")
