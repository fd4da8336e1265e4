"""Small seeded problems that strain a proof, and their optima by enumeration."""

from itertools import combinations

import numpy as np


def _noisy_sum(X, random):
    beta = random.standard_normal(X.shape[1]) * (random.random(X.shape[1]) < 0.5)
    return X @ beta + random.choice([0.01, 1.0, 30.0]) * random.standard_normal(len(X))


def _correlated(random, n=30, p=10):
    return random.standard_normal((n, p)) + random.standard_normal((n, 1))


def plain(random):
    X = _correlated(random)
    return X, _noisy_sum(X, random)


def wide(random):
    X = _correlated(random, n=7, p=11)
    return X, _noisy_sum(X, random)


def duplicated(random):
    X = _correlated(random)
    X[:, 7], X[:, 2], X[:, 9], X[:, 4] = X[:, 1], 32 - 1.8 * X[:, 5], X[:, 1], 3.0
    return X, _noisy_sum(X, random)


def dependent(random):
    """All dummies of a factor, and a total beside its parts."""
    X = _correlated(random)
    X[:, 1:5] = np.eye(4)[np.arange(len(X)) % 4]
    X[:, 6] = X[:, 0] + X[:, 7] + X[:, 9]
    return X, _noisy_sum(X, random)


def low_rank(random):
    X = 1.0 * random.integers(-9, 9, (30, 5)) @ random.integers(-3, 4, (5, 10))
    return X, _noisy_sum(X, random)


def polynomial(random):
    x = random.uniform(random.choice([-1.0, 0.0, 0.5]), 1.0, 40)
    return x[:, None] ** np.arange(1, 11), np.sin(9 * x) + 0.05 * random.standard_normal(40)


def perfect(random):
    X = _correlated(random)
    return X, X[:, [1, 4, 8]] @ random.uniform(1, 2, 3)


def near_collinear(distance):
    """Two pairs and a triple that nearly coincide. The response follows one difference."""

    def design(random):
        X, hidden = _correlated(random), random.standard_normal((3, 30))
        X[:, 3] = X[:, 0] + distance * hidden[0]
        X[:, 5] = X[:, 8] + distance * hidden[1]
        X[:, 9] = X[:, 1] - X[:, 2] + distance * hidden[2]
        return X, _noisy_sum(X, random) + 2 * hidden[random.integers(3)]

    design.__name__ = f"near_collinear_{distance:g}"
    return design


# Every set of these is either clearly independent or exactly dependent.
CLEAR = [plain, wide, duplicated, dependent, low_rank, perfect, near_collinear(1e-3)]
MURKY = [polynomial, *map(near_collinear, [3e-5, 1e-5, 1e-6, 1e-8, 1e-10])]


def enumerated(X, y, k, ridge=0):
    """Every k-subset in order, and its objective / TSS by Gram–Schmidt in extended precision."""
    data = np.column_stack([X, y]).astype(np.longdouble)
    data -= data.mean(axis=0)
    norms = np.sqrt((data**2).sum(axis=0))
    data /= np.where(norms > 1e-12, norms, np.inf)
    if ridge:
        data = np.vstack([data, np.sqrt(np.longdouble(ridge)) * np.eye(len(norms))[:-1]])
    sets = np.array(list(combinations(range(X.shape[1]), k)))
    vectors = data.T[np.column_stack([sets, np.full(len(sets), -1)])]
    for _ in range(k):
        pivot, vectors = vectors[:, :1], vectors[:, 1:]
        square = (pivot**2).sum(axis=2, keepdims=True)
        weights = (vectors * pivot).sum(axis=2, keepdims=True)
        vectors = vectors - pivot * weights / np.where(square > 1e-26, square, np.inf)
    return sets, (vectors[:, 0] ** 2).sum(axis=1).astype(float)
