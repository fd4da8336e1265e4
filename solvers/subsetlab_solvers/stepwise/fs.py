"""Forward selection."""

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.stepwise.active_set import ActiveSet


def fs(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Forward selection: add the column that lowers the RSS most, k times."""
    subset = ActiveSet(problem, k)
    while not subset.is_complete and (j := subset.best_addition()) is not None:
        control.publish(support := [*subset.columns, j])
        if len(support) == subset.k:  # Adding it would cost a pass over X, for its row of G.
            return Answer(support, "converged", len(support))
        subset.add(j)
        if control.expired() and not subset.is_complete:
            return Answer(subset.columns, "cpu_limit", len(subset))
    return Answer(subset.columns, "converged", len(subset))
