import numpy as np
import pytest

import literal_solvers as literal
from random_problems import correlated
from subsetlab import Problem
from subsetlab_solvers.problem import problem
from subsetlab_solvers.stepwise import pair_scan
from subsetlab_solvers.stepwise.active_set import ActiveSet


@pytest.fixture(autouse=True, params=["from G", "from X"])
def small_tiles(request, monkeypatch):
    monkeypatch.setattr(pair_scan, "_TILE_PRODUCTS", 1)
    monkeypatch.setattr(pair_scan, "_TILE_PAIRS", 500)
    if request.param == "from X":
        monkeypatch.setattr(problem, "_LARGEST_WIDE_GRAM", 0)


def scan(task, chosen, expired=lambda: False):
    subset = ActiveSet(task, len(chosen))
    subset.extend(chosen)
    return pair_scan.best_pair(task, subset.projections, subset.r, subset.d, subset.rss, expired)


@pytest.mark.parametrize("chosen", [[], [69], [3, 9, 27, 40, 41, 66]])
def test_the_best_pair_is_found(chosen):
    task = Problem(*correlated(20, 70))
    pair = scan(task, chosen)
    expected = literal.best_addition(task.X, task.y, set(chosen), 2)
    assert {*chosen, pair.first, pair.second} == expected
    assert pair.rss == pytest.approx(literal.q(task.X, task.y, expected))


def test_ties_between_tiles_go_to_the_lowest_indices():
    X, y = correlated(20, 40)
    assert scan(Problem(np.hstack([X, 3 * X[:, ::-1]]), y), [5]).second < 40


def test_there_is_no_pair_in_a_line():
    assert scan(Problem(np.outer([1, 2, 4], range(9)), [1, 0, 2]), []) is None


def test_an_expired_scan_stops_after_one_tile():
    X, _ = correlated(20, 70)
    task = Problem(X, X[:, 60] - X[:, 65])
    assert scan(task, []).first == 60
    assert scan(task, [], lambda: True).first < 32
