"""Forward selection."""

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem import Problem
from subsetlab_solvers.subset import Subset


def fs(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Forward selection: add the column that lowers the RSS most, k times."""
    subset = Subset(problem, k)
    while not subset.is_complete and (j := subset.best_addition()) is not None:
        subset.add(j)
        control.publish(subset.columns.copy())
        if control.expired() and not subset.is_complete:
            return Answer(subset.columns, "cpu_limit", len(subset))
    return Answer(subset.columns, "converged", len(subset))
