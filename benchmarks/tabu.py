"""`tabu` on the paper's 1,152 problems, and the cost of its step.

    python benchmarks/tabu.py reference --cache best.jsonl [--shard 1/2] [--every 23]
    python benchmarks/tabu.py compare --cache best.jsonl [--every 23]
    python benchmarks/tabu.py step

`reference` finds the best known RSS, and `compare` reads it. The cache has a line of JSON for each
instance, so `reference` resumes where it stopped, and shards may fill one file at the same time.
Run with OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE unset, so that BLAS is at its best.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from kernels import K, Row, peak_memory
from subsetlab import Problem, solve
from subsetlab_experiments.instances import arrays
from subsetlab_experiments.instances.synthetic import Recipe, generate
from subsetlab_experiments.spec import grid
from subsetlab_experiments.spec.files import load_spec
from subsetlab_solvers.execution import run_solver
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.scoring import score
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.incumbent import better
from subsetlab_solvers.runtime.warmup import warm_up
from subsetlab_solvers.tabu.pool import whole_pool
from subsetlab_solvers.tabu.walk import walk
from timing import cpu_seconds, duration, print_table, use_one_core

with warnings.catch_warnings(action="ignore"):  # Its docstrings have invalid escapes.
    from abess import LinearRegression

Setting = tuple[str, dict[str, float]]  # A solver and its parameters.

REFERENCE: dict[str, Setting] = {
    "long tabu": ("tabu", {"effort": 50}),
    **{name: (name, {}) for name in ("sffs", "sfs1", "sfs2", "dfo", "dfon", "omp")},
}
COMPARED: dict[str, Setting] = {name: (name, {}) for name in ("tabu", "fs")}
LOWERED: dict[str, Setting] = {
    f"tabu, effort {effort:g}": ("tabu", {"effort": effort})
    for effort in (0.1, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001)
}


@dataclass(frozen=True)
class Outcome:
    """One problem. Each RSS is a share of the total sum of squares."""

    is_wide: bool
    best: float
    rss: dict[str, float]
    seconds: dict[str, float]


def study(seed: int, every: int) -> list[grid.Instance]:
    return grid.expand(load_spec("paper").model_copy(update={"seed": seed}))[::every]


def read_cache(cache: Path) -> dict[int, dict[str, dict[str, float]]]:
    """Each reference solver's RSS, by the instance's seed and then by k."""
    lines = cache.read_text().splitlines() if cache.exists() else []
    return {entry["instance"]: entry["rss"] for entry in map(json.loads, lines)}


def reference(instances: list[grid.Instance], cache: Path) -> None:
    done = read_cache(cache)
    remaining = [instance for instance in instances if instance.seed not in done]
    for count, instance in enumerate(remaining, start=1):
        data = arrays.from_recipe(instance.recipe)
        problem = Problem(data.X, data.y, data.fit_intercept)
        rss: dict[int, dict[str, float]] = {k: {} for k in instance.ks}
        for k in instance.ks:
            for label, (name, params) in REFERENCE.items():
                solver = get_solver(name)
                seed = grid.run_seed(instance.seed, k, label)  # By label: not the default's seed.
                run = run_solver(problem, k, solver, solver.parse_params(params), seed=seed)
                rss[k][label] = run.rss / problem.tss
        with cache.open("a") as file:
            file.write(json.dumps({"instance": instance.seed, "rss": rss}) + "\n")
        shape = f"{problem.n:,} × {problem.p:,}"
        print(f"{count}/{len(remaining)}, {shape}, {time.process_time():.0f} CPU s", flush=True)


def with_abess(data: arrays.Arrays, k: int) -> tuple[float, float]:
    """The RSS of abess's columns, and the CPU of its own call on the data as generated."""
    start = time.process_time()
    model = LinearRegression(support_size=[k], thread=1).fit(data.X, data.y)
    seconds = time.process_time() - start
    columns = data.X[:, np.flatnonzero(model.coef_)]
    return 1 - score(Problem(columns, data.y, False), np.arange(columns.shape[1])).r2, seconds


def with_subsetlab(data: arrays.Arrays, k: int, setting: Setting, seed: int) -> tuple[float, float]:
    """The RSS, and the CPU of a whole call of `solve`, which shares no set-up with another."""
    name, params = setting
    start = time.process_time()
    run = solve(data.X, data.y, k, name, seed=seed, fit_intercept=False, **params)
    return 1 - run.r2, time.process_time() - start


def outcomes(instance: grid.Instance, known: dict[str, dict[str, float]]) -> Iterator[Outcome]:
    data = arrays.from_recipe(instance.recipe)
    is_wide = instance.axes.regime == "ud"
    for k in instance.ks:
        seed = grid.run_seed(instance.seed, k, "tabu")
        runs = {"abess": with_abess(data, k)}
        for label, setting in (COMPARED | LOWERED if is_wide else COMPARED).items():
            runs[label] = with_subsetlab(data, k, setting, seed)
        rss = {label: max(share, PERFECT) for label, (share, _) in runs.items()}
        best = max(min(*known[str(k)].values(), *rss.values()), PERFECT)
        yield Outcome(is_wide, best, rss, {label: cpu for label, (_, cpu) in runs.items()})


def print_comparison(title: str, problems: list[Outcome], labels: list[str]) -> None:
    def total(label: str) -> float:
        return sum(problem.seconds[label] for problem in problems)

    def cells(label: str) -> list[object]:
        hits = sum(not better(problem.best, problem.rss[label]) for problem in problems)
        return [
            label,
            f"{hits:,} ({hits / len(problems):.1%})",
            f"{np.mean([problem.rss[label] / problem.best - 1 for problem in problems]):.3%}",
            sum(better(problem.rss["fs"], problem.rss[label]) for problem in problems),
            duration(total(label)),
            f"{total(label) / total('abess'):.2f}",
        ]

    header = ["Finds the best", "Mean gap", "Worse than fs", "CPU", "CPU / abess's"]
    print_table([f"{len(problems):,} {title}", *header], map(cells, labels))


def compare(instances: list[grid.Instance], cache: Path) -> None:
    known = read_cache(cache)
    if missing := sum(instance.seed not in known for instance in instances):
        raise SystemExit(f"{cache} lacks {missing} of the instances; run `reference` first")
    for name in COMPARED:
        warm_up(get_solver(name))
    use_one_core()
    problems = [each for instance in instances for each in outcomes(instance, known[instance.seed])]
    print_comparison("problems", problems, [*COMPARED, "abess"])
    if wide := [problem for problem in problems if problem.is_wide]:
        print()
        print_comparison("wide problems", wide, ["tabu", *LOWERED, "fs", "abess"])


def step_time(n: int, p: int) -> Row:
    """One long walk over all p columns, so that the cheap steps that fill the set hardly count."""
    pool = whole_pool(Problem(*generate(Recipe(n, p)), fit_intercept=False))

    def steps() -> int:
        return walk(pool, pool.order[:K], 5000, np.random.default_rng(0), lambda: False).steps

    return Row(f"`tabu` step, {n:,} × {p:,}", cpu_seconds(steps) / steps(), 20e-6)


def step() -> None:
    use_one_core()
    rows = step_time(300, 2000), step_time(8000, 2000), peak_memory("tabu", 200, 50_000)
    print_table(
        [f"Work, k = {K}", "Measured", "Reference", "Ratio", "Target"], map(Row.cells, rows)
    )


def shard(text: str) -> slice:
    number, count = map(int, text.split("/"))
    if not 1 <= number <= count:
        raise ValueError(text)
    return slice(number - 1, None, count)


def main() -> None:
    sample = argparse.ArgumentParser(add_help=False)
    sample.add_argument("--cache", type=Path, required=True, help="the file of best known values")
    sample.add_argument("--seed", type=int, default=1, help="of the study; tune on 100 and above")
    sample.add_argument("--every", type=int, default=1, help="take every Nth instance, to try it")
    parser = argparse.ArgumentParser(description="Measure tabu against its targets.")
    parts = parser.add_subparsers(dest="part", required=True)
    finder = parts.add_parser("reference", parents=[sample], help="find the best known values")
    finder.add_argument("--shard", type=shard, default="1/1", help="this process's part, as 1/2")
    parts.add_parser("compare", parents=[sample], help="tabu, fs and abess against those values")
    parts.add_parser("step", help="the time of a step, and peak memory")
    arguments = parser.parse_args()
    if arguments.part == "step":
        step()
    elif arguments.every < 1:
        parser.error("--every must be at least 1")
    elif arguments.part == "compare":
        compare(study(arguments.seed, arguments.every), arguments.cache)
    else:
        threadpool_limits(1)  # Not pinned, or all shards would share one core.
        reference(study(arguments.seed, arguments.every)[arguments.shard], arguments.cache)


if __name__ == "__main__":
    main()
