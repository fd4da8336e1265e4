"""Quality and time for each solver, grouped by any axes."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.analysis.measures import measures
from subsetlab_experiments.spec.axes import AXES, Axes

AxisValue = str | int | float | None

# pandas holds these as floats once a data set's runs leave some of them null.
_WHOLE_AXES = {"k"} | {axis.name for axis in fields(Axes) if axis.type == int | None}


class SummaryRow(BaseModel):
    """One solver in one group. Gaps and means are over its done runs, and null without any."""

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


def summarise(runs: pd.DataFrame, by: Sequence[str] = ()) -> list[SummaryRow]:
    """A row for each group and solver, with the values of each in order of first appearance."""
    axes = checked_axes(by)
    keys = [pd.factorize(runs[name], use_na_sentinel=False) for name in (*axes, "solver")]
    figures = _aggregate(runs, [codes for codes, _ in keys])
    *groups, solvers = (
        values.take(figures.index.get_level_values(level)) for level, (_, values) in enumerate(keys)
    )
    axis_values = {
        axis: _plain(values.astype("Int64") if axis in _WHOLE_AXES else values)
        for axis, values in zip(axes, groups, strict=True)
    }
    columns = {name: _plain(column) for name, column in figures.items()}
    return [
        SummaryRow(
            group={axis: values[row] for axis, values in axis_values.items()},
            solver=solver,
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


def checked_axes(by: Sequence[str]) -> list[str]:
    """The distinct axes named. Summaries are always by solver, so naming that changes nothing."""
    axes = [name for name in dict.fromkeys(by) if name != "solver"]
    for name in axes:
        if name not in AXES:
            raise InputError(f"unknown axis {name!r}; {suggestion(name, AXES)}", field="by")
    return axes


def _aggregate(runs: pd.DataFrame, keys: list[np.ndarray]) -> pd.DataFrame:
    measured = measures(runs)
    finished = measured["finished"]
    measured["best"] = np.where(finished, measured["gap"] == 0, np.nan)
    for proof in "proven", "proven_by_solver":
        measured[proof] = np.where(finished, runs[proof].to_numpy(bool), np.nan)
    groups = measured.groupby([pd.Series(key, index=runs.index) for key in keys])
    gaps = groups["gap"]
    return pd.DataFrame(
        {
            "runs": groups.size(),
            "done": groups["done"].sum(),
            "failed": groups["failed"].sum(),
            "median_gap_percent": gaps.median(),
            "mean_gap_percent": gaps.mean(),
            "max_gap_percent": gaps.max(),
            "share_best": groups["best"].mean(),
            "share_proven": groups["proven"].mean(),
            "proven_by_solver": groups["proven_by_solver"].mean(),
            "mean_cpu_seconds": groups["cpu"].mean(),
            "mean_total_cpu_seconds": groups["total_cpu"].mean(),
            "limit_hits": groups["limited"].sum(),
            "mean_recovery": groups["recovery"].mean(),
        }
    )


def _plain(values: pd.Index | pd.Series) -> list[Any]:
    """Python's own numbers and strings, with None for what is missing."""
    return values.to_numpy(dtype=object, na_value=None).tolist()
