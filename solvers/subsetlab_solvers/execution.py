"""Running one solver on one problem. `solve`, `fit`, the estimator and the workers all call it."""

import math
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel

from subsetlab_core.errors import InputError, SolverError
from subsetlab_core.outcome import Trace
from subsetlab_solvers.contract import Answer, Control, Floats, StopReason, Support
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.forced import free_part
from subsetlab_solvers.problem.inputs import checked_cpu_limit, checked_integer, checked_n_best
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import (
    Fit,
    checked_support,
    relative_rss,
    score,
    score_coefficients,
)
from subsetlab_solvers.problem.trace import Published, interval, trace_of
from subsetlab_solvers.registry import Solver
from subsetlab_solvers.runtime.incumbent import better
from subsetlab_solvers.runtime.ledger import Supervisor

_STOP_REASONS = get_args(StopReason)


# The work that a solver with an end of its own may spend on a proof of the runners-up.
_RANKING_WORK = 2e10


SEPARATION = (
    "Perfect separation. The columns predict some or all rows with certainty, so no finite "
    "coefficients fit best, and those given are only very large. A ridge gives finite ones"
)


@dataclass(frozen=True)
class Solution(Fit):
    """A solver's support with its independent fit, and how the search went."""

    stop_reason: StopReason
    lower_bound: float | None
    iterations: int
    cpu_seconds: float
    setup_seconds: float
    trace: Trace = field(default_factory=list, repr=False)
    alternatives: list["Solution"] = field(default_factory=list, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 1.0 lacked these fields."""
        vars(self).update(
            {"objective": state["rss"], "deviance": state["rss"], "separated": False}
            | {"trace": [], "alternatives": []}
            | state
        )


def run_solver(
    problem: Problem,
    k: int,
    solver: Solver,
    params: BaseModel,
    *,
    seed: int = 0,
    cpu_limit: float | None = None,
    supervisor: Supervisor | None = None,
    n_best: int = 1,
) -> Solution:
    """Search within `cpu_limit` seconds of search CPU, then check and score the answer."""
    watcher = supervisor or Supervisor()
    ledger = problem.ledger
    limit = checked_cpu_limit(cpu_limit)
    k = min(checked_integer(k, "k", minimum=0), problem.groups.count)
    if k < (forced := problem.size(problem.include)):
        raise InputError(f"must be at least {forced}, as the forced columns count in it", "k")
    n_best = checked_n_best(n_best)
    solver.check_able(
        ridge=problem.ridge, groups=problem.is_grouped, n_best=n_best, family=problem.family
    )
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
        answer, *others = search(problem, k, solver, params, control, n_best)
    cpu_seconds, setup_seconds = ledger.search_seconds, ledger.setup_seconds
    fit = _scored(problem, answer)
    bound = (answer := _credible(answer, fit)).lower_bound
    if bound is not None and fit.objective <= PERFECT * problem.tss:
        bound = 0.0  # Every search stops at a perfect fit, though another set may fit closer still.
    solution = Solution(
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
    bare = replace(solution, lower_bound=None, trace=[])
    fits = [score(problem, each.support) for each in others]
    alternatives = [
        replace(bare, **vars(own), stop_reason=_credible(each, own).stop_reason)
        for each, own in zip(others, fits, strict=True)
    ]
    return replace(solution, alternatives=alternatives)


def _credible(answer: Answer, fit: Fit) -> Answer:
    """Under separation there is no best fit, and so no proof of one and no bound."""
    if not fit.separated:
        return answer
    reason = "converged" if answer.stop_reason == "optimal" else answer.stop_reason
    return replace(answer, stop_reason=reason, lower_bound=None)


def _search(
    problem: Problem, k: int, solver: Solver, params: BaseModel, control: Control, n_best: int
) -> list[Answer]:
    """The solver's answer, and then the runners-up."""
    if reason := solver.refusal(problem.plain.n, problem.p):
        raise InputError(reason)
    if k == 0:
        return [Answer([], "optimal", 0, 1.0) if solver.traits.proves else Answer([])]
    answer = solver.function(problem, k, params, control)
    _check_answer(answer, solver.name)
    support = checked_support(answer.support, k, problem)
    answer = replace(answer, support=support, coef=_checked_coef(answer, solver.name))
    return _ranked(problem, k, solver, answer, control, n_best) if n_best > 1 else [answer]


def _scored(problem: Problem, answer: Answer) -> Fit:
    if answer.coef is None or problem.loss:
        return score(problem, answer.support)
    return score_coefficients(problem, answer.support[len(problem.include) :], answer.coef)


def _ranked(
    problem: Problem, k: int, solver: Solver, answer: Answer, control: Control, n_best: int
) -> list[Answer]:
    """The runners-up get a proof where the answer has one. Without one, they may displace it."""
    from subsetlab_solvers.exact.listing import best_sets

    most = math.inf if solver.traits.open_ended else _RANKING_WORK
    work = most if answer.stop_reason == "optimal" else 0
    sets, reason = best_sets(problem, k, answer.support, n_best, control, work)
    if sets and better(relative_rss(problem, sets[0]), relative_rss(problem, answer.support)):
        answer = replace(answer, support=sets[0], coef=None)
    own = problem.groups.of(answer.support)
    others = [Answer(each, reason) for each in sets if problem.groups.of(each) != own]
    return [answer, *others][:n_best]


def _search_beside_forced(
    problem: Problem, k: int, solver: Solver, params: BaseModel, control: Control, n_best: int
) -> list[Answer]:
    forced, room = problem.include.tolist(), k - problem.size(problem.include)
    free = free_part(problem) if room else None
    if free is None:
        return [Answer(forced, "optimal", 0, relative_rss(problem, forced))]
    rest, room = free.problem, min(room, free.problem.groups.count)

    def whole(support: Support) -> list[int]:
        return forced + free.columns[checked_support(support, room, rest)].tolist()

    inner = replace(control, publish=lambda support: control.publish(whole(support)))
    answer, *others = _search(rest, room, solver, params, inner, n_best)
    bound = None if answer.lower_bound is None else answer.lower_bound * free.share
    coef = None if answer.coef is None else rest.y_norm * rest.scales[answer.support] * answer.coef
    answers = replace(answer, lower_bound=bound, coef=coef), *others
    return [replace(each, support=whole(each.support)) for each in answers]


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


def _checked_coef(answer: Answer, name: str) -> Floats | None:
    """In the ascending order of the support."""
    if answer.coef is None:
        return None
    with suppress(ValueError):
        coef = np.asarray(answer.coef)
        is_real = coef.dtype.kind in "iuf" and np.isfinite(coef).all()
        if is_real and coef.shape == (len(answer.support),):
            return coef[np.argsort(answer.support)].astype(float)
    raise SolverError(
        f"solver {name!r} returned coef, but not a finite number for each column of its support"
    )
