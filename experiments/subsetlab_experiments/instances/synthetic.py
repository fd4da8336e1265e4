"""The synthetic problems of Singh and Sun, and of Hastie, Tibshirani and Tibshirani.

Stored experiments regenerate their data from here, so the order of the draws must never change.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import Literal

import numpy as np

from subsetlab_solvers.contract import Floats

Correlation = Literal["constant", "exponential"]
SnrDefinition = Literal["paper", "per_observation", "population"]

# The paper's Table 1: p, then n when overdetermined and when underdetermined.
SIZES = {
    "small-1": (20, 100, 10),
    "small-2": (40, 200, 20),
    "small-3": (60, 300, 30),
    "small-4": (80, 400, 40),
    "medium-1": (200, 1000, 100),
    "medium-2": (300, 1000, 100),
    "medium-3": (400, 2000, 100),
    "medium-4": (500, 2000, 100),
    "large-1": (800, 4000, 200),
    "large-2": (1000, 4000, 200),
    "large-3": (1500, 8000, 300),
    "large-4": (2000, 8000, 300),
}


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a synthetic instance."""

    n: int
    p: int
    correlation: Correlation = "constant"
    rho: float = 0.8
    example: int = 1
    snr: float = 1.0
    k0: int = 10
    snr_definition: SnrDefinition = "paper"
    seed: int = 0
    holdout: bool = False

    def digest(self) -> str:
        """It is stored, so a new field must leave the digest of an old recipe as it is."""
        training = [value for name, value in vars(self).items() if name != "holdout"]
        return hashlib.sha256(json.dumps(training).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Population:
    """What an instance's rows are drawn from: x = (z − means) / norms, for z from N(0, Σ)."""

    recipe: Recipe
    beta: Floats
    noise_variance: float
    means: Floats
    norms: Floats

    def risk(self, coef: Floats) -> float:
        """The mean square of xᵀ(coef − β⁰) over new rows."""
        error = (coef - self.beta) / self.norms
        return _variance_of(self.recipe, error) + float(self.means @ error) ** 2

    def validation_rows(self) -> tuple[Floats, Floats]:
        """n more rows, from a random stream of their own."""
        random = np.random.default_rng([self.recipe.seed, 2])
        columns = _correlated_columns(self.recipe, random)
        columns -= self.means[:, None]
        columns /= self.norms[:, None]
        noise = np.sqrt(self.noise_variance) * random.standard_normal(self.recipe.n)
        return columns.T, _signal(columns, self.beta) + noise


def true_coefficients(recipe: Recipe) -> Floats:
    """β⁰. It has a random stream of its own, so it can be had without drawing X."""
    p, k0 = recipe.p, recipe.k0
    beta = np.zeros(p)
    if recipe.example == 1:
        # ceil(linspace(1, p, k0)) − 1, in integers so that rounding cannot move a position.
        beta[-(-np.arange(k0) * (p - 1) // max(k0 - 1, 1))] = 1.0
    elif recipe.example == 2:
        beta[:k0] = 1.0
    elif recipe.example == 4:
        beta[:k0] = np.linspace(10, 0.5, k0)
    elif recipe.example == 5:
        beta = np.ldexp(1.0, np.minimum(k0 - 1 - np.arange(p), 0))
    else:
        random = np.random.default_rng([recipe.seed, 1])
        positions = random.choice(p, size=k0, replace=False)
        beta[positions] = random.integers(1, 6, size=k0)
    return beta


def generate(recipe: Recipe) -> tuple[Floats, Floats]:
    return draw(recipe)[:2]


def draw(recipe: Recipe) -> tuple[Floats, Floats, Population]:
    """X and y = Xβ⁰ + ε. Columns are centred and of unit norm, except with the population SNR."""
    random = np.random.default_rng([recipe.seed, 0])
    columns, beta = _correlated_columns(recipe, random), true_coefficients(recipe)
    if recipe.snr_definition == "population":
        means, norms = np.zeros(recipe.p), np.ones(recipe.p)
        signal = _signal(columns, beta)
        variance = _variance_of(recipe, beta) / recipe.snr
    else:
        means = columns.mean(axis=1)
        columns -= means[:, None]
        norms = np.sqrt(np.einsum("jn,jn->j", columns, columns))
        columns /= norms[:, None]
        signal = _signal(columns, beta)
        variance = (signal**2).sum() / recipe.snr
        if recipe.snr_definition == "per_observation":
            variance /= recipe.n
    y = signal + np.sqrt(variance) * random.standard_normal(recipe.n)
    return columns.T, y, Population(recipe, beta, float(variance), means, norms)


def _signal(columns: Floats, beta: Floats) -> Floats:
    """Plain sums, not BLAS, whose rounding differs between machines."""
    active = np.flatnonzero(beta)
    return (columns[active] * beta[active, None]).sum(axis=0)


def _variance_of(recipe: Recipe, weights: Floats) -> float:
    """wᵀΣw, in one pass over the weights that are not 0."""
    rho, places = recipe.rho, np.flatnonzero(weights)
    values = weights[places]
    if recipe.correlation == "constant":
        return float((1 - rho) * (values**2).sum() + rho * values.sum() ** 2)
    # At each place j, `earlier` is the sum of ρ^(j − i) w_i over i < j.
    total = earlier = 0.0
    previous = 0
    for place, value in zip(places.tolist(), values.tolist(), strict=True):
        earlier *= rho ** (place - previous)
        total += value * (value + 2 * earlier)
        earlier, previous = earlier + value, place
    return total


def _correlated_columns(recipe: Recipe, random: np.random.Generator) -> Floats:
    """p × n draws with the recipe's Σ between rows, in O(np)."""
    rho = recipe.rho
    columns = random.standard_normal((recipe.p, recipe.n))
    if recipe.correlation == "constant":
        # x_j = √(1 − ρ) z_j + √ρ f, for one shared factor f.
        columns *= np.sqrt(1 - rho)
        columns += np.sqrt(rho) * random.standard_normal(recipe.n)
    else:
        # x_j = ρ x_(j−1) + √(1 − ρ²) z_j, an AR(1) recursion.
        columns[1:] *= np.sqrt(1 - rho * rho)
        for j in range(1, recipe.p):
            columns[j] += rho * columns[j - 1]
    return columns
