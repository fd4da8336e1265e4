import numpy as np
import pytest

from subsetlab_core.outcome import ScoredModel
from subsetlab_experiments.instances.arrays import from_recipe
from subsetlab_experiments.instances.measuring import measure
from subsetlab_experiments.instances.synthetic import Recipe, generate, true_coefficients

# X[0, 0], X[-1, -1], y[0], y[-1] and the true support. Stored experiments depend on these.
GOLDEN = {
    ("constant", 1): (
        [0.0540476601777, 0.120055458857, -2.72152846506, 6.91289638536],
        [0, 10, 20, 29],
    ),
    ("exponential", 2): (
        [0.0728954719171, 0.525435088302, 0.342934494009, -1.99917208726],
        [0, 1, 2, 3],
    ),
    ("constant", 3): (
        [0.0540476601777, 0.120055458857, -8.34485391416, 18.3243344501],
        [2, 8, 9, 19],
    ),
}


@pytest.mark.parametrize(("correlation", "example"), GOLDEN)
def test_instances_are_those_of_the_first_release(correlation, example):
    recipe = Recipe(12, 30, correlation, 0.8, example, snr=0.5, k0=4, seed=2**62 + 1)
    X, y = generate(recipe)
    corners, support = GOLDEN[correlation, example]
    assert [X[0, 0], X[-1, -1], y[0], y[-1]] == pytest.approx(corners, rel=1e-10)
    assert np.flatnonzero(true_coefficients(recipe)).tolist() == support


@pytest.mark.parametrize(
    ("correlation", "rho"), [("constant", 0.8), ("exponential", 0.8), ("exponential", -0.5)]
)
def test_columns_are_standardised_and_correlated_as_asked(correlation, rho):
    X, _ = generate(Recipe(40_000, 10, correlation, rho))
    distance = np.abs(np.subtract.outer(range(10), range(10)))
    wanted = rho ** (distance if correlation == "exponential" else np.minimum(distance, 1))
    assert pytest.approx(wanted, abs=0.02) == X.T @ X
    assert np.linalg.norm(X, axis=0) == pytest.approx(1)
    assert X.sum(axis=0) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("snr", [0.05, 5])
@pytest.mark.parametrize(("definition", "rows"), [("paper", 1), ("per_observation", 40_000)])
def test_the_noise_follows_the_snr(snr, definition, rows):
    arrays = from_recipe(Recipe(40_000, 10, snr=snr, snr_definition=definition))
    signal = arrays.X @ arrays.beta
    assert signal @ signal / rows / np.var(arrays.y - signal) == pytest.approx(snr, rel=0.03)


def test_the_three_examples_place_their_coefficients():
    spread, first, drawn = (true_coefficients(Recipe(50, 20, example=e, k0=5)) for e in (1, 2, 3))
    assert np.flatnonzero(spread).tolist() == (np.ceil(np.linspace(1, 20, 5)) - 1).tolist()
    assert first.tolist() == [1] * 5 + [0] * 15
    assert np.count_nonzero(drawn) == 5
    many = true_coefficients(Recipe(50, 500, example=3, k0=200))
    assert (set(spread), set(many)) == ({0, 1}, {0, 1, 2, 3, 4, 5})


def test_recovery_counts_as_many_true_columns_as_k_allows():
    arrays = from_recipe(Recipe(30, 20, example=2, k0=4))
    for support, share in ([0, 9], 0.5), ([0, 1, 2, 7, 8, 9], 0.75):
        model = ScoredModel(support, [], [], 0.0, 0.0, 0.0, 0.0, 0.0)
        assert measure(arrays, model, len(support)).recovery == share
