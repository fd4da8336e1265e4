import tracemalloc
from itertools import count

import numpy as np
import pytest

from awkward_designs import CLEAR, MURKY, enumerated
from random_problems import correlated
from real_problems import leukemia, ozone, reference
from subsetlab import Control, Problem, solve
from subsetlab_core.errors import InputError
from subsetlab_experiments.instances.synthetic import Recipe, generate
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.tabu.pool import whole_pool
from subsetlab_solvers.tabu.search import TabuParams, tabu
from subsetlab_solvers.tabu.tableau import EMPTY, best_entrant, empty_tableau, swap
from subsetlab_solvers.tabu.walk import walk

# On a few hundred columns, the first effort searches them all and the second screens them.
WHOLE_AND_SCREENED = [0.1, 0.001]


def least_rss(problem, columns):
    X = problem.columns(columns)
    return float(np.sum((problem.y - X @ np.linalg.lstsq(X, problem.y)[0]) ** 2))


def search(X, y, k, expired=lambda: False, **params):
    """The solver's own answer, before scoring tidies it, and the sets that it published."""
    published = []
    control = Control(0, expired, lambda support: published.append(sorted(support)))
    return tabu(Problem(X, y), k, TabuParams(**params), control), published


def test_each_swap_is_the_best_for_its_slot_and_costs_what_a_refit_says():
    problem, k = Problem(*correlated(30, 150)), 4
    tableau, rss = empty_tableau(problem.gram, problem.correlations, k), 1.0
    for slot in [*range(k)] * 3:
        others = [j for i, j in enumerate(tableau.S) if i != slot and j != EMPTY]
        barrier = np.where(np.isin(np.arange(problem.p), tableau.S), np.inf, 0.0)
        refits = [least_rss(problem, [*others, j]) for j in range(problem.p)] + barrier
        entrant, change = best_entrant(tableau, slot, barrier, np.inf)
        assert entrant == refits.argmin()
        assert rss + change == pytest.approx(refits.min(), rel=1e-9)
        assert best_entrant(tableau, slot, barrier, change - 1e-6)[0] == EMPTY
        rss += swap(tableau, slot, entrant)
        assert rss == pytest.approx(refits.min(), rel=1e-9)


def test_a_long_walk_with_100_columns_does_not_drift():
    problem = Problem(*correlated(150, 400))
    pool = whole_pool(problem)
    found = walk(pool, pool.order[:100], 2000, np.random.default_rng(0), lambda: False)
    assert len(set(found.positions)) == 100
    assert found.rss == pytest.approx(least_rss(problem, found.positions), abs=1e-12)


def test_100_columns_fit_better_than_those_of_fs():
    X, y = correlated(300, 600)
    solution = solve(X, y, 100)
    assert len(solution.support) == 100
    assert solution.rss < 0.99 * solve(X, y, 100, "fs").rss


@pytest.mark.parametrize("design", CLEAR, ids=lambda design: design.__name__)
def test_small_problems_are_solved_as_enumeration_solves_them(design):
    for seed in range(4):
        X, y = design(np.random.default_rng(seed))
        for k in 2, 4, 7:
            least = enumerated(X, y, k)[1].min()
            assert 1 - solve(X, y, k, seed=seed).r2 == pytest.approx(least, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("design", MURKY, ids=lambda design: design.__name__)
def test_nearly_dependent_columns_never_make_it_worse_than_fs(design):
    for seed in range(4):
        X, y = design(np.random.default_rng(seed))
        for k in 3, 6, 8:
            assert solve(X, y, k, effort=0.1).rss <= solve(X, y, k, "fs").rss


@pytest.mark.parametrize("effort", [1e-9, *WHOLE_AND_SCREENED])
def test_any_effort_beats_fs_on_wide_problems(effort):
    problems = [generate(Recipe(60, 400, "exponential", seed=seed)) for seed in range(8)]
    ratios = [solve(X, y, 8, effort=effort).rss / solve(X, y, 8, "fs").rss for X, y in problems]
    assert max(ratios) <= 1
    assert np.mean(ratios) < 0.99


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("data", "kind"), [(ozone, "optimal"), (leukemia, "best_known")], ids=["ozone", "leukemia"]
)
def test_real_problems_reach_the_best_values(data, kind, seed):
    problem, rows = Problem(*data()), reference(data.__name__, kind)
    runs = [
        run_solver(problem, row["k"], get_solver("tabu"), TabuParams(), seed=seed) for row in rows
    ]
    assert [1 - run.r2 for run in runs] == pytest.approx([row["rss_ratio"] for row in rows], 1e-9)


def test_screening_keeps_a_pair_that_is_useless_apart():
    random = np.random.default_rng(0)
    X, hidden = random.standard_normal((500, 2000)), random.standard_normal(500)
    X[:, 1500] = X[:, 700] + 0.1 * hidden
    y = hidden + X[:, 3] + random.standard_normal(500)
    assert not {700, 1500} & set(solve(X, y, 3, "fs").support)
    assert solve(X, y, 3, effort=0.1).support.tolist() == [3, 700, 1500]


def test_very_wide_data_is_searched_in_a_tenth_of_the_memory_of_its_gram_matrix():
    X, y = correlated(40, 20_000)
    tracemalloc.start()
    try:
        solution = solve(X, y, 10)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * 20_000**2 / 10
    assert solution.rss < solve(X, y, 10, "fs").rss


@pytest.mark.parametrize("effort", WHOLE_AND_SCREENED)
def test_neither_units_nor_layout_change_the_answer(effort):
    X, y = correlated(50, 400)
    rescaled = np.asfortranarray(X * np.geomspace(1e-6, 1e6, 400))
    first, second = solve(X, y, 8, effort=effort), solve(rescaled, 1e3 * y, 8, effort=effort)
    assert first.support.tolist() == second.support.tolist()
    assert first.iterations == second.iterations


@pytest.mark.parametrize("effort", WHOLE_AND_SCREENED)
def test_constant_and_repeated_columns_are_passed_over(effort):
    X, y = correlated(40, 20)
    padded = np.column_stack([X, np.ones((40, 100)), np.tile(7 - 0.3 * X, 15)])
    answer, _ = search(padded, y, 6, effort=effort)
    assert len(answer.support) == 6
    assert max(answer.support) < 20


def test_a_perfect_fit_that_fs_misses_comes_without_spare_columns():
    X = np.random.default_rng(0).standard_normal((60, 30))
    X[:, 9] = X[:, 4] + 0.05 * X[:, 9]
    y = X[:, 9] - X[:, 4]
    assert solve(X, y, 4, "fs").r2 < 0.9
    assert sorted(search(X, y, 4)[0].support) == [4, 9]


def test_effort_scales_the_steps_on_a_hard_problem():
    X, y = generate(Recipe(40, 120, snr=0.05))
    little, much = (solve(X, y, 12, effort=effort) for effort in (0.05, 0.5))
    assert 8 < much.iterations / little.iterations < 12
    assert much.rss <= little.rss


def test_an_easy_problem_ends_early():
    random = np.random.default_rng(0)
    X = random.standard_normal((200, 40))
    solution = solve(X, X[:, :5].sum(axis=1) + random.standard_normal(200), 5)
    assert solution.support.tolist() == [0, 1, 2, 3, 4]
    assert solution.iterations < 1000


@pytest.mark.parametrize("effort", WHOLE_AND_SCREENED)
def test_a_stop_at_any_point_keeps_the_best_set_published(effort):
    X, y = correlated(30, 600)
    problem, looks = Problem(X, y), count()
    finished, published = search(X, y, 5, lambda: next(looks) < 0, effort=effort)
    assert (finished.stop_reason, sorted(finished.support)) == ("converged", published[-1])
    assert all(np.diff([least_rss(problem, support) for support in published]) < 1e-12)

    for allowed in range(min(next(looks), 25)):
        checks = count()
        answer, published = search(X, y, 5, lambda: next(checks) >= allowed, effort=effort)  # noqa: B023
        assert (answer.stop_reason, sorted(answer.support)) == ("cpu_limit", published[-1])
        assert next(checks) <= allowed + 6


@pytest.mark.parametrize("effort", [0, -1, 1e7, float("nan"), "lots"])
def test_a_bad_effort_is_refused_by_name(effort):
    with pytest.raises(InputError, match="effort"):
        solve(*correlated(20, 5), 2, effort=effort)
