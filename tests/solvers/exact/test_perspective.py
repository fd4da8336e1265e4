"""The perspective bound against enumeration."""

from itertools import count

import numpy as np
import pytest

from awkward_designs import CLEAR, MURKY, enumerated
from subsetlab_solvers.contract import Control
from subsetlab_solvers.exact.search import prove
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.ridge import with_ridge
from subsetlab_solvers.problem.scoring import relative_rss

RIDGES = [0, 1e-7, 1e-4, 0.01, 0.3, 5, 1e4]


def perspective_alone(problem, k, start, checks):
    """From a poor start, and stopped after some looks at the clock."""
    looks = count()
    control = Control(0, lambda: next(looks) >= checks, lambda _: None)
    return prove(problem, k, start, control, dropping_work=0)


@pytest.mark.parametrize("design", CLEAR + MURKY, ids=lambda design: design.__name__)
def test_proofs_and_bounds_hold_on_awkward_problems(design):
    proofs = 0
    for seed in range(160):
        random = np.random.default_rng(seed)
        (X, y), ridge, k = design(random), random.choice(RIDGES), int(random.integers(2, 7))
        problem = with_ridge(Problem(X, y), ridge)
        least = enumerated(X, y, k, ridge)[1].min()
        answer = perspective_alone(problem, k, [0], random.choice([3, 30, 10**9, 10**9]))
        assert answer.lower_bound <= least * (1 + 1e-9) + 1e-14, seed
        if answer.stop_reason == "optimal":
            proofs += 1
            assert relative_rss(problem, answer.support) <= least * (1 + 1e-8) + 1e-12, seed
    assert proofs > 160 / 3
