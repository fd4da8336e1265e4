"""The axes of a grid: what runs can be filtered and grouped by."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Axes:
    """Where an instance lies in its grid. No two instances of an experiment have the same axes.

    A data set's `target`, `variant`, `n` and `p` are filled in once it has been read.
    """

    dataset: str | None = None
    target: str | None = None
    variant: str | None = None
    size: str | None = None
    size_class: str | None = None
    regime: str | None = None
    n: int | None = None
    p: int | None = None
    correlation: str | None = None
    rho: float | None = None
    example: int | None = None
    snr: float | None = None
    snr_definition: str | None = None
    k0: int | None = None
    replicate: int | None = None
    ridge: float = 0.0


INSTANCE_AXES = tuple(field.name for field in fields(Axes))
AXES = (*INSTANCE_AXES, "k", "repeat", "method")
# A swept parameter cannot be an axis under one of these names either.
OTHER_QUERY_KEYS = (
    *("instance_id", "solver", "status", "stop_reason", "limit", "cursor", "page"),
    *("by", "measure", "drop_limited", "width", "pair", "token", "dry_run", "reuse"),
)
DATASET_AXES = ("dataset", "target", "variant")
# What a filter calls a null variant, as a URL cannot hold a null.
NO_VARIANT = "none"

# The values of DATASET_AXES.
DatasetKey = tuple[str, str, str | None]


def distinguishing_axes(keys: Iterable[DatasetKey]) -> list[str]:
    """Those of `target` and `variant` that tell apart instances which the axes before do not."""
    distinct = set(keys)
    counts = [len({key[:length] for key in distinct}) for length in (1, 2, 3)]
    return [DATASET_AXES[i] for i in (1, 2) if counts[i] > counts[i - 1]]


def dataset_labels(keys: Iterable[DatasetKey]) -> dict[DatasetKey, str]:
    """Each data set's name, with its target and variant where the name alone is ambiguous."""
    by_name = defaultdict(list)
    for key in keys:
        by_name[key[0]].append(key)
    labels = {}
    for name, namesakes in by_name.items():
        shown = [DATASET_AXES.index(axis) for axis in distinguishing_axes(namesakes)]
        for key in namesakes:
            details = "; ".join(filter(None, (key[i] for i in shown)))
            labels[key] = f"{name} ({details})" if details else name
    return labels
