"""Telling the instances in a frame of runs apart."""

from collections.abc import Sequence

import pandas as pd

from subsetlab_experiments.spec.axes import (
    DATASET_AXES,
    DatasetKey,
    dataset_labels,
    distinguishing_axes,
)

RIDGE_NOTE = "Where there is a ridge, the RSS that is compared includes its penalty."


def varying(runs: pd.DataFrame, axes: Sequence[str]) -> list[str]:
    """Those of the axes that tell some runs apart, after those that tell data sets apart."""
    # A null data set means synthetic. The other axes are null for every data set.
    datasets = ["dataset"] if runs["dataset"].nunique(dropna=False) > 1 else []
    details = distinguishing_axes(_dataset_keys(runs).values())
    return [*datasets, *details, *(axis for axis in ("ridge", *axes) if runs[axis].nunique() > 1)]


def dataset_label_by_instance(runs: pd.DataFrame) -> dict[int, str]:
    """Synthetic instances are left out."""
    keys = _dataset_keys(runs)
    labels = dataset_labels(keys.values())
    return {instance_id: labels[key] for instance_id, key in keys.items()}


def instance_labels(runs: pd.DataFrame) -> dict[int, str]:
    """A data set's label, or a generated instance's size and the axes that tell it apart."""
    generated = runs[runs["dataset"].isna()].drop_duplicates("instance_id")
    words = generated["size"].astype("str")
    for axis in "regime", "correlation", "snr_definition":
        if generated[axis].nunique() > 1:
            words += ", " + generated[axis].astype("str")
    for axis in "rho", "example", "snr", "k0", "replicate":
        if generated[axis].nunique() > 1:
            words += f", {axis} " + generated[axis].map("{:g}".format)
    named = dict(zip(generated["instance_id"], words, strict=True))
    ridges = dict(zip(runs["instance_id"], runs["ridge"], strict=True))
    splits = dict(zip(runs["instance_id"], runs["replicate"].fillna(0), strict=True))
    for id, name in dataset_label_by_instance(runs).items():
        named[id] = f"{name}, replicate {splits[id]:g}" if splits[id] else name
    return {id: name + ridge_suffix(ridges[id]) for id, name in named.items()}


def ridge_suffix(ridge: float) -> str:
    return f", ridge {ridge:g}" if ridge else ""


def _dataset_keys(runs: pd.DataFrame) -> dict[int, DatasetKey]:
    columns = runs[["instance_id", *DATASET_AXES]]
    instances = columns[runs["dataset"].notna()].drop_duplicates("instance_id")
    rows = instances.to_numpy(dtype=object, na_value=None)
    return {instance_id: (name, target, variant) for instance_id, name, target, variant in rows}
