"""The genetic algorithm, on lists of k indices where the paper has strings of p bits.

After the first few hundred generations hardly any child survives. So `_skip_barren` breeds several
generations at once from the unchanged population and rules their children out together. The result
is exactly that of going through the generations one by one.
"""

import numpy as np
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Floats, Params, StopReason
from subsetlab_solvers.ga_breeding import Breeder, Genes, breed
from subsetlab_solvers.ga_fitness import LANES, Fitness, rss_of, screen
from subsetlab_solvers.ga_mutation import kept_distribution
from subsetlab_solvers.incumbent import Incumbent, better
from subsetlab_solvers.kernel import kernel, tie_limit
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.subset import Subset
from subsetlab_solvers.tolerances import PERFECT

_PRODUCTS_PER_CHUNK = 6_000_000
_BATCH = 8 * LANES  # Children bred before any is looked at.


class GaParams(Params):
    """The population and how it breeds."""

    population: int = Field(10, ge=2, le=10_000, description="Sets that survive each generation")
    crossover: float = Field(0.8, ge=0, le=1, description="Chance that a pair of parents breeds")
    mutation: float = Field(0.2, ge=0, le=1, description="Chance that each bit of a child flips")
    max_iterations: int = Field(1_000_000, ge=1, le=2**31, description="Most generations")


def ga(problem: Problem, k: int, params: GaParams, control: Control) -> Answer:
    """Genetic algorithm: crossover, mutation and survival of the fittest among k-subsets."""
    p, size = problem.p, params.population
    random = np.random.default_rng(control.seed)
    kept = problem.ledger.shared(
        ("mutation", k, params.mutation), lambda: kept_distribution(p, k, params.mutation)
    )
    breeder = Breeder.of(int(random.integers(2**62)), p, params.crossover, kept)
    fitness = Fitness.of(problem, k)
    products = k**3 // 6 + 50 * k + (0 if problem.gram_fits else problem.n * k * k // 2)
    chunk = _PRODUCTS_PER_CHUNK // (2 * size * products)

    # The population is kept in order, best first.
    parents, rss = np.zeros((size, k), dtype=np.uint32), np.full(size, np.inf)
    children = np.zeros((k, _BATCH + 2 * size + LANES), dtype=np.uint32)
    best = Incumbent(control)

    def admit(child: int) -> bool:
        """Let a child compete for a place. False once time is up."""
        _compete(children, child, rss_of(fitness, children, child), parents, rss)
        return not control.expired()

    for _ in range(size):
        children[:, 0] = random.choice(p, k, replace=False)
        if not admit(0):
            break

    generation = 0
    while True:
        best.offer(parents[0].tolist(), rss[0])
        if stop_reason := _stop_reason(rss, generation == params.max_iterations, control):
            break
        last = min(generation + chunk, params.max_iterations - 1)
        generation = _skip_barren(breeder, fitness, parents, rss[-1], generation, last, children)
        for child in range(breed(breeder, parents, generation, children, 0)):
            if not admit(child):
                break
        generation += 1

    subset = Subset(problem, k, full_gram=problem.gram_fits)
    subset.extend(best.support)
    return Answer(subset.columns, stop_reason, generation)


def _stop_reason(rss: Floats, out_of_generations: bool, control: Control) -> StopReason | None:
    if rss[0] <= PERFECT or not better(rss[0], rss[-1]):
        return "converged"
    if out_of_generations:
        return "iteration_limit"
    return "cpu_limit" if control.expired() else None


@kernel
def _compete(children: Genes, child: int, child_rss: float, parents: Genes, rss: Floats) -> None:
    """Move a child up the population past each member that it beats. The last one drops out."""
    for place in range(len(rss) - 1, -1, -1):
        if rss[place] <= tie_limit(child_rss):
            break
        below = min(place + 1, len(rss) - 1)
        rss[below] = rss[place]
        rss[place] = child_rss
        for a in range(len(children)):
            parents[below, a] = parents[place, a]
            parents[place, a] = children[a, child]


@kernel
def _skip_barren(
    breeder: Breeder,
    fitness: Fitness,
    parents: Genes,
    worst: float,
    generation: int,
    last: int,
    children: Genes,
) -> int:
    """The first generation from this one with a child better than `worst`, or else `last`."""
    born = np.empty(children.shape[1], dtype=np.int64)
    ruled_out = np.empty(LANES, dtype=np.bool_)
    while generation < last:
        count = np.int64(0)
        while generation < last and count < _BATCH:
            elder, count = count, breed(breeder, parents, generation, children, count)
            for child in range(elder, count):
                born[child] = generation
            generation += 1
        for child in range(count):
            if child % LANES == 0:
                screen(fitness, children, child, worst, ruled_out)
            if not ruled_out[child % LANES] and tie_limit(rss_of(fitness, children, child)) < worst:
                return born[child]
    return last
