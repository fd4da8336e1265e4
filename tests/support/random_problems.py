"""Seeded regression problems with correlated columns."""

import numpy as np


def correlated(n, p, seed=0):
    random = np.random.default_rng([n, p, seed])
    X = random.standard_normal((n, p)) + random.standard_normal((n, 3)) @ random.random((3, p))
    beta = random.standard_normal(p) * (random.random(p) < 6 / p)
    return X, X @ beta + random.standard_normal(n)
