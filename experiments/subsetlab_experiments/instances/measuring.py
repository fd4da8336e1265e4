"""How good a model is by standards other than RSS: held-out rows, and the truth if it is known."""

from dataclasses import replace

import numpy as np

from subsetlab_core.outcome import Measures, ScoredModel
from subsetlab_experiments.instances.arrays import Arrays
from subsetlab_experiments.instances.synthetic import Population
from subsetlab_solvers.contract import Floats


def measure(arrays: Arrays, model: ScoredModel, k: int) -> Measures:
    population, found = arrays.population, Measures()
    if population and k:
        found = Measures(_true_positives(population, model) / min(k, population.recipe.k0))
    if arrays.X_validation is None or arrays.y_validation is None:
        return found
    validation_error = _mean_square(arrays.X_validation, arrays.y_validation, model)
    found = replace(found, validation_error=validation_error, nonzeros=len(model.support))
    if population:
        return _with_exact_error(found, population, model)
    assert arrays.X_test is not None and arrays.y_test is not None
    error = _mean_square(arrays.X_test, arrays.y_test, model)
    null_error = float(np.mean((arrays.y_test - arrays.y.mean()) ** 2))
    pve = round(1 - error / null_error, 14) + 0.0 if null_error else None  # Exactly 0 at k = 0.
    return replace(found, test_error=error, pve=pve)


def _with_exact_error(found: Measures, population: Population, model: ScoredModel) -> Measures:
    noise, coef = population.noise_variance, np.zeros_like(population.beta)
    null_error = population.risk(coef) + noise
    coef[model.support] = model.coef
    error = population.risk(coef) + noise
    # 2 TP + FP + FN is the size of the model plus that of the truth.
    f1 = 2 * _true_positives(population, model) / (len(model.support) + population.recipe.k0)
    return replace(found, test_error=error / noise, pve=1 - error / null_error, f1=f1)


def _true_positives(population: Population, model: ScoredModel) -> int:
    """The decaying tail of example 5 does not count, or every column would be a true one."""
    chosen, recipe = np.array(model.support, dtype=int), population.recipe
    is_true = chosen < recipe.k0 if recipe.example == 5 else population.beta[chosen]
    return int(np.count_nonzero(is_true))


def _mean_square(X: Floats, y: Floats, model: ScoredModel) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.mean((y - model.intercept - X[:, model.support] @ model.coef) ** 2))
