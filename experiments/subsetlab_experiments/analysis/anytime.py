"""Quality over time, from the runs' traces. Gaps are to the best value known anywhere."""

import json
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis.intervals import t_interval
from subsetlab_experiments.analysis.measures import PROBLEM, measures, relative_gap
from subsetlab_solvers.contract import Floats


@dataclass(frozen=True)
class Band:
    """A mean and its 95% interval, at each of some times."""

    mean: Floats
    low: Floats
    high: Floats


def improvements(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each point of each done run's trace, under that run's index.

    It has `seconds`, `gap`, and the `fall` of the gap. A run starts from the model with no
    columns. One that has no trace is taken to find its answer as it ends.
    """
    measured = measures(runs)
    done = measured[measured["done"]]
    texts = runs["trace"][done.index].fillna("null")
    traces = [
        trace or [(seconds, rss)]
        for trace, seconds, rss in zip(
            json.loads(f"[{','.join(texts)}]"), done["cpu"], done["rss"], strict=True
        )
    ]
    owners = done.loc[done.index.repeat([len(trace) for trace in traces])]
    seconds, rss = np.reshape(list(chain.from_iterable(traces)), (-1, 2)).T
    gap = relative_gap(rss, owners["known"], owners["tss"])
    empty = relative_gap(owners["tss"], owners["known"], owners["tss"])
    before = np.where(owners.index.duplicated(), np.roll(gap, 1), empty)
    return pd.DataFrame({"seconds": seconds, "gap": gap, "fall": before - gap}, owners.index)


def mean_gap(runs: pd.DataFrame, points: pd.DataFrame, times: Floats) -> Band:
    """Of one solver's done runs, at ascending times. `points` has their `improvements`."""
    runs, points = runs[runs.index.isin(points.index)], points[points.index.isin(runs.index)]
    unit, weight = _units(runs)
    if unit.max() == 0:  # With a single problem, its repeats are the sample.
        unit, weight = pd.Series(range(len(runs)), runs.index), pd.Series(1.0, runs.index)
    # The gap at a time is the final gap plus the falls still to come. Summed so, nothing cancels.
    rows, weights = unit[points.index].to_numpy(), weight[points.index].to_numpy()
    final = np.where(points.index.duplicated(keep="last"), 0, points["gap"])
    falls = np.zeros((unit.max() + 1, len(times) + 1))
    np.add.at(falls, (rows, times.searchsorted(points["seconds"])), weights * points["fall"])
    np.add.at(falls, (rows, -1), weights * final)
    gaps = falls[:, :0:-1].cumsum(axis=1)[:, ::-1]
    deviation = gaps.std(axis=0, ddof=min(1, len(gaps) - 1))
    return Band(gaps.mean(axis=0), *t_interval(gaps.mean(axis=0), deviation, len(gaps)))


def share_within(runs: pd.DataFrame, points: pd.DataFrame, target: float, times: Floats) -> Floats:
    """Of one solver's finished runs, the share with a gap of at most `target` by each time."""
    runs = runs[measures(runs)["finished"]]
    unit, weight = _units(runs)
    reached = points[points.index.isin(runs.index) & (points["gap"] <= target)]
    first = reached["seconds"][~reached.index.duplicated()]
    counts = np.bincount(times.searchsorted(first), weight[first.index], len(times) + 1)
    return counts.cumsum()[:-1] / unit.nunique()


def _units(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each run's problem, and its share of that problem's runs."""
    problems = runs.groupby(PROBLEM, sort=False)
    return problems.ngroup(), 1 / problems["id"].transform("size")
