"""The genetic algorithm, on lists of k indices where the paper has strings of p bits.

After the first few hundred generations hardly any child survives. So several generations are bred
at once from the unchanged parents, and their children are ruled out together. When one does
survive, the later generations are bred again. The result is that of taking them one by one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from subsetlab_solvers.contract import Answer, Control, Floats, Indices, Params, StopReason
from subsetlab_solvers.genetic.breeding import Breeder, Genes, breed
from subsetlab_solvers.genetic.fitness import Fitness, rss_of, useful_genes
from subsetlab_solvers.genetic.mutation import kept_distribution
from subsetlab_solvers.genetic.screen import LANES, Sieve, screen
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.incumbent import Incumbent
from subsetlab_solvers.runtime.kernel import kernel, tie_limit

_PRODUCTS_PER_CHUNK = 12_000_000
_LARGEST_BROOD = 8 * LANES


class GaParams(Params):
    """The population and how it breeds."""

    population: int = Field(10, ge=2, le=10_000, description="Sets that survive each generation")
    crossover: float = Field(0.8, ge=0, le=1, description="Chance that a pair of parents breeds")
    mutation: float = Field(0.2, ge=0, le=1, description="Chance that each bit of a child flips")
    max_iterations: int = Field(1_000_000, ge=1, le=2**31, description="Most generations")


class _Population(NamedTuple):
    """The parents, and their brood: the children of one or more generations."""

    parents: Genes  # A row for each, best first.
    rss: Floats
    children: Genes  # A column for each.
    born: Indices  # Each child's generation.
    ruled_out: NDArray[np.bool_]  # The screen's verdict on the LANES children at hand.

    @staticmethod
    def of(size: int, k: int) -> "_Population":
        room = _LARGEST_BROOD + 2 * size + LANES
        return _Population(
            parents=np.zeros((size, k), dtype=np.uint32),
            rss=np.full(size, np.inf),
            children=np.zeros((k, room), dtype=np.uint32),
            born=np.full(room, -1),
            ruled_out=np.zeros(LANES, dtype=np.bool_),
        )


def ga(problem: Problem, k: int, params: GaParams, control: Control) -> Answer:
    """Genetic algorithm: crossover, mutation and survival of the fittest among k-subsets."""
    random, best = np.random.default_rng(control.seed), Incumbent(control)
    kept = problem.shared(
        ("mutation", k, params.mutation), lambda: kept_distribution(problem.p, k, params.mutation)
    )
    breeder = Breeder.of(int(random.integers(2**62)), problem.p, params.crossover, kept)
    fitness, sieve = Fitness.of(problem, k), Sieve.of(problem, k)
    population, most = _Population.of(params.population, k), params.max_iterations
    products = k**3 // 6 + 50 * k + 200 + (0 if problem.gram_fits else problem.plain.n * k * k // 2)
    chunk = max(1, _PRODUCTS_PER_CHUNK // products)

    # The first parents enter as children of an empty population.
    generation = child = count = 0
    while count < params.population and not (count and control.expired()):
        population.children[:, count] = random.choice(problem.p, k, replace=False)
        count += 1

    stop_reason: StopReason | None = None
    while stop_reason is None:
        generation, child, count = _evolve(
            breeder, fitness, sieve, population, most, chunk, generation, child, count
        )
        best.offer(population.parents[0].tolist(), population.rss[0])
        if child == count and _has_converged(population.rss):
            stop_reason = "converged"
        elif control.expired():
            stop_reason = "cpu_limit"
        elif child == count and generation == most:
            stop_reason = "iteration_limit"

    return Answer(useful_genes(fitness, best.support), stop_reason, generation)


@kernel
def _evolve(
    breeder: Breeder,
    fitness: Fitness,
    sieve: Sieve,
    population: _Population,
    generations: int,
    chunk: int,
    generation: int,
    child: int,
    count: int,
) -> tuple[int, int, int]:
    """Go on for about `chunk` children, and return the last three arguments for the next call.

    `generation` is the next to be bred, and `child` the next of the brood's `count` to be judged.
    """
    parents, rss, children, born, ruled_out = population
    largest_brood = len(born) - 2 * len(parents) - LANES
    while chunk > 0:
        if child < count:
            if child % LANES == 0:
                screen(sieve, children, child, rss[-1], ruled_out)
            if not ruled_out[child % LANES]:
                child_rss = rss_of(fitness, children, child)
                if tie_limit(child_rss) < rss[-1]:
                    _compete(children, child, child_rss, parents, rss)
                    generation = born[child] + 1
                    while born[count - 1] >= generation:
                        count -= 1
            child += 1
            chunk -= 1
        elif generation == generations or _has_converged(rss):
            break
        else:
            # Broods grow while survivors are rare, and shrink when they are cut short.
            wanted = min(count * 3 // 2, largest_brood)
            child = count = 0
            while count <= wanted and generation < generations and chunk > 0:
                first, count = count, breed(breeder, parents, generation, children, count)
                for sibling in range(first, count):
                    born[sibling] = generation
                generation += 1
                chunk -= 1 + len(parents) // 64
    return generation, child, count


@kernel
def _has_converged(rss: Floats) -> bool:
    """Whether all parents are equally good, or the best cannot be bettered."""
    return rss[-1] <= tie_limit(rss[0]) or rss[0] <= PERFECT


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
