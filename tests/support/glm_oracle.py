"""Logistic and Poisson problems, and fits that share no code with the product."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.special import expit, xlogy


def problem(family, n=120, p=8, seed=0):
    random = np.random.default_rng(seed)
    X = random.standard_normal((n, p)) + random.standard_normal((n, 1))
    eta = 0.3 + 0.6 * (X[:, 0] - X[:, 2] + 0.5 * X[:, 3])
    y = random.random(n) < expit(eta) if family == "binomial" else random.poisson(np.exp(eta))
    return X * random.lognormal(0, 1, p) + 3, y.astype(float)


def glm(X, y, family, ridge=0.0, weights=None, intercept=True):
    """The objective, coefficients and intercept, by a trust region."""
    w = np.ones(len(y)) if weights is None else weights
    means = np.average(X, axis=0, weights=w) * intercept
    norms = np.sqrt(w @ (X - means) ** 2)
    Z = np.column_stack([np.full(len(y), intercept / np.sqrt(w.sum())), (X - means) / norms])
    penalty = np.append(0, np.full(X.shape[1], ridge))

    def objective(b):
        eta = Z @ b
        if family == "binomial":
            mean, loss = expit(eta), np.logaddexp(0, eta) - y * eta
        else:
            mean = np.exp(eta)
            loss = xlogy(y, y) - y * eta - y + mean
        return 2 * w @ loss + penalty @ b**2, 2 * Z.T @ (w * (mean - y)) + 2 * penalty * b

    def hessian(b):
        variance = expit(Z @ b) * expit(-Z @ b) if family == "binomial" else np.exp(Z @ b)
        return 2 * (Z.T * w * variance) @ Z + np.diag(2 * penalty + 1e-12)

    start, options = np.zeros(Z.shape[1]), {"gtol": 1e-9}
    found = minimize(
        objective, start, jac=True, hess=hessian, method="trust-exact", options=options
    )
    coef = found.x[1:] / norms
    return found.fun, coef, found.x[0] * Z[0, 0] - coef @ means


def every_set(X, y, k, family, ridge=0.0, groups=None, include=(), **options):
    """Pairs of objective and columns, best first."""
    labels = np.arange(X.shape[1]) if groups is None else np.asarray(groups)
    sets = (np.flatnonzero(np.isin(labels, some)) for some in combinations(np.unique(labels), k))
    allowed = (columns.tolist() for columns in sets if np.isin(include, columns).all())
    return sorted((glm(X[:, S], y, family, ridge, **options)[0], S) for S in allowed)


def separates(X, y, family):
    """Whether some direction raises the likelihood for ever (Konis's linear programme)."""
    Z = np.column_stack([np.ones(len(y)), X])
    signs = np.where(y == 0, -1.0, float(family == "binomial"))
    A, fixed = Z * signs[:, None], Z[signs == 0]
    found = linprog(-A.sum(axis=0), -A, np.zeros(len(y)), fixed, np.zeros(len(fixed)), (-1, 1))
    return -found.fun > 1e-7
