"""Groups and runners-up, against enumeration with NumPy."""

from itertools import combinations

import numpy as np
import pytest

from awkward_designs import enumerated
from random_problems import correlated
from subsetlab import Control, InputError, Problem, solve
from subsetlab_solvers.exact import listing
from subsetlab_solvers.exact.listing import prove_groups
from subsetlab_solvers.stepwise.neighbours import Neighbours


def factors(seed):
    """Numbers and full sets of dummies in any order, where two factors may share a level."""
    random = np.random.default_rng(seed)
    n, blocks = int(random.choice([18, 60])), []
    shared = random.random(n) < 0.3
    for _ in range(random.integers(5, 9)):
        levels, kind = random.integers(2, 5), random.integers(4)
        codes = np.where(shared & (kind == 0), 0, random.integers(levels, size=n) + (kind == 0))
        numbers = random.standard_normal((n, levels - 1)) + shared[:, None]
        blocks.append(codes[:, None] == np.unique(codes) if kind < 2 else numbers)
    labels = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    order = random.permutation(len(labels))
    X = np.hstack(blocks).astype(float)[:, order]
    y = X @ (random.standard_normal(len(order)) * (random.random(len(order)) < 0.4))
    return X, y + random.choice([0.1, 2]) * random.standard_normal(n), labels[order]


def objective(X, y, columns, ridge=0):
    X, y = X[:, columns] - X[:, columns].mean(axis=0), y - y.mean()
    rows = np.vstack([X, np.sqrt(ridge) * np.diag(np.linalg.norm(X, axis=0))])
    target = np.append(y, np.zeros(X.shape[1]))
    return float(np.sum((target - rows @ np.linalg.lstsq(rows, target, rcond=1e-10)[0]) ** 2))


def ranked(X, y, labels, k, ridge=0, include=()):
    sets = [s for s in combinations(np.unique(labels), k) if set(labels[list(include)]) <= set(s)]
    return sorted(objective(X, y, np.isin(labels, each), ridge) for each in sets)


@pytest.mark.parametrize("name", ["tabu", "exact", "auto"])
def test_the_best_groups_are_found_and_proven(name):
    for seed in range(60):
        (X, y, labels), ridge, include = factors(seed), [0, 0, 0.2][seed % 3], [2][: seed % 2]
        k = 1 + seed % 4
        solution = solve(X, y, k, name, groups=labels, ridge=ridge, include=include)
        least = ranked(X, y, labels, k, ridge, include)[0]
        assert solution.objective == pytest.approx(least, rel=1e-8, abs=1e-10), seed
        chosen = np.unique(labels[solution.support])
        assert len(chosen) <= k
        assert solution.support.tolist() == np.flatnonzero(np.isin(labels, chosen)).tolist()
        residual = y - solution.intercept - X[:, solution.support] @ solution.coef
        assert residual @ residual == pytest.approx(solution.rss, abs=1e-10)
        assert name == "tabu" or solution.stop_reason == "optimal", seed


def test_the_tree_mends_a_poor_start():
    for seed in range(150):
        (X, y, labels), k = factors(seed), 2 + seed % 3
        problem = Problem(X, y, groups=labels)
        answer = prove_groups(problem, k, [0], Control(0, lambda: False, lambda _: None))
        assert answer.stop_reason == "optimal"
        least = ranked(X, y, labels, k)[0]
        assert objective(X, y, answer.support) == pytest.approx(least, rel=1e-8, abs=1e-10), seed


def test_every_swap_is_priced_as_a_new_fit_would_be():
    for seed in range(40):
        X, y, labels = factors(seed)
        problem = Problem(X, y, groups=labels)
        for (place, group), rss in np.ndenumerate(
            Neighbours(problem, [0, 1, 2], swapping=True).table
        ):
            rest = [each for each in range(3) if each != place]
            expected = objective(X, y, problem.groups.columns([*rest, group])) / problem.tss
            if rss == np.inf and group > 2:
                rss = objective(X, y, problem.groups.columns(rest)) / problem.tss
            assert group < 3 or rss == pytest.approx(expected, abs=1e-8), seed


def test_forward_selection_adds_the_best_group_each_time():
    for seed in range(20):
        (X, y, labels), chosen = factors(seed), []
        for _ in range(3):
            chosen.append(
                min(set(labels), key=lambda g: objective(X, y, np.isin(labels, [*chosen, g])))
            )
        expected = objective(X, y, np.isin(labels, chosen))
        assert solve(X, y, 3, "fs", groups=list(map(str, labels))).rss == pytest.approx(expected)


@pytest.mark.parametrize("name", ["exact", "auto"])
@pytest.mark.parametrize("kind", ["columns", "dependent", "wide", "groups"])
def test_runners_up_are_the_next_best_sets(name, kind):
    for seed in range(12):
        X, y = correlated(*{"wide": (12, 11)}.get(kind, (40, 10)), seed)
        labels, k = np.arange(X.shape[1]), 1 + seed % 5
        ridge, include = [0, 0, 0.3][seed % 3], [4][: seed % 2 and k > 1]
        if kind == "dependent":
            X[:, 2], y = X[:, 0] + X[:, 1], y + 3 * X[:, 0] - 2 * X[:, 1]
            k = min(k, 2 + len(include))
        if kind == "groups":
            labels = np.array([0, 1, 1, 2, 3, 3, 3, 4, 5, 6])
        solution = solve(X, y, k, name, groups=labels, n_best=8, ridge=ridge, include=include)
        found = [solution, *solution.alternatives]
        expected = ranked(X, y, labels, k, ridge, include)[:8]
        assert [each.objective for each in found] == pytest.approx(expected, rel=1e-8), seed
        assert {each.stop_reason for each in found} == {"optimal"}
        assert len({tuple(each.support) for each in found}) == len(found)


@pytest.mark.parametrize(("n", "p", "ridge"), [(30, 14, 0), (10, 14, 0), (10, 220, 1), (90, 60, 0)])
def test_the_trees_find_the_runners_up_without_help(n, p, ridge, monkeypatch):
    monkeypatch.setattr(listing.Neighbours, "confirmed", lambda near, *_, **__: near.table + np.inf)
    monkeypatch.setattr(listing, "can_drop", lambda *_: p < 20)
    (X, y), k = correlated(n, p), 5 if p < 20 else 2
    solution = solve(X, y, k, "exact", n_best=15, ridge=ridge)
    expected = np.sort(enumerated(X, y, k, ridge)[1])[1:15] * y.var() * n
    assert [each.objective for each in solution.alternatives] == pytest.approx(expected)
    assert solution.alternatives[-1].stop_reason == "optimal"


def test_unproven_runners_up_say_so():
    solution = solve(*correlated(40, 30), 4, n_best=5)
    values = [each.rss for each in (solution, *solution.alternatives)]
    assert values == sorted(values) and len(values) == 5
    assert {each.stop_reason for each in solution.alternatives} == {"converged"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"groups": [0, 1]}, "a label for each of the 4 columns"),
        ({"groups": "abcd"}, "a label for each"),
        ({"groups": [0, 0, np.nan, 1]}, "column 2 has no label"),
        ({"groups": [0, 0, 1, 2], "solver": "sfs2"}, "use one of fs, tabu, exact, auto"),
        ({"groups": [0, 0, 1, 2], "include": [0, 2, 3]}, "k: must be at least 3"),
        ({"n_best": 0}, "n_best: must be an integer"),
        ({"n_best": 2, "solver": "fs"}, "fs cannot give runners-up"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(*correlated(20, 4), 2, **keywords)
