"""Sequential floating forward selection, by Pudil's rule, which cannot cycle."""

from typing import NamedTuple

from subsetlab_solvers.contract import Answer, Control, Params
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.runtime.incumbent import Incumbent, better
from subsetlab_solvers.stepwise.active_set import ActiveSet


class _Record(NamedTuple):
    """The best set seen of one size."""

    columns: list[int]
    rss: float


def sffs(problem: Problem, k: int, params: Params, control: Control) -> Answer:
    """Floating forward selection: after each addition, drop columns while that sets a record."""
    active, incumbent = ActiveSet(problem, k), Incumbent(control)
    records = {0: _Record([], active.rss)}
    moves = 0
    while True:
        if removal := _record_removal(active, records):
            j, rss = removal
            active.drop(j)
        elif not active.is_complete and (addition := active.best_addition()) is not None:
            active.add(addition)
            rss = active.rss
        else:
            return Answer(records[len(active)].columns, "converged", moves)
        moves += 1
        if len(active) not in records or better(rss, records[len(active)].rss):
            records[len(active)] = _Record(active.columns.copy(), rss)
            incumbent.offer(active.columns, rss)
        if control.expired():
            return Answer(incumbent.support, "cpu_limit", moves)


def _record_removal(active: ActiveSet, records: dict[int, _Record]) -> tuple[int, float] | None:
    """The cheapest column and the RSS without it, if that beats the record for the smaller size."""
    if len(active) <= 2:
        return None
    (j,), rss = active.cheapest_removal(1)
    return (j, rss) if better(rss, records[len(active) - 1].rss) else None
