"""What a trace costs: the time to note and score a run's improvements, as a share of the run.

python benchmarks/traces.py
"""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from subsetlab import solve
from subsetlab_experiments.instances.synthetic import Recipe, generate
from subsetlab_solvers import execution
from subsetlab_solvers.contract import Answer, Control
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.registry import get_solver
from timing import duration, print_table, use_one_core

SHAPES = [(400, 80), (100, 1000), (2000, 500), (4000, 1000)]
SOLVERS = ["fs", "sffs", "sfs2", "dfon", "ga", "tabu", "auto"]
SIZES, SEEDS = [5, 10, 20], range(3)


def measure(name: str) -> list[str]:
    solver, tracing, whole = get_solver(name), 0.0, 0.0

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal tracing
            start = time.perf_counter()
            result = function(*arguments)
            tracing += time.perf_counter() - start
            return result

        return call

    def search(problem: Problem, k: int, params: Any, control: Control) -> Answer:
        answer: Answer = solver.function(
            problem, k, params, replace(control, publish=timed(control.publish))
        )
        return answer

    watched, params = replace(solver, function=search), solver.parse_params({})
    solve(*generate(Recipe(*SHAPES[0])), 5, name)  # Loads the kernels.
    with patch.object(execution, "trace_of", timed(execution.trace_of)):
        for shape, k, seed in itertools.product(SHAPES, SIZES, SEEDS):
            X, y = generate(Recipe(*shape, seed=seed))
            start = time.perf_counter()
            execution.run_solver(Problem(X, y, True), k, watched, params, cpu_limit=1)
            whole += time.perf_counter() - start
    return [name, duration(whole), duration(tracing), f"{tracing / whole:.2%}"]


if __name__ == "__main__":
    use_one_core()
    print_table(["Solver", "Its runs", "Their traces", "Share"], map(measure, SOLVERS))
