"""The mixed-integer formulation of Bertsimas, King and Mazumder (2016), solved by SCIP.

Minimise ‖y − Xβ‖² with Σ z_j ≤ k, where β_j may be non-zero only if z_j = 1. Bounds on β_j say so
where they can be derived for every set that beats the start. Elsewhere an SOS-1 constraint does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from subsetlab_core.errors import SolverError
from subsetlab_solvers.contract import Answer, Control, Floats, Params, StopReason
from subsetlab_solvers.linalg.symmetric import eigenvalue_floor
from subsetlab_solvers.linalg.tolerances import PERFECT, PROOF_TOLERANCE
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.reduced_rows import reduced_rows
from subsetlab_solvers.problem.scoring import relative_rss
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.stepwise.fs import fs

try:
    from pyscipopt import SCIP_EVENTTYPE, Model, quicksum
except ImportError as error:
    raise SolverError(
        f"solver 'mio' needs the mio extra: pip install 'subsetlab[mio]' ({error})"
    ) from error

# SCIP's tolerances are absolute, and each square may be out by one. So the objective is scaled to
# start from this much for each column, counting at least 100.
_START_VALUE = 100
# With a smaller eigenvalue of G, those tolerances could hide a better set.
_LEAST_EIGENVALUE = 1e-6
_SETTINGS = {
    "lp/threads": 1,
    "parallel/maxnthreads": 1,
    "misc/catchctrlc": False,
    "timing/clocktype": 1,  # CPU time
    "nlp/disable": True,
    # These steps take minutes on a wide table, and cannot be interrupted.
    "presolving/maxrounds": 0,
    "constraints/SOS1/maxtightenbds": 0,
    "misc/usesymmetry": 0,
    "constraints/nonlinear/tightenlpfeastol": False,
}


@dataclass(frozen=True)
class _Regression:
    """The objective is ‖y − Xβ‖² + Σ weights_j β_j² + rest, and β lies between `low` and `high`."""

    X: Floats
    y: Floats
    weights: Floats
    rest: float
    low: Floats
    high: Floats


def mio(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Bertsimas, King and Mazumder's mixed-integer programme, by SCIP from the fs answer."""
    greedy, best = fs(problem, k, Params(), control), Incumbent(control)
    best.offer(sorted(greedy.support), relative_rss(problem, greedy.support))
    while True:
        start, answer = best.rss, _improve(problem, k, best, control)
        # Far below the start, SCIP's tolerances are too coarse for a proof.
        if answer.stop_reason != "converged" or answer.lower_bound is None or best.rss > start / 2:
            return answer


def _improve(problem: Problem, k: int, best: Incumbent, control: Control) -> Answer:
    if (start := best.rss) <= PERFECT:
        return Answer(best.support, "optimal", 0, 0.0)
    regression, model = _regression(problem, start), Model()
    model.hideOutput()
    scale = _START_VALUE * max(problem.p, 100) / start
    chosen = _build(model, regression, k, best.support, scale, control.expired)
    if chosen is None:
        return Answer(best.support, "cpu_limit")

    def take_best() -> None:
        solution: Any = model.getBestSol()
        support = [j for j, z in enumerate(chosen) if solution[z] > 0.5]
        best.offer(support, relative_rss(problem, support))

    def on_event(_: Any, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            take_best()
        if control.expired():
            model.interruptSolve()

    events = SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED
    model.attachEventHandlerCallback(on_event, events)
    model.setParams(_SETTINGS | {"limits/time": min(control.seconds_left(), 1e20)})
    try:
        model.optimize()
    except Exception as error:
        if not str(error).startswith("SCIP:"):  # That is how it reports numerical trouble.
            raise
        return Answer(best.support, "converged")
    status, nodes = model.getStatus(), model.getNTotalNodes()
    bound = max(model.getDualbound(), 0.0) / scale + regression.rest
    model.free()
    reason: StopReason = "cpu_limit" if status in ("timelimit", "userinterrupt") else "converged"
    is_trusted = np.isfinite(regression.high).all() and bound <= best.rss * (1 + PROOF_TOLERANCE)
    if not is_trusted:
        return Answer(best.support, reason, nodes)
    is_proven = status == "optimal" and bound >= best.rss * (1 - PROOF_TOLERANCE)
    return Answer(best.support, "optimal" if is_proven else reason, nodes, bound)


def _regression(problem: Problem, start: float) -> _Regression:
    """With A = G + Λ and β̂ = A⁻¹c, the objective is f(β̂) + (β − β̂)ᵀA(β − β̂).

    So one below `start` has |β_j − β̂_j| ≤ √((start − f(β̂)) A⁻¹_jj). On wide data the penalty
    alone gives λ_j β_j² ≤ start.
    """
    plain, usable = problem.plain, problem.scales > 0
    weights = problem.penalties / (1 - problem.penalties)
    least = weights[usable].min(initial=1)
    centre, reach = np.zeros(plain.p), np.full(plain.p, math.inf)
    if plain.is_tall:
        reduced = reduced_rows(plain)
        X, y, rest = reduced.of(np.arange(plain.p)).T, reduced.vectors[-1], reduced.rss
        if least + eigenvalue_floor(plain.gram) >= _LEAST_EIGENVALUE:
            inverse = cho_solve(
                cho_factor(plain.gram + np.diag(weights + ~usable)), np.eye(plain.p)
            )
            centre = inverse @ plain.correlations
            room = max(start - 1 + centre @ plain.correlations, 0.0) + 1e-8
            reach = np.sqrt(room * inverse.diagonal())
    else:
        X, y, rest = plain.X, plain.y, 0.0
        if least >= _LEAST_EIGENVALUE:
            reach = np.sqrt(start / np.where(usable, weights, 1.0))
    reach = np.where(usable, 1.001 * reach, 0.0)
    return _Regression(X, y, weights, rest, centre - reach, centre + reach)


def _build(
    model: Any, r: _Regression, k: int, start: list[int], scale: float, expired: Callable[[], bool]
) -> list[Any] | None:
    """Returns the z_j, or None if time runs out. β and the residuals are √scale times as large."""
    root, solution = math.sqrt(scale), model.createSol()

    def variable(value: float, low: float, high: float, **more: Any) -> Any:
        added = model.addVar(lb=max(low, -1e20), ub=min(high, 1e20), **more)
        solution[added] = value
        return added

    def add_square(term: Any, value: float, weight: float) -> None:
        model.addCons(weight * term * term <= variable(weight * value**2, 0, math.inf, obj=1))

    X, fitted = r.X[:, start], np.zeros(len(r.weights))
    fitted[start] = root * np.linalg.lstsq(X.T @ X + np.diag(r.weights[start]), X.T @ r.y)[0]
    betas, chosen = [], []
    for j, (low, high) in enumerate(zip(root * r.low, root * r.high, strict=True)):
        betas.append(beta := variable(fitted[j], low, high))
        chosen.append(z := variable(j in start, 0, 1, vtype="B"))
        if math.isfinite(high):
            model.addCons(beta <= high * z)
            model.addCons(beta >= low * z)
        else:
            model.addCons(z + (left_out := variable(j not in start, 0, 1, vtype="B")) == 1)
            model.addConsSOS1([beta, left_out])
        if r.weights[j]:
            add_square(beta, fitted[j], r.weights[j])
        if expired():
            return None
    model.addCons(quicksum(chosen) <= k)
    for row, target in zip(r.X, root * r.y, strict=True):
        residual = variable(value := target - row @ fitted, -math.inf, math.inf)
        model.addCons(residual + quicksum(row[j] * betas[j] for j in np.flatnonzero(row)) == target)
        add_square(residual, value, 1.0)
        if expired():
            return None
    model.addSol(solution)
    return chosen
