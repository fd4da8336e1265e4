"""Forward selection."""

from collections.abc import Iterator
from itertools import islice

from subsetlab_solvers.contract import Answer, Control, Params, Support
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.stepwise.active_set import ActiveSet
from subsetlab_solvers.stepwise.neighbours import additions, first_least


def fs(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Forward selection: add the column that lowers the RSS most, k times."""
    support: list[int] = []
    steps = 0
    for columns, _ in extensions(problem, [], k):
        if steps and control.expired():
            return Answer(support, "cpu_limit", steps)
        control.publish(support := [*support, *columns])
        steps += 1
    return Answer(support, "converged", steps)


def extensions(problem: Problem, start: Support, k: int) -> Iterator[tuple[list[int], float]]:
    """Forward selection from `start` up to size k: the columns of each step, and the new RSS."""
    if not problem.moves_by_groups:
        active = ActiveSet(problem, k)
        active.extend(map(int, start))
        for j in islice(forward(active), max(active.k - len(start), 0)):
            yield [j], active.rss_with(j)
        return
    members, rss = problem.groups.of(start), problem.null_rss
    while len(members) < k and rss > PERFECT:
        after = additions(problem, members)
        if (rss := float(after[group := first_least(after)])) > 2:
            return
        members.append(group)
        yield problem.groups.columns([group]).tolist(), rss


def forward(active: ActiveSet) -> Iterator[int]:
    """The best column to add, again and again.

    Each is added only when the next is asked for, because that costs a pass over X.
    """
    while not active.is_complete and (j := active.best_addition()) is not None:
        yield j
        active.add(j)
