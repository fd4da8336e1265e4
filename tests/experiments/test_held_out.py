"""Generated instances' held-out measures, against Σ itself and against many new rows."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subsetlab_core.outcome import ScoredModel
from subsetlab_experiments.instances.arrays import from_recipe
from subsetlab_experiments.instances.measuring import measure
from subsetlab_experiments.instances.synthetic import Recipe, true_coefficients

POPULATION = Recipe(50, 12, "exponential", 0.35, 2, 2.0, 4, "population", 7, holdout=True)


def model(support, coef):
    return ScoredModel(support, [], coef, 0.0, 0.0, 0.0, 0.0, 0.0)


@pytest.mark.parametrize("example", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("correlation", "rho"), [("exponential", -0.7), ("constant", 0.35)])
def test_the_measures_are_those_of_the_whole_matrix(example, correlation, rho):
    arrays = from_recipe(replace(POPULATION, example=example, correlation=correlation, rho=rho))
    lags = np.abs(np.subtract.outer(range(12), range(12)))
    sigma = rho ** (lags if correlation == "exponential" else np.sign(lags))
    signal = arrays.beta @ sigma @ arrays.beta
    assert arrays.noise_variance == pytest.approx(signal / 2)
    coef = np.zeros(12)
    coef[[1, 3, 9]] = 0.5, 2, -1
    error = (coef - arrays.beta) @ sigma @ (coef - arrays.beta) + signal / 2
    found = measure(arrays, model([1, 3, 9], [0.5, 2, -1]), 3)
    assert found.test_error == pytest.approx(error / (signal / 2))
    assert found.pve == pytest.approx(1 - error / (1.5 * signal))
    residual = arrays.y_validation - arrays.X_validation @ coef
    assert found.validation_error == pytest.approx(np.mean(residual**2))
    if example in (2, 4, 5):
        assert found.f1 == 2 * 2 / (2 * 2 + 1 + 2)


@pytest.mark.parametrize("definition", ["population", "per_observation", "paper"])
def test_validation_error_tends_to_the_exact_error(definition):
    arrays = from_recipe(replace(POPULATION, n=8, snr=30.0, snr_definition=definition))
    population, errors = arrays.population, []
    for seed in range(3000):
        X, y = replace(population, recipe=replace(population.recipe, seed=seed)).validation_rows()
        errors.append(np.mean((y - X[:, [0, 5]] @ [2, -1]) ** 2))
    exact = measure(arrays, model([0, 5], [2, -1]), 2).test_error * arrays.noise_variance
    assert np.mean(errors) == pytest.approx(exact, rel=0.03)


def test_the_empty_model_explains_nothing():
    found = measure(from_recipe(POPULATION), model([], []), 0)
    assert (found.test_error, found.pve, found.f1, found.recovery) == (pytest.approx(3), 0, 0, None)


def test_holding_out_changes_no_training_row():
    plain = replace(POPULATION, holdout=False)
    assert_array_equal(from_recipe(plain).y, from_recipe(POPULATION).y)
    assert plain.digest() == POPULATION.digest() and from_recipe(plain).X_validation is None
    assert from_recipe(replace(plain, n=5000)).X.std(axis=0) == pytest.approx(1, abs=0.05)


def test_falling_and_decaying_coefficients():
    falling, decaying = (true_coefficients(Recipe(9, 6, example=e, k0=3)) for e in (4, 5))
    assert_allclose(falling, [10, 5.25, 0.5, 0, 0, 0])
    assert_allclose(decaying, [1, 1, 1, 0.5, 0.25, 0.125])
