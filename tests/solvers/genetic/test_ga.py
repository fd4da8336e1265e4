from collections import Counter

import numpy as np
import pytest
from scipy.stats import chi2_contingency, chisquare

import literal_solvers as literal
from random_problems import correlated
from real_problems import ozone
from subsetlab import Problem, solve
from subsetlab_solvers.genetic import ga
from subsetlab_solvers.genetic import screen as screening
from subsetlab_solvers.genetic.breeding import Breeder, breed
from subsetlab_solvers.genetic.fitness import Fitness, rss_of
from subsetlab_solvers.genetic.mutation import kept_distribution
from subsetlab_solvers.genetic.screen import LANES, Sieve, screen
from subsetlab_solvers.problem import problem


@pytest.mark.parametrize(
    ("p", "k", "rate"), [(20, 5, 0.2), (300, 10, 0.2), (12, 9, 0.5), (200, 10, 0.01), (9, 3, 0.9)]
)
def test_mutation_keeps_as_many_ones_as_flipping_bits_does(p, k, rate):
    random, bits, draws = np.random.default_rng(0), np.arange(p) < k, 10_000
    kept = [literal.mutated(bits, k, rate, random)[:k].sum() for _ in range(draws)]
    seen, expected = np.bincount(kept, minlength=k + 1), draws * kept_distribution(p, k, rate)
    rare = expected < 5
    assert seen[rare].sum() <= 3 * expected[rare].sum() + 3
    assert chisquare(seen[~rare], expected[~rare], sum_check=False).pvalue > 0.001


def test_mutation_at_its_extremes():
    assert kept_distribution(10, 3, 0.0).tolist() == [0, 0, 0, 1]
    assert kept_distribution(10, 3, 1.0).tolist() == [1, 0, 0, 0]
    assert kept_distribution(4, 3, 1.0).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("mutation", [0.0, 0.2])
def test_children_are_distributed_as_when_bred_bit_by_bit(mutation):
    p, k, generations = 7, 3, 5000
    parents = np.array([[0, 1, 2], [6, 2, 4], [5, 6, 1]], dtype=np.uint32)
    breeder = Breeder.of(1, p, 0.8, kept_distribution(p, k, mutation))
    children, count = np.zeros((k, 6 * generations), dtype=np.uint32), 0
    for generation in range(generations):
        count = breed(breeder, parents, generation, children, count)
    fast = Counter(map(frozenset, children.T[:count].tolist()))

    random, bits = np.random.default_rng(0), np.array([np.isin(range(p), S) for S in parents])
    slow = Counter(
        frozenset(np.flatnonzero(child).tolist())
        for _ in range(generations)
        for child in literal.children(bits, k, 0.8, mutation, random)
    )
    assert count == pytest.approx(slow.total(), rel=0.02)
    assert all(len(child) == k for child in fast)
    assert chi2_contingency([[fast[S], slow[S]] for S in fast | slow]).pvalue > 0.001


@pytest.mark.parametrize("data", [correlated(500, 40), correlated(12, 40), ozone()])
@pytest.mark.parametrize("tabled", [0, 1000])
def test_the_screen_never_rules_out_a_better_set(monkeypatch, data, tabled):
    monkeypatch.setattr(screening, "_MOST_TABLED_P", tabled)
    task, k, random = Problem(*data), 8, np.random.default_rng(0)
    fitness, sieve, ruled_out = Fitness.of(task, k), Sieve.of(task, k), np.empty(LANES, dtype=bool)
    sets = np.column_stack([random.permutation(task.p)[:k] for _ in range(LANES)]).astype(np.uint32)
    rss = np.array([rss_of(fitness, sets, lane) for lane in range(LANES)])
    assert rss == pytest.approx([literal.q(task.X, task.y, S) for S in sets.T], rel=1e-7)
    for worst in rss * (1 + 1e-9):
        screen(sieve, sets, 0, worst, ruled_out)
        assert (rss[ruled_out] > worst).all()
    screen(sieve, sets, 0, rss.min(), ruled_out)
    assert ruled_out.mean() > (0.5 if tabled else 0.1)


@pytest.mark.parametrize(
    "shortcut",
    [
        (ga, "_LARGEST_BROOD", 0),
        (ga, "_PRODUCTS_PER_CHUNK", 20_000),
        (screening, "_MOST_SCREENED_K", 0),
        (screening, "_MOST_TABLED_P", 0),
        (problem, "_LARGEST_WIDE_GRAM", 0),
    ],
    ids=lambda shortcut: shortcut[1],
)
def test_shortcuts_do_not_change_the_run(monkeypatch, shortcut):
    def outcomes():
        runs = [solve(*correlated(30, p), 4, "ga", max_iterations=1500) for p in (20, 40, 600)]
        return [(run.support.tolist(), run.iterations, run.stop_reason) for run in runs]

    expected = outcomes()
    assert {stop_reason for *_, stop_reason in expected} == {"converged", "iteration_limit"}
    monkeypatch.setattr(*shortcut)
    assert outcomes() == expected


def test_the_seed_matters():
    X, y = correlated(30, 200)
    runs = [solve(X, y, 5, "ga", seed=seed, max_iterations=3) for seed in range(3)]
    assert len({run.rss for run in runs}) == 3


def test_generations_are_those_of_the_plain_loop():
    task, k, random = Problem(*correlated(30, 25)), 4, np.random.default_rng(5)
    breeder = Breeder.of(int(random.integers(2**62)), 25, 0.8, kept_distribution(25, k, 0.2))
    children = np.zeros((k, 20), dtype=np.uint32)

    def fittest(sets):
        return sorted(sets, key=lambda S: literal.q(task.X, task.y, sorted(S)))[:10]

    parents, generation = fittest(random.choice(25, k, replace=False) for _ in range(10)), 0
    while len(set(map(frozenset, parents))) > 1:
        count = breed(breeder, np.array(parents, dtype=np.uint32), generation, children, 0)
        parents, generation = fittest(parents + children.T[:count].tolist()), generation + 1
    solution = solve(task.raw_X, task.raw_y, k, "ga", seed=5)
    assert (solution.support.tolist(), solution.iterations) == (sorted(parents[0]), generation)


def test_without_crossover_the_first_parents_stay():
    X, y = correlated(30, 25)
    first, last = (solve(X, y, 4, "ga", crossover=0, max_iterations=most) for most in (1, 50_000))
    assert (last.rss, last.stop_reason, last.iterations) == (first.rss, "iteration_limit", 50_000)
