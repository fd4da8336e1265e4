"""The solvers as they are defined, with one least-squares fit for each candidate."""

from itertools import combinations

import numpy as np


def standardised(X, y):
    X, y = X - X.mean(axis=0), y - y.mean()
    return X / np.linalg.norm(X, axis=0), y / np.linalg.norm(y)


def fit(X, y, support):
    beta = np.zeros(X.shape[1])
    beta[list(support)] = np.linalg.lstsq(X[:, list(support)], y, rcond=1e-10)[0]
    return beta


def q(X, y, support):
    return np.sum((y - X @ fit(X, y, support)) ** 2)


def largest(beta, k):
    return set(np.argsort(-np.abs(beta))[:k].tolist())


def best_addition(X, y, support, count=1, barred=()):
    outside = [j for j in range(X.shape[1]) if j not in support and j not in barred]
    return min((support | set(J) for J in combinations(outside, count)), key=lambda S: q(X, y, S))


def best_removal(X, y, support, count=1):
    rests = (support - set(J) for J in combinations(sorted(support), count))
    return min(rests, key=lambda S: q(X, y, S))


def fs(X, y, k):
    support = set()
    for _ in range(k):
        support = best_addition(X, y, support)
    return support


def backward_path(X, y):
    support = set(range(X.shape[1]))
    while support:
        yield support
        support = best_removal(X, y, support)


def sffs(X, y, k):
    support, records = set(), {}

    def sets_record(S):
        if len(S) in records and q(X, y, S) >= q(X, y, records[len(S)]) * (1 - 1e-12):
            return False
        records[len(S)] = S
        return True

    while len(support) < k:
        support = best_addition(X, y, support)
        sets_record(support)
        while len(support) > 2 and sets_record(rest := best_removal(X, y, support)):
            support = rest
    return records[k]


def sfs(X, y, k, t):
    p = X.shape[1]
    t = 1 if k <= t or p - k < t else t
    support = largest(fit(X, y, range(p)), k)
    while True:
        swapped = best_addition(X, y, best_removal(X, y, support, t), t, barred=support)
        if q(X, y, swapped) >= q(X, y, support):
            return support
        support = swapped


def descend(X, y, support, beta, polish=True, tol=1e-8, max_iterations=10**6):
    """The support that dfo ends on, and its number of steps."""
    L = np.linalg.eigvalsh(X.T @ X)[-1]
    beta = np.where(np.isin(np.arange(len(beta)), list(support)), beta, 0)
    steps, rss = 0, np.sum((y - X @ beta) ** 2)
    while steps < max_iterations:
        steps += 1
        target = beta + X.T @ (y - X @ beta) / L
        support = largest(target, len(support))
        beta = np.zeros_like(beta)
        beta[list(support)] = target[list(support)]
        if polish:
            beta = fit(X, y, support)
        previous, rss = rss, np.sum((y - X @ beta) ** 2)
        if previous - rss <= tol * previous:
            break
    return support, steps


def dfo(X, y, k, **params):
    beta = fit(X, y, range(X.shape[1]))
    return descend(X, y, largest(beta, k), beta, **params)


def repaired(bits, k, random):
    excess = bits.sum() - k
    flips = random.permutation(np.flatnonzero(bits == (excess > 0)))[: abs(excess)]
    bits[flips] = ~bits[flips]
    return bits


def mutated(bits, k, rate, random):
    return repaired(bits ^ (random.random(len(bits)) < rate), k, random)


def children(parents, k, crossover, mutation, random):
    """One generation of ga's children, from parents that are rows of bits."""
    for _ in parents:
        if random.random() < crossover:
            u, v = parents[random.permutation(len(parents))[:2]]
            cut = random.integers(1, len(u))
            for head, tail in (u, v), (v, u):
                child = repaired(np.concatenate([head[:cut], tail[cut:]]), k, random)
                yield mutated(child, k, mutation, random)
