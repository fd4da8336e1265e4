"""Each deterministic solver against its slow, literal version."""

import numpy as np
import pytest

import literal_solvers as literal
from random_problems import correlated
from subsetlab import solve

LITERAL = {
    "fs": literal.fs,
    "sffs": literal.sffs,
    "sfs1": lambda X, y, k: literal.sfs(X, y, k, 1),
    "sfs2": lambda X, y, k: literal.sfs(X, y, k, 2),
    "dfo": lambda X, y, k: literal.dfo(X, y, k)[0],
}
shapes = pytest.mark.parametrize(("n", "p"), [(40, 9), (30, 18), (16, 28)])


@shapes
@pytest.mark.parametrize("name", LITERAL)
def test_same_support(name, n, p):
    for seed, k in enumerate([1, 2, 3, 4, 5, 5, 6, 7, 7, 8]):
        X, y = correlated(n, p, seed)
        expected = LITERAL[name](*literal.standardised(X, y), k)
        assert solve(X, y, k, name).support.tolist() == sorted(expected)


@shapes
@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("max_iterations", [1, 7, 10**6])
def test_dfo_takes_the_same_steps(n, p, polish, max_iterations):
    params = {"polish": polish, "max_iterations": max_iterations, "tol": 1e-6}
    for seed in range(6):
        X, y = correlated(n, p, seed)
        support, steps = literal.dfo(*literal.standardised(X, y), 5, **params)
        solution = solve(X, y, 5, "dfo", **params)
        assert (solution.support.tolist(), solution.iterations) == (sorted(support), steps)
        assert solution.stop_reason == "converged" or steps == max_iterations


@shapes
def test_dfon_is_the_best_of_its_descents(n, p):
    raw = correlated(n, p)
    X, y = literal.standardised(*raw)
    random = np.random.default_rng(3)
    starts = [set(random.choice(p, 4, replace=False).tolist()) for _ in range(4)]
    descents = [literal.dfo(X, y, 4)]
    descents += [literal.descend(X, y, start, literal.fit(X, y, start)) for start in starts]
    solution = solve(*raw, 4, "dfon", starts=5, seed=3)
    assert 1 - solution.r2 == pytest.approx(min(literal.q(X, y, S) for S, _ in descents))
    assert solution.iterations == sum(steps for _, steps in descents)


def test_dfon_tries_every_support_when_there_are_few():
    X, y = correlated(20, 5)
    assert solve(X, y, 1, "dfon").support == solve(X, y, 1, "fs").support


def test_sffs_survives_refactoring():
    X, y = correlated(45, 70)
    solution = solve(X, y, 24, "sffs")
    assert solution.support.tolist() == sorted(literal.sffs(*literal.standardised(X, y), 24))
