"""The discrete first-order method of Bertsimas, King and Mazumder: hard-thresholded gradient steps.

β ← the k largest entries of β + Xᵀ(y − Xβ)/L, with L = λmax(G), and then a refit on that support.
"""

import numpy as np
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Floats, Indices, Params, StopReason
from subsetlab_solvers.linalg.tolerances import ROUNDING
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.runtime.kernel import kernel
from subsetlab_solvers.stepwise.active_set import ActiveSet

_PRODUCTS_PER_CHUNK = 2_000_000


class DfoParams(Params):
    """When a descent stops, and whether it refits."""

    tol: float = Field(
        1e-8, ge=0, lt=1, description="Stop when the RSS falls by this share or less"
    )
    max_iterations: int = Field(1_000_000, ge=1, description="Most gradient steps from one start")
    polish: bool = Field(True, description="Refit by least squares after each step")


def dfo(problem: Problem, k: int, params: DfoParams, control: Control) -> Answer:
    """Discrete first-order method: hard-thresholded gradient steps from the OLS start."""
    active, best = ActiveSet(problem, k, full_gram=problem.is_tall), Incumbent(control)
    active.choose_largest(problem.ols_coefficients, control.expired)
    beta = problem.ols_coefficients[active.columns]
    stop_reason, iterations = descend(active, beta, params, control, best)
    return Answer(best.support, stop_reason, iterations)


def descend(
    active: ActiveSet, beta: Floats, params: DfoParams, control: Control, best: Incumbent
) -> tuple[StopReason, int]:
    """Step from coefficients `beta` on `active`, and offer the outcome to `best`."""
    rss, gradient = _evaluate(active, beta)
    outcome = active.columns.copy(), active.rss
    stop_reason: StopReason = "converged"
    iterations = 0
    while active.columns and not active.is_perfect:
        if params.polish:  # Without the refit, an early support could beat the method's answer.
            best.offer(*outcome)
        if iterations == params.max_iterations:
            stop_reason = "iteration_limit"
            break
        step = 1.0 / active.problem.largest_eigenvalue
        target = step * gradient
        target[active.columns] += beta
        active.choose_largest(target, control.expired)
        if control.expired():
            break
        beta = active.coefficients if params.polish else target[active.columns]
        outcome = active.columns.copy(), active.rss
        iterations += 1
        previous, (rss, gradient) = rss, _evaluate(active, beta)
        if previous - rss <= params.tol * previous + ROUNDING:
            break
        if not params.polish:
            rows = np.array([active.gram_row(j) for j in active.columns])
            most = min(_PRODUCTS_PER_CHUNK // (rows.size + 100), params.max_iterations - iterations)
            columns = np.array(active.columns)
            steps, rss = _glide(rows, columns, beta, gradient, rss, step, params.tol, most)
            iterations += steps
    best.offer(*outcome)
    return "cpu_limit" if control.expired() else stop_reason, iterations


def _evaluate(active: ActiveSet, beta: Floats) -> tuple[float, Floats]:
    """The RSS and Xᵀ(y − Xβ) at `beta`, from its distance to the least-squares coefficients."""
    excess = active.projections[:, active.columns] @ (beta - active.coefficients)
    return active.rss + float(excess @ excess), active.r - excess @ active.projections


@kernel
def _glide(
    rows: Floats,
    columns: Indices,
    beta: Floats,
    gradient: Floats,
    rss: float,
    step: float,
    tol: float,
    most: int,
) -> tuple[int, float]:
    """Take, in place, the unpolished steps that neither change the support nor end the descent.

    They are nearly all of the steps. Returns their number and the RSS after them.
    """
    k, p = rows.shape
    move = np.empty(k)
    for steps in range(most):
        smallest, fall = np.inf, 0.0
        for a in range(k):
            move[a] = step * gradient[columns[a]]
            smallest = min(smallest, abs(beta[a] + move[a]))
        for a in range(k):
            fall += 2.0 * move[a] * gradient[columns[a]]
            for b in range(k):
                fall -= move[a] * rows[a, columns[b]] * move[b]
        rivals = 0
        for j in range(p):
            rivals += step * abs(gradient[j]) >= smallest
        for a in range(k):
            rivals -= abs(move[a]) >= smallest
        if rivals > 0 or fall <= tol * rss + ROUNDING:
            return steps, rss
        rss -= fall
        for a in range(k):
            weight = move[a]
            beta[a] += weight
            for j in range(p):
                gradient[j] -= weight * rows[a, j]
    return most, rss
