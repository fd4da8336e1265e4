"""A spec expanded into instances, whose seeds depend on their axes and not on their order."""

import hashlib
import json
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

from subsetlab_core.errors import InputError, LimitError
from subsetlab_core.limits import MB, Limits, raise_with
from subsetlab_experiments.instances.synthetic import SIZES, Recipe
from subsetlab_experiments.spec.axes import Axes
from subsetlab_experiments.spec.model import ProblemSpec, Shape, Spec, Split, Synthetic
from subsetlab_tables.options import ReadOptions

DEFAULT_K0 = 10


@dataclass(frozen=True)
class Source:
    """A data set and how to turn it into a regression problem."""

    dataset: str
    target: str | None
    exclude: tuple[str, ...]
    expand: Literal["quadratic"] | None
    read: ReadOptions
    split: Split | None = None


@dataclass(frozen=True)
class Instance:
    """One X, y and ridge, with the sizes to solve for. It has either a recipe or a source.

    `field` is the part of the spec that asked for it. `digest` names a source's prepared arrays
    once they are made.
    """

    axes: Axes
    seed: int
    ks: tuple[int, ...]
    field: str
    recipe: Recipe | None = None
    source: Source | None = None
    digest: str | None = None

    @property
    def holdout(self) -> bool:
        """Whether it has held-out rows."""
        return bool((self.recipe and self.recipe.holdout) or (self.source and self.source.split))

    @property
    def identity(self) -> str:
        return identity(self.recipe or self.digest or "", self.axes.ridge)


def identity(origin: Recipe | str, ridge: float) -> str:
    """The same for instances of any experiment that have the same numbers and objective."""
    numbers = (origin if isinstance(origin, str) else origin.digest())[:24]
    return f"{numbers} ridge {ridge!r}" if ridge else numbers


def derive_seed(*parts: object) -> int:
    """63 bits, the most that both databases store."""
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:8]) >> 1


def run_seed(instance_seed: int, k: int, solver_name: str, repeat: int = 0) -> int:
    """By the solver's name, not its label: two settings of a solver share their random numbers."""
    return derive_seed(instance_seed, k, solver_name, *([repeat] if repeat else []))


def count_runs(
    spec: Spec, instances: list[Instance], repeats: Mapping[str, int] | None = None
) -> int:
    """`repeats` is by the solver's name. One that it does not list is taken to be randomised."""
    each = {
        ridge: sum((repeats or {}).get(entry.name, spec.repeats) for entry in entries)
        for ridge, entries in spec.entries_by_ridge().items()
    }
    return sum(len(instance.ks) * each[instance.axes.ridge] for instance in instances)


def check_run_count(runs: int, limits: Limits) -> None:
    if runs > limits.max_runs:
        raise LimitError(
            f"the grid has {runs:,} runs, more than the limit of {limits.max_runs:,}; "
            f"split it, or {raise_with('max_runs')}",
            "problems",
        )


def expand(spec: Spec, limits: Limits | None = None) -> list[Instance]:
    """The spec's instances in order. One that is asked for twice is solved once."""
    entries = spec.entries_by_ridge()
    runs = sum(
        _count_instances(problem) * len(problem.k) * len(entries[ridge])
        for problem in spec.problems
        for ridge in spec.ridges(problem)
    )
    check_run_count(runs, limits or Limits())
    return merged(
        (
            (instance.source, instance.seed, ridge),
            replace(instance, axes=replace(instance.axes, ridge=ridge)),
        )
        for index, problem in enumerate(spec.problems)
        for instance in _instances(problem, spec.seed, f"problems[{index}]", limits or Limits())
        for ridge in spec.ridges(problem)
    )


def merged(keyed: Iterable[tuple[Hashable, Instance]]) -> list[Instance]:
    """The first instance under each key, with the sizes and held-out rows of all with that key."""
    instances: dict[Hashable, Instance] = {}
    for key, instance in keyed:
        if earlier := instances.get(key):
            recipe = (instance if instance.holdout else earlier).recipe
            instance = replace(
                earlier, ks=tuple(sorted({*earlier.ks, *instance.ks})), recipe=recipe
            )
        instances[key] = instance
    return list(instances.values())


def check_sizes(ks: tuple[int, ...], p: int, name: str, field: str) -> None:
    if ks[-1] > p:
        raise InputError(f"{ks[-1]} is more than the {p} columns of {name}", f"{field}.k")


def _count_instances(problem: ProblemSpec) -> int:
    if (grid := problem.synthetic) is None:
        return problem.replicates
    axes = (grid.correlation, grid.rho, grid.example, grid.snr, grid.snr_definition, grid.k0 or [0])
    return len(list(_shapes(grid))) * math.prod(len(axis) for axis in axes) * grid.replicates


def _instances(problem: ProblemSpec, seed: int, field: str, limits: Limits) -> Iterator[Instance]:
    ks = tuple(problem.k)
    if problem.dataset:
        exclude, read = tuple(sorted({*(problem.exclude or ())})), problem.read or ReadOptions()
        source = Source(
            problem.dataset, problem.target, exclude, problem.expand, read, problem.split
        )
        for replicate in range(1, problem.replicates + 1) if problem.split else [None]:
            own_seed = derive_seed(seed, "split", replicate) if replicate else derive_seed(seed)
            axes = Axes(problem.dataset, replicate=replicate)
            yield Instance(axes, own_seed, ks, field, source=source)
    elif grid := problem.synthetic:
        for shape in _shapes(grid):
            _check_shape(grid, shape, ks, field, limits)
        for shape in _shapes(grid):
            for axes, recipe in _points(grid, shape, seed):
                yield Instance(
                    axes, recipe.seed, ks, field, replace(recipe, holdout=problem.holdout)
                )


@dataclass(frozen=True)
class _NamedShape:
    size: str
    size_class: str | None
    n: int
    p: int


def _shapes(grid: Synthetic) -> Iterator[_NamedShape]:
    for size in grid.size:
        if isinstance(size, Shape):
            yield _NamedShape(f"{size.n}x{size.p}", None, size.n, size.p)
        else:
            p, tall, wide = SIZES[size]
            for regime in grid.regime:
                yield _NamedShape(size, size.split("-")[0], tall if regime == "od" else wide, p)


def _check_shape(
    grid: Synthetic, shape: _NamedShape, ks: tuple[int, ...], field: str, limits: Limits
) -> None:
    megabytes = shape.n * shape.p * 8 / MB
    if megabytes > limits.max_instance_mb:
        raise LimitError(
            f"{shape.size} takes {megabytes:,.0f} MB, more than the limit of "
            f"{limits.max_instance_mb:,}; {raise_with('max_instance_mb')}",
            f"{field}.synthetic.size",
        )
    check_sizes(ks, shape.p, shape.size, field)
    if grid.k0 and max(grid.k0) > shape.p:
        raise InputError(
            f"{max(grid.k0)} is more than the {shape.p} columns of {shape.size}",
            f"{field}.synthetic.k0",
        )
    if "constant" in grid.correlation and min(grid.rho) < 0:
        raise InputError("constant correlation cannot be negative", f"{field}.synthetic.rho")


def _points(grid: Synthetic, shape: _NamedShape, seed: int) -> Iterator[tuple[Axes, Recipe]]:
    n, p = shape.n, shape.p
    for correlation, rho, example, snr, definition, k0, replicate in product(
        grid.correlation,
        grid.rho,
        grid.example,
        grid.snr,
        grid.snr_definition,
        grid.k0 or [min(DEFAULT_K0, p)],
        range(1, grid.replicates + 1),
    ):
        own_seed = derive_seed(
            seed, n, p, correlation, rho, example, snr, k0, definition, replicate
        )
        axes = Axes(
            size=shape.size,
            size_class=shape.size_class,
            regime="od" if n > p else "ud",
            n=n,
            p=p,
            correlation=correlation,
            rho=rho,
            example=example,
            snr=snr,
            snr_definition=definition,
            k0=k0,
            replicate=replicate,
        )
        yield axes, Recipe(n, p, correlation, rho, example, snr, k0, definition, own_seed)
