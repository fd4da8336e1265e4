"""The paper's synthetic problems.

Stored experiments regenerate their data from here, so the order of the draws must never change.
"""

import hashlib
import json
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Correlation = Literal["constant", "exponential"]
SnrDefinition = Literal["paper", "per_observation"]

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

    def digest(self) -> str:
        """It is stored, so a new field must leave the digest of an old recipe as it is."""
        return hashlib.sha256(json.dumps(list(vars(self).values())).encode()).hexdigest()


def true_coefficients(recipe: Recipe) -> NDArray[np.float64]:
    """β⁰. It has a random stream of its own, so it can be had without drawing X."""
    p, k0 = recipe.p, recipe.k0
    beta = np.zeros(p)
    if recipe.example == 1:
        # ceil(linspace(1, p, k0)) − 1, in integers so that rounding cannot move a position.
        beta[-(-np.arange(k0) * (p - 1) // max(k0 - 1, 1))] = 1.0
    elif recipe.example == 2:
        beta[:k0] = 1.0
    else:
        random = np.random.default_rng([recipe.seed, 1])
        positions = random.choice(p, size=k0, replace=False)
        beta[positions] = random.integers(1, 6, size=k0)
    return beta


def generate(recipe: Recipe) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """X (n × p, columns centred and of unit norm) and y = Xβ⁰ + ε."""
    random = np.random.default_rng([recipe.seed, 0])
    columns = _correlated_columns(recipe, random)
    columns -= columns.mean(axis=1, keepdims=True)
    columns /= np.sqrt(np.einsum("jn,jn->j", columns, columns))[:, None]

    beta = true_coefficients(recipe)
    active = np.flatnonzero(beta)
    # Plain sums, not BLAS, whose rounding differs between machines.
    signal = (columns[active] * beta[active, None]).sum(axis=0)
    variance = (signal**2).sum() / recipe.snr
    if recipe.snr_definition == "per_observation":
        variance /= recipe.n
    return columns.T, signal + np.sqrt(variance) * random.standard_normal(recipe.n)


def _correlated_columns(recipe: Recipe, random: np.random.Generator) -> NDArray[np.float64]:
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
