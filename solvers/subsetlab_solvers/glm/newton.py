"""Minimising a deviance plus a ridge, by Newton's method with step halving.

Each column is a row of Z, already multiplied by the roots of the weights, so η = Zᵀβ / roots.
"""

import math
from typing import NamedTuple

import numpy as np

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.glm.losses import fill_rows
from subsetlab_solvers.runtime.kernel import kernel

_MOST_STEPS, _MOST_HALVINGS = 200, 200
# Where the curvature is all rounding, the step is damped.
_LEAST_PIVOT = 1e-15
# Up to this change in η, the quadratic model is exact enough to need no check.
_SAFE_STEP = 1e-3
_MOST_BY_LOOPS = 40


class Target(NamedTuple):
    """`null_eta` and `null_deviance` are those of the model with no columns."""

    loss: int
    largest_mean: float
    y: Floats
    roots: Floats
    null_eta: float
    null_deviance: float


@kernel
def newton(
    target: Target,
    Z: Floats,
    penalties: Floats,
    start: Floats,
    tolerance: float,
    low: float,
    high: float,
) -> tuple[float, float, Floats, Floats]:
    """The objective, a lower bound on it, β and η. With an intercept, Z[0] is the roots.

    `start` is the η of any similar fit. The search ends once it can gain no more than `tolerance`,
    or the objective is below `low`, or the bound is above `high`.
    """
    n, size = len(start), len(Z)
    beta, eta = np.zeros(size), np.full(n, target.null_eta)
    beta[:1] = target.null_eta
    terms, objective = np.empty((3, n)), target.null_deviance
    # The first step is weighted least squares around the start, which need not be in the span.
    fill_rows(target.loss, target.y, start, terms)
    guess = _solve(Z, terms[2], penalties, _inner(Z, target.roots * (terms[1] + terms[2] * start)))
    guess_eta = _predictor(Z, guess, target.roots)
    value = _objective(target, guess_eta, guess, penalties, terms)
    if value < objective:
        beta, eta, objective = guess, guess_eta, value
    else:
        fill_rows(target.loss, target.y, eta, terms)

    for _ in range(_MOST_STEPS):
        if objective < low:
            break
        gradient = _inner(Z, target.roots * terms[1]) - penalties * beta
        step = _solve(Z, terms[2], penalties, gradient)
        change, gain = _predictor(Z, step, target.roots), np.sum(step * gradient)
        bound = objective - 2 * gain
        if gain <= tolerance:
            if np.abs(change).max() < _SAFE_STEP:
                return objective - gain, bound, beta + step, eta + change
            return objective, bound, beta, eta
        if bound > high and _is_feasible(target, terms, change):
            return objective, bound, beta, eta
        for _ in range(_MOST_HALVINGS):
            value = _objective(target, eta + change, beta + step, penalties, terms)
            if value <= objective:
                break
            step /= 2
            change /= 2
        if not value < objective:  # Rounding hides what is left to gain.
            return objective, bound if gain < 1e-6 * objective else 0.0, beta, eta
        beta, eta, objective = beta + step, eta + change, value
    return objective, 0.0, beta, eta


@kernel
def _is_feasible(target: Target, terms: Floats, change: Floats) -> bool:
    """Whether μ + variance · Δη are possible means, and so a point of the dual problem.

    Its duality gap is a Kullback–Leibler divergence, which is at most the χ² one: twice the gain.
    """
    for i in range(len(change)):
        mean = target.y[i] - terms[1, i] + terms[2, i] * change[i]
        if not 0.0 <= mean <= target.largest_mean:
            return False
    return True


@kernel
def _objective(
    target: Target, eta: Floats, beta: Floats, penalties: Floats, terms: Floats
) -> float:
    fill_rows(target.loss, target.y, eta, terms)
    total = np.sum(penalties * beta * beta)
    for i in range(len(eta)):
        total += target.roots[i] ** 2 * terms[0, i]
    return total


@kernel
def _inner(Z: Floats, vector: Floats) -> Floats:
    products = np.empty(len(Z))
    for a in range(len(Z)):
        total = 0.0
        for i in range(len(vector)):
            total += Z[a, i] * vector[i]
        products[a] = total
    return products


@kernel
def _predictor(Z: Floats, beta: Floats, roots: Floats) -> Floats:
    eta = np.zeros(len(roots))
    for a in range(len(Z)):
        slope = beta[a]
        for i in range(len(eta)):
            eta[i] += slope * Z[a, i]
    for i in range(len(eta)):
        eta[i] /= roots[i]
    return eta


@kernel
def _weighted_products(Z: Floats, variances: Floats) -> Floats:
    """The lower triangle of Z V Zᵀ. BLAS pays for its call only on many columns."""
    if len(Z) > _MOST_BY_LOOPS:
        return np.dot(Z * variances, Z.T)
    products, weighted = np.empty((len(Z), len(Z))), np.empty(len(variances))
    for a in range(len(Z)):
        for i in range(len(variances)):
            weighted[i] = variances[i] * Z[a, i]
        for b, product in enumerate(_inner(Z[: a + 1], weighted)):
            products[a, b] = product
    return products


@kernel
def _solve(Z: Floats, variances: Floats, penalties: Floats, right: Floats) -> Floats:
    """(Z V Zᵀ + Λ)⁻¹ right, by a Cholesky factor that is made row by row."""
    size = len(Z)
    L, x, products = np.empty((size, size)), right.copy(), _weighted_products(Z, variances)
    for a in range(size):
        row = products[a]
        square = diagonal = row[a] + penalties[a]
        for b in range(a):
            entry = row[b]
            for c in range(b):
                entry -= L[a, c] * L[b, c]
            L[a, b] = entry / L[b, b]
            square -= L[a, b] ** 2
            x[a] -= L[a, b] * x[b]
        L[a, a] = math.sqrt(max(square, _LEAST_PIVOT * diagonal, 1e-300))
        x[a] /= L[a, a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            x[a] -= L[b, a] * x[b]
        x[a] /= L[a, a]
    return x
