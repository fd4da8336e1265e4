"""Forward selection."""

from collections.abc import Iterator

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.stepwise.active_set import ActiveSet


def fs(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Forward selection: add the column that lowers the RSS most, k times."""
    active = ActiveSet(problem, k)
    support: list[int] = []
    for j in forward(active):
        if support and control.expired():
            return Answer(support, "cpu_limit", len(support))
        control.publish(support := [*support, j])
        if len(support) == active.k:
            break
    return Answer(support, "converged", len(support))


def forward(active: ActiveSet) -> Iterator[int]:
    """The best column to add, again and again.

    Each is added only when the next is asked for, because that costs a pass over X.
    """
    while not active.is_complete and (j := active.best_addition()) is not None:
        yield j
        active.add(j)
