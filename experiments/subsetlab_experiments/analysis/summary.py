"""Quality and time for each solver, grouped by any axes."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from subsetlab_experiments.analysis.intervals import t_interval, wilson_interval
from subsetlab_experiments.analysis.measures import PROBLEM, measures
from subsetlab_experiments.analysis.sweeps import axis_column
from subsetlab_experiments.spec.axes import Axes

AxisValue = str | int | float | None

# pandas holds these as floats once a data set's runs leave some of them null.
_WHOLE_AXES = {"k"} | {axis.name for axis in fields(Axes) if axis.type == int | None}
# Each field that is a mean, with the measure that it is the mean of.
_MEANS = {
    "mean_gap_percent": "gap",
    "mean_known_gap_percent": "known_gap",
    "mean_cpu_seconds": "cpu",
    "mean_total_cpu_seconds": "total_cpu",
    "mean_recovery": "recovery",
    "share_best": "best",
    "share_best_known": "best_known",
    "share_proven": "proven",
    "proven_by_solver": "proven_by_solver",
}


class SummaryRow(BaseModel):
    """One solver in one group. Gaps and means are over its done runs, and null without any.

    A solver's repeats are averaged within each problem first, so every problem counts once.
    """

    model_config = ConfigDict(frozen=True)

    group: dict[str, AxisValue] = Field(description="The value of each axis grouped by.")
    solver: str
    runs: int = Field(description="Runs in any state.")
    done: int
    failed: int
    median_gap_percent: float | None
    mean_gap_percent: float | None
    max_gap_percent: float | None
    share_best: float | None = Field(description="Of done and failed runs, those with no gap.")
    share_proven: float | None = Field(
        description="Of done and failed runs, those whose problem's best RSS is proven optimal."
    )
    mean_cpu_seconds: float | None = Field(description="The search alone.")
    mean_total_cpu_seconds: float | None = Field(description="The search and its set-up.")
    limit_hits: int = Field(description="Runs stopped by an iteration, time or memory limit.")
    mean_recovery: float | None = Field(description="Share of the true columns found.")
    proven_by_solver: float | None = Field(
        description="Of done and failed runs, those with a proof of their own that stands."
    )
    problems: int = Field(description="Those with a done or failed run.")
    mean_known_gap_percent: float | None = Field(description="To the best value known anywhere.")
    share_best_known: float | None = Field(description="As `share_best`, against that value.")
    intervals: dict[str, tuple[float, float]] = Field(
        description="The 95% confidence interval of each mean and share that has one, by its name."
    )


def summarise(runs: pd.DataFrame, by: Sequence[str] = ()) -> list[SummaryRow]:
    """A row for each group and solver, with the values of each in order of first appearance."""
    axes = checked_axes(runs, by)
    keys = [pd.factorize(runs[name], use_na_sentinel=False) for name in (*axes.values(), "solver")]
    figures, intervals = _aggregate(runs, [codes for codes, _ in keys])
    *groups, solvers = (
        values.take(figures.index.get_level_values(level)) for level, (_, values) in enumerate(keys)
    )
    values_of = {axis: axis_values(axis, each) for axis, each in zip(axes, groups, strict=True)}
    columns = {name: plain(column) for name, column in figures.items()}
    return [
        SummaryRow(
            group={axis: values[row] for axis, values in values_of.items()},
            solver=solver,
            intervals={name: each[row] for name, each in intervals.items() if each[row][0] >= 0},
            **{name: column[row] for name, column in columns.items()},
        )
        for row, solver in enumerate(solvers.tolist())
    ]


def ranking(runs: pd.DataFrame) -> list[SummaryRow]:
    """The solvers by share best, then mean gap, then total CPU."""

    def sort_key(row: SummaryRow) -> tuple[float, ...]:
        costs = (row.mean_gap_percent, row.mean_total_cpu_seconds)
        return (-(row.share_best or 0.0), *(np.inf if cost is None else cost for cost in costs))

    return sorted(summarise(runs), key=sort_key)


def checked_axes(runs: pd.DataFrame, by: Sequence[str]) -> dict[str, str]:
    """The column of each axis named. Summaries are always by solver, so that is left out."""
    return {name: axis_column(runs, name, "by") for name in by if name != "solver"}


def _aggregate(
    runs: pd.DataFrame, keys: list[np.ndarray]
) -> tuple[pd.DataFrame, dict[str, list[tuple[float, float]]]]:
    measured = measures(runs)
    flags = {
        "best": measured["gap"] == 0,
        "best_known": measured["known_gap"] == 0,
        "proven": runs["proven"],
        "proven_by_solver": runs["proven_by_solver"],
    }
    for name, flag in flags.items():
        measured[name] = np.where(measured["finished"], flag.to_numpy(bool), np.nan)
    groups = [pd.Series(key, index=runs.index) for key in keys]
    each_run = each_problem = measured.groupby(groups)
    if runs["repeat"].any():
        within = measured[list(_MEANS.values())].groupby([*groups, *(runs[c] for c in PROBLEM)])
        each_problem = within.mean().groupby(level=list(range(len(keys))))
    figures = {
        "runs": each_run.size(),
        "done": each_run["done"].sum(),
        "failed": each_run["failed"].sum(),
        "limit_hits": each_run["limited"].sum(),
        "problems": each_problem["best"].count(),
        "median_gap_percent": each_problem["gap"].median(),
        "max_gap_percent": each_problem["gap"].max(),
    }
    intervals = {}
    for name, measure in _MEANS.items():
        problems, repeats = each_problem[measure], each_run[measure]
        figures[name] = mean = problems.mean()
        # With a single problem, its repeats are the sample.
        several = problems.count() > 1
        count = problems.count().where(several, repeats.count())
        if measure in flags:
            low, high = wilson_interval(mean, count)
        else:
            low, high = t_interval(mean, problems.std().where(several, repeats.std()), count)
            high = high.clip(max=1) if measure == "recovery" else high
        intervals[name] = list(zip(low.tolist(), high.tolist(), strict=True))
    return pd.DataFrame(figures), intervals


def axis_values(axis: str, values: pd.Index | pd.Series) -> list[AxisValue]:
    return plain(values.astype("Int64") if axis in _WHOLE_AXES else values)


def plain(values: pd.Index | pd.Series) -> list[Any]:
    """Python's own numbers and strings, with None for what is missing."""
    return values.to_numpy(dtype=object, na_value=None).tolist()
