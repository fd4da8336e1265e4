"""Which method predicts best: validation picks one run on each instance, and that run is tested."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from subsetlab_core.states import RunStatus
from subsetlab_experiments.analysis.labels import varying
from subsetlab_experiments.analysis.summary import AxisValue, axis_values, checked_axes, plain
from subsetlab_experiments.spec.axes import INSTANCE_AXES

MEASURES = ("test_error", "pve", "nonzeros", "f1")
# What makes a setting of generated instances, apart from the SNR.
_DESIGN = ("size", "regime", "correlation", "rho", "example", "k0", "snr_definition")
_DATA = [axis for axis in INSTANCE_AXES if axis != "ridge"]


class TunedRow(BaseModel):
    """One method in one group. Each measure has its mean over the instances, and the standard
    error of that mean, which is null with fewer than two."""

    model_config = ConfigDict(frozen=True)

    group: dict[str, AxisValue] = Field(description="The value of each axis grouped by.")
    method: str
    instances: int = Field(
        description="Those on which all its runs have ended, one with an answer."
    )
    failed: int = Field(description="Its failed runs, which validation could not pick.")
    test_error_mean: float | None
    test_error_se: float | None
    pve_mean: float | None
    pve_se: float | None
    nonzeros_mean: float | None
    nonzeros_se: float | None
    f1_mean: float | None
    f1_se: float | None


def has_held_out(runs: pd.DataFrame) -> bool:
    return bool(runs["holdout"].any())


def setting_axes(runs: pd.DataFrame, *more: str) -> list[str]:
    """The axes that tell the settings of held-out instances apart."""
    instances = _candidates(runs.drop_duplicates("instance_id"))
    axes = varying(instances, [*_DESIGN, *more])
    # A size such as 100x10 says its regime, and often goes with one k0.
    for axis in "regime", "k0":
        if axis in axes and "size" in axes and instances.groupby("size")[axis].nunique().max() == 1:
            axes.remove(axis)
    return axes


def tuned(runs: pd.DataFrame, by: Sequence[str] = ()) -> list[TunedRow]:
    """A row for each group and method.

    Data sets are never pooled, as their errors have different units, and nor are problems' ridges.
    """
    instances = _candidates(runs.drop_duplicates("instance_id"))
    axes = checked_axes(runs, [axis for axis in (*varying(instances, []), *by) if axis != "method"])
    keys = [*axes.values(), "method"]
    groups = picks(runs, keys).groupby(keys, sort=False, dropna=False)
    figures = {"instances": groups["test_error"].count(), "failed": groups["failed"].sum()}
    for name in MEASURES:
        figures |= {f"{name}_mean": groups[name].mean(), f"{name}_se": groups[name].sem()}
    table = pd.DataFrame(figures).reset_index()
    group = table.groupby(keys[:-1] or (lambda _: 0), sort=False, dropna=False).ngroup()
    places = runs.drop_duplicates("method").set_index("method")["place"]
    table = table.iloc[np.lexsort((table["method"].map(places), group))]
    values = {axis: axis_values(axis, table[column]) for axis, column in axes.items()}
    columns = {name: plain(table[name]) for name in ("method", *figures)}
    return [
        TunedRow(
            group={axis: each[row] for axis, each in values.items()},
            **{name: each[row] for name, each in columns.items()},
        )
        for row in range(len(table))
    ]


def picks(runs: pd.DataFrame, apart: Sequence[str] = ()) -> pd.DataFrame:
    """The measures of the picked run, for each instance, method and value of the columns `apart`.

    Of equals, the first in the spec is picked. Repeats are picked from one by one, then averaged.
    There is no pick until all the candidates have ended, as the first to end are no fair sample.
    Nor is there one if the solver failed at every k but 0, which is answered without it.
    """
    runs = _candidates(runs, keeps_ridge="ridge" in apart)
    kept = list(dict.fromkeys([*_DATA, "ridge", "method", *apart]))
    # A method's own ridges are instances that differ in no other axis.
    instances = runs.drop_duplicates("instance_id")
    numbers = instances.groupby(_DATA, sort=False, dropna=False).ngroup()
    data = runs["instance_id"].map(dict(zip(instances["instance_id"], numbers, strict=True)))
    others = (runs[name] for name in kept if name not in _DATA)
    runs = runs.assign(
        cell=runs.groupby([data, *others], sort=False, dropna=False).ngroup(),
        failed=runs["status"] == RunStatus.FAILED,
        ended=runs["status"].isin([RunStatus.DONE, RunStatus.FAILED]),
    )
    is_measured = runs["validation_error"].notna()
    cells = runs.assign(solved=is_measured & (runs["k"] > 0)).groupby("cell")
    has_worked = cells["solved"].transform("any") | ~cells["failed"].transform("any")
    ready = runs[cells["ended"].transform("all") & has_worked & is_measured]
    best = runs.loc[ready.groupby(["cell", "repeat"])["validation_error"].idxmin()]
    measured = best.groupby("cell")[list(MEASURES)].mean().astype(float)
    table = runs.drop_duplicates("cell").set_index("cell")[kept]
    return table.join(measured).assign(failed=cells["failed"].sum())


def _candidates(runs: pd.DataFrame, keeps_ridge: bool = False) -> pd.DataFrame:
    """A method's own ridge is picked like its k, so it does not set instances apart."""
    held_out = runs if runs["holdout"].all() else runs[runs["holdout"]]
    if keeps_ridge:
        return held_out
    return held_out.assign(ridge=held_out["ridge"].mask(held_out["tunes_ridge"], 0.0))
