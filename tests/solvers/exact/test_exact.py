"""Proofs and bounds against enumeration. Most start from nothing, or tabu would hide a fault."""

import math
from itertools import count

import numpy as np
import pytest

import real_problems
from awkward_designs import CLEAR, MURKY, enumerated
from random_problems import correlated
from subsetlab import Control, Problem, solve
from subsetlab_solvers.exact import enumeration, tree
from subsetlab_solvers.exact.search import prove
from subsetlab_solvers.problem import reduced_rows
from subsetlab_solvers.problem.scoring import score


def by_name(design):
    return design.__name__


def unaided(X, y, k, expired=lambda: False):
    """The answer of a search with no set to start from, and its independently fitted 1 − R²."""
    problem = Problem(X, y)
    answer = prove(problem, k, [], Control(0, expired, lambda _: None))
    assert len(answer.support) <= k
    return answer, 1 - score(problem, np.sort(answer.support).astype(np.int64)).r2


def cases(design, seeds):
    for seed in range(seeds):
        X, y = design(np.random.default_rng(seed))
        for k in range(1, X.shape[1] + 1):
            yield X, y, k, enumerated(X, y, k)[1].min()


def assert_true_claims(answer, rss, least):
    assert answer.lower_bound <= least * (1 + 1e-7) + 1e-12
    if answer.stop_reason == "optimal":
        assert rss <= least * (1 + 1e-7) + 1e-12


def assert_proven(X, y, k, least):
    answer, rss = unaided(X, y, k)
    assert answer.stop_reason == "optimal"
    assert_true_claims(answer, rss, least)


@pytest.mark.parametrize("design", CLEAR, ids=by_name)
def test_the_optimum_is_found_and_proven(design):
    for case in cases(design, 12):
        assert_proven(*case)


@pytest.mark.parametrize("design", MURKY, ids=by_name)
def test_nearly_dependent_columns_never_give_a_false_proof(design):
    proofs = 0
    for X, y, k, least in cases(design, 12):
        answer, rss = unaided(X, y, k)
        assert_true_claims(answer, rss, least)
        proofs += answer.stop_reason == "optimal"
    assert proofs >= 12


@pytest.mark.parametrize("name", ["exact", "auto"])
@pytest.mark.parametrize("design", CLEAR + MURKY, ids=by_name)
def test_what_solve_reports_is_true(design, name):
    for X, y, k, least in cases(design, 1):
        solution = solve(X, y, k, name)
        tss = len(y) * y.var()
        assert solution.lower_bound <= tss * (least * (1 + 1e-7) + 1e-12)
        if design in CLEAR or solution.stop_reason == "optimal":
            assert solution.stop_reason == "optimal"
            assert solution.rss <= tss * (least * (1 + 1e-7) + 1e-12)


@pytest.mark.parametrize("design", CLEAR + MURKY, ids=by_name)
@pytest.mark.parametrize(
    "route",
    [
        [(tree, "_STACK_BYTES", 0), (enumeration, "_TILE", 4)],
        [(reduced_rows, "_LARGEST_PLAIN_QR", 0)],
    ],
    ids=["tiles", "gram"],
)
def test_the_routes_for_large_problems_are_as_sound(monkeypatch, route, design):
    for setting in route:
        monkeypatch.setattr(*setting)
    for X, y, k, least in cases(design, 2):
        answer, rss = unaided(X, y, k)
        assert_true_claims(answer, rss, least)
        assert answer.stop_reason == "optimal" or design in MURKY


@pytest.mark.parametrize(
    ("n", "p", "k"), [(40, 18, 7), (19, 18, 9), (15, 19, 6), (12, 30, 4), (10, 300, 2), (8, 100, 3)]
)
def test_deeper_trees_and_wider_tables(n, p, k):
    X, y = correlated(n, p)
    X[:, -1] = X[:, 0] + 1e-3 * X[:, -1]
    assert_proven(X, y, k, enumerated(X, y, k)[1].min())


@pytest.mark.parametrize("design", CLEAR, ids=by_name)
def test_ties_go_to_the_lowest_indices(design):
    for seed in range(4):
        X, y = design(np.random.default_rng(seed))
        sets, rss = enumerated(X, y, 2)
        assert (
            unaided(X, y, 2)[0].support == sets[np.argmax(rss <= rss.min() * (1 + 1e-12))].tolist()
        )


@pytest.mark.parametrize("k", [10, 13, 20])
def test_the_bound_of_a_stopped_search_is_valid_and_rises(k):
    X, y = real_problems.ozone()
    least = real_problems.reference("ozone", "optimal")[k - 1]["rss_ratio"]
    bounds = []
    for patience in 0, 2, 8, 16:
        looks = count()
        answer, rss = unaided(X, y, k, lambda: next(looks) >= patience)  # noqa: B023
        assert answer.stop_reason == "cpu_limit"
        assert answer.lower_bound <= least <= rss * (1 + 1e-9)
        bounds.append(answer.lower_bound)
    assert bounds == sorted(bounds)
    assert bounds[-1] > 1 - solve(X, y, 44, "fs").r2


@pytest.mark.parametrize(("n", "p"), [(150, 120), (40, 600)])
def test_a_limit_keeps_a_full_set_and_a_bound_in_the_units_of_y(n, p):
    X, _ = correlated(n, p)
    y = 100 * np.random.default_rng(0).standard_normal(n)
    solution = solve(X, y, 15, "exact", cpu_limit=0.2)
    assert (solution.stop_reason, len(solution.support)) == ("cpu_limit", 15)
    assert solve(X, y, p, "fs").rss * (1 - 1e-6) - 1e-6 <= solution.lower_bound < solution.rss


def test_countless_ties_do_not_stall_a_proof():
    random = np.random.default_rng(0)
    X = np.hstack([np.eye(4)[random.integers(4, size=200)] for _ in range(7)])
    y = X @ random.standard_normal(28) + 0.1 * random.standard_normal(200)
    solution = solve(X, y, 21, "exact", cpu_limit=20)
    assert solution.stop_reason == "optimal"
    assert math.isclose(solution.rss, solve(X, y, 28, "fs").rss)


@pytest.mark.parametrize(
    ("name", "kind", "sizes"), [("ozone", "optimal", 43), ("leukemia", "best_known", 3)]
)
def test_published_problems_are_proven(name, kind, sizes):
    X, y = getattr(real_problems, name)()
    for row in real_problems.reference(name, kind)[:sizes]:
        solution = solve(X, y, row["k"], "exact")
        assert (solution.stop_reason, solution.support.tolist()) == ("optimal", row["support"])
        assert 1 - solution.r2 == pytest.approx(row["rss_ratio"], rel=1e-8)
        assert solution.lower_bound == pytest.approx(solution.rss, rel=1e-8)
