"""Finding runs by a filter, and reading them by the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection, Select, func, select
from sqlalchemy.orm import aliased

from subsetlab_core.fields import Id, Text
from subsetlab_core.states import RunStatus, StopReason
from subsetlab_db import experiments, records
from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Instance, Run
from subsetlab_db.records import Page
from subsetlab_experiments.analysis import relative_gap
from subsetlab_experiments.spec.axes import (
    INSTANCE_AXES,
    NO_VARIANT,
    DatasetKey,
    distinguishing_axes,
)
from subsetlab_experiments.spec.model import Count

Query = Select[*tuple[Any, ...]]
AXIS_COLUMNS = [getattr(Instance, axis) for axis in INSTANCE_AXES]


class RunFilter(BaseModel):
    """A run must match every field that is given, and any one of that field's values."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    dataset: list[Text] = []
    target: list[Text] = []
    variant: list[Text] = Field([], description=f"`{NO_VARIANT}` matches null.")
    size: list[Text] = []
    size_class: list[Text] = []
    regime: list[Text] = []
    n: list[Count] = []
    p: list[Count] = []
    correlation: list[Text] = []
    rho: list[float] = []
    example: list[Count] = []
    snr: list[float] = []
    snr_definition: list[Text] = []
    k0: list[Count] = []
    replicate: list[Count] = []
    k: list[Count] = []
    instance_id: list[Id] = []
    solver: list[Text] = []
    status: list[RunStatus] = []
    stop_reason: list[StopReason] = []

    def given(self) -> dict[str, list[Any]]:
        """The filters in use, without the fields that a subclass adds."""
        return {name: values for name in RunFilter.model_fields if (values := getattr(self, name))}


def page(
    connection: Connection,
    experiment_id: int,
    where: RunFilter,
    limit: int,
    cursor: int | None = None,
    *,
    skip: int = 0,
) -> Page[records.Run]:
    """In the order of the spec."""
    query = _matching(_with_axes_and_best(), experiment_id, where).where(Run.id > (cursor or 0))
    query = query.order_by(Run.id).offset(skip).limit(limit + 1)
    return Page[records.Run].of(_records(connection, experiment_id, query), limit)


def count(connection: Connection, experiment_id: int, where: RunFilter) -> int:
    query = select(func.count()).select_from(Run).join(Instance)
    return connection.scalar(_matching(query, experiment_id, where)) or 0


def axis_values(connection: Connection, experiment_id: int) -> dict[str, list[Any]]:
    """The values that each axis takes, null among them, in the order of the spec.

    `target` and `variant` are listed only where they tell instances of one data set apart.
    """
    values = {}
    for column in *AXIS_COLUMNS, Run.k:
        query = select(column).filter_by(experiment_id=experiment_id).group_by(column)
        values[column.key] = list(connection.scalars(query.order_by(func.min(column.class_.id))))
    values["variant"] = [variant or NO_VARIANT for variant in values["variant"]]
    needed = distinguishing_axes(dataset_keys(connection, experiment_id))
    return values | {axis: [] for axis in ("target", "variant") if axis not in needed}


def dataset_keys(connection: Connection, experiment_id: int) -> list[DatasetKey]:
    query: Query = select(Instance.dataset, Instance.target, Instance.variant)
    query = query.where(Instance.experiment_id == experiment_id, Instance.dataset.is_not(None))
    return [tuple(row) for row in connection.execute(query)]


def get(connection: Connection, experiment_id: int, run_id: int) -> records.Run:
    query = _matching(_with_axes_and_best(), experiment_id, RunFilter()).where(Run.id == run_id)
    if found := _records(connection, experiment_id, query):
        return found[0]
    raise NotFoundError(f"experiment {experiment_id} has no run {run_id}")


def _with_axes_and_best() -> Query:
    rival = aliased(Run)
    best = select(func.min(rival.rss)).where(rival.instance_id == Run.instance_id, rival.k == Run.k)
    return select(Run, *AXIS_COLUMNS, best.scalar_subquery().label("best_rss")).join(
        Instance, Instance.id == Run.instance_id
    )


def _matching(query: Query, experiment_id: int, where: RunFilter) -> Query:
    query = query.where(Run.experiment_id == experiment_id)
    for name, values in where.given().items():
        column = getattr(Instance if name in INSTANCE_AXES else Run, name)
        if name == "variant":
            column = func.coalesce(column, NO_VARIANT)
        query = query.where(column.in_(values))
    return query


def _records(connection: Connection, experiment_id: int, query: Query) -> list[records.Run]:
    solvers = experiments.spec_of(connection, experiment_id)["solvers"]
    params = {solver["label"]: solver["params"] for solver in solvers}
    result = connection.execute(query)
    names = list(result.keys())
    rows = [dict(zip(names, row, strict=True)) for row in result]
    gaps = relative_gap(*(_floats(rows, name) for name in ("rss", "best_rss", "tss")))
    return [
        records.Run(
            **row, params=params[row["solver"]], gap_percent=None if row["rss"] is None else gap
        )
        for row, gap in zip(rows, gaps, strict=True)
    ]


def _floats(rows: Sequence[dict[str, Any]], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)
