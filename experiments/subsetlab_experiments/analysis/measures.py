"""What is measured on each run, and how runs line up by problem."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from subsetlab_core.states import RunStatus, StopReason
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.linalg.tolerances import BETTER, PERFECT

PROBLEM = ["instance_id", "k"]
LIMITS = (
    StopReason.ITERATION_LIMIT,
    StopReason.CPU_LIMIT,
    StopReason.WALL_LIMIT,
    StopReason.MEMORY_LIMIT,
)


def relative_gap(rss: ArrayLike, best_rss: ArrayLike, tss: ArrayLike) -> Any:
    """100 (f − f*) / f*: a float for scalars, else an array. NaN only where an input is missing.

    An RSS below `PERFECT` × TSS counts as that floor. A residual r = y − Xβ is rounded in
    proportion to ‖y‖, and so its RSS in proportion to ‖y‖‖r‖: a difference within
    `BETTER` × √(TSS f*) counts as none.
    """
    total = np.asarray(tss, dtype=float)
    floor = np.maximum(PERFECT * total, np.finfo(float).tiny)
    best = np.maximum(np.asarray(best_rss, dtype=float), floor)
    excess = np.maximum(np.asarray(rss, dtype=float), floor) - best
    rounding = BETTER * np.sqrt(total) * np.sqrt(best)
    gap = np.where(excess <= rounding, 0.0, 100 * (excess / best))
    return gap if gap.ndim else float(gap)


def measures(runs: pd.DataFrame) -> pd.DataFrame:
    """The flags and measures of each run. A measure is NaN unless the run is done."""
    done = runs["status"].isin([RunStatus.DONE]).to_numpy()
    failed = runs["status"].isin([RunStatus.FAILED]).to_numpy()

    def when_done(column: str) -> Floats:
        return np.where(done, runs[column].to_numpy(dtype=float, na_value=np.nan), np.nan)

    rss, tss, cpu = when_done("rss"), when_done("tss"), when_done("cpu_seconds")
    best = when_done("best_rss")
    known = np.fmin(best, when_done("outside_rss"))
    return pd.DataFrame(
        {
            "done": done,
            "failed": failed,
            "finished": done | failed,
            "limited": (done | failed) & runs["stop_reason"].isin(LIMITS).to_numpy(),
            "rss": rss,
            "tss": tss,
            "gap": relative_gap(rss, best, tss),
            "known": known,
            "known_gap": relative_gap(rss, known, tss),
            "cpu": cpu,
            "total_cpu": cpu + np.nan_to_num(when_done("setup_seconds")),
            "recovery": when_done("recovery"),
        },
        index=runs.index,
    )


def by_problem(runs: pd.DataFrame, *columns: pd.Series) -> tuple[list[str], list[Floats]]:
    """The solvers, and each column as a (problems, solvers) array of means over the repeats.

    NaN values are left out of a mean. An entry with no other values is NaN.
    """
    problem = runs.groupby(PROBLEM, sort=False).ngroup().to_numpy()
    solver, solvers = pd.factorize(runs["solver"])
    shape = (problem.max(initial=-1) + 1, len(solvers))
    cell = problem * len(solvers) + solver
    arrays = []
    for column in columns:
        means = column.astype(float).groupby(cell).mean()
        array = np.full(shape, np.nan)
        array.flat[means.index.to_numpy()] = means.to_numpy()
        arrays.append(array)
    return list(solvers), arrays
