"""A study that takes a few seconds, and the proof that it came through whole."""

from functools import cache

import numpy as np

from servers import wait_for
from specs import solver, tiny
from subsetlab_experiments.instances.synthetic import generate
from subsetlab_experiments.spec.grid import expand, run_seed
from subsetlab_experiments.spec.parsing import parse_spec

STUDY = tiny([solver("slow", seconds=0.04)], k="1..6", replicates=10)


def under_way(experiment):
    """Wait until more of it is done than now, but not all."""
    before = experiment.refresh().counts["done"]
    wait_for(lambda: experiment.refresh().counts["done"] > before, "another result")
    assert not experiment.finished
    return experiment


def assert_whole(experiment):
    """Every run once, with the support and RSS that it has when nothing goes wrong."""
    runs = experiment.wait(60).runs()
    assert list(runs["status"].unique()) == ["done"]
    found = sorted((run.seed, run.support, run.rss) for run in runs.itertuples())
    assert [run[:2] for run in found] == [run[:2] for run in _undisturbed()]
    assert np.allclose([run[2] for run in found], [run[2] for run in _undisturbed()], rtol=1e-9)
    return runs


@cache
def _undisturbed():
    expected = []
    for instance in expand(parse_spec(STUDY)):
        X, y = generate(instance.recipe)
        for k in instance.ks:
            seed = run_seed(instance.seed, k, "slow")
            support = sorted(np.random.default_rng(seed).choice(8, k, replace=False).tolist())
            expected.append((seed, support, np.linalg.lstsq(X[:, support], y)[1][0]))
    return sorted(expected)
