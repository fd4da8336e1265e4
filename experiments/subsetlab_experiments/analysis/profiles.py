"""Performance profiles (Dolan and Moré, 2002)."""

import math
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.analysis.measures import by_problem, measures
from subsetlab_solvers.contract import Floats

Measure = Literal["cpu", "total_cpu", "rss"]

# Seconds. Shorter times say more about the processor's caches than about the solver.
TIME_FLOOR = 1e-4


class Curve(BaseModel):
    """The solver is within `ratios[i]` of the best on `shares[i]` of the problems."""

    model_config = ConfigDict(frozen=True)

    solver: str
    ratios: list[float] = Field(description="Where the curve steps up, ascending from 1.")
    shares: list[float] = Field(description="Its height from each ratio to the next.")


class Profile(BaseModel):
    """For each solver, the distribution of its measure over the best on the same problem."""

    model_config = ConfigDict(frozen=True)

    measure: Measure
    problems: int = Field(description="How many problems the shares are of.")
    floor: float | None = Field(description="Seconds below which times tie; null for `rss`.")
    curves: list[Curve]


def performance_profile(
    runs: pd.DataFrame,
    measure: Measure,
    *,
    drop_limited: bool = False,
    time_floor: float = TIME_FLOOR,
) -> Profile:
    """The profile over the problems that every solver has finished.

    A failed run is unsolved, so its solver's curve ends below 1. So is a run that hit a limit in a
    profile of time, but its answer counts in one of RSS. `drop_limited` leaves out every problem
    on which a run failed or hit a limit, as Singh and Sun do. Repeats are averaged, and a problem
    is unsolved if one of them is.
    """
    if measure not in get_args(Measure):
        hint = suggestion(measure, get_args(Measure))
        raise InputError(f"unknown measure {measure!r}; {hint}", field="measure")
    if not 0 < time_floor < math.inf:
        raise InputError("must be a positive number of seconds", field="time_floor")

    measured = measures(runs)
    limited = measured["limited"]
    cost = measured["gap"] if measure == "rss" else measured[measure].mask(limited)
    counts = measured["done"] & ~limited if drop_limited else measured["finished"]
    solvers, (costs, unsolved, counted) = by_problem(runs, cost, cost.isna(), counts)
    costs = np.where(unsolved > 0, np.nan, costs)[(counted == 1).all(axis=1)]
    if measure == "rss":
        ratios = 1 + costs / 100
    else:
        times = np.maximum(costs, time_floor)
        ratios = times / np.fmin.reduce(times, axis=1, keepdims=True, initial=np.inf)
    return Profile(
        measure=measure,
        problems=len(ratios),
        floor=None if measure == "rss" else time_floor,
        curves=[_curve(solver, column) for solver, column in zip(solvers, ratios.T, strict=True)],
    )


def _curve(solver: str, ratios: Floats) -> Curve:
    steps, counts = np.unique(ratios[~np.isnan(ratios)], return_counts=True)
    shares = counts.cumsum() / len(ratios)
    return Curve(solver=solver, ratios=steps.tolist(), shares=shares.tolist())
