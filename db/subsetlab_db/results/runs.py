"""Finding runs by a filter, and reading them by the page."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select
from sqlalchemy.orm import aliased

from subsetlab_db import experiments, records
from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Instance, Run
from subsetlab_db.records import Page
from subsetlab_db.results import known
from subsetlab_db.results.filters import Query, RunFilter, matching
from subsetlab_experiments.analysis import relative_gap
from subsetlab_experiments.analysis.known import with_known
from subsetlab_experiments.analysis.sweeps import entry_table, swept_axes
from subsetlab_experiments.spec.axes import (
    INSTANCE_AXES,
    NO_VARIANT,
    DatasetKey,
    distinguishing_axes,
)
from subsetlab_experiments.spec.entries import Entry, entries_of

R = TypeVar("R", bound=records.Run)

AXIS_COLUMNS = [getattr(Instance, axis) for axis in INSTANCE_AXES]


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
    query = _matching(connection, _selecting(records.Run), experiment_id, where)
    query = query.where(Run.id > (cursor or 0)).order_by(Run.id).offset(skip).limit(limit + 1)
    return Page[records.Run].of(_records(connection, experiment_id, query, records.Run), limit)


def count(connection: Connection, experiment_id: int, where: RunFilter) -> int:
    query = select(func.count()).select_from(Run).join(Instance)
    return connection.scalar(_matching(connection, query, experiment_id, where)) or 0


def axis_values(connection: Connection, experiment_id: int) -> dict[str, list[Any]]:
    """The values that each axis takes, null among them, in the order of the spec.

    `target` and `variant` are listed only where they tell instances of one data set apart.
    """
    values = {}
    spec = experiments.spec_of(connection, experiment_id)
    # The spec gives k, which saves a pass over the runs.
    for column in *AXIS_COLUMNS, *[Run.repeat] * ("repeats" in spec):
        query = select(column).filter_by(experiment_id=experiment_id).group_by(column)
        values[column.key] = list(connection.scalars(query.order_by(func.min(column.class_.id))))
    values["k"] = list(dict.fromkeys(k for problem in spec["problems"] for k in problem["k"]))
    values["repeat"] = values.pop("repeat", [0])
    values["variant"] = [variant or NO_VARIANT for variant in values["variant"]]
    table = entry_table(entries(connection, experiment_id))
    values["solver"] = table["solver"].tolist()
    if swept := swept_axes(table):
        for axis, name in {"method": "method", **swept}.items():
            values[axis] = table[name].unique().tolist()
    needed = distinguishing_axes(dataset_keys(connection, experiment_id))
    return values | {axis: [] for axis in ("target", "variant") if axis not in needed}


def dataset_keys(connection: Connection, experiment_id: int) -> list[DatasetKey]:
    query: Query = select(Instance.dataset, Instance.target, Instance.variant)
    query = query.where(Instance.experiment_id == experiment_id, Instance.dataset.is_not(None))
    return [tuple(row) for row in connection.execute(query)]


def get(connection: Connection, experiment_id: int, run_id: int) -> records.RunDetail:
    query = _selecting(records.RunDetail).where(
        Run.experiment_id == experiment_id, Run.id == run_id
    )
    if found := _records(connection, experiment_id, query, records.RunDetail):
        return found[0]
    raise NotFoundError(f"experiment {experiment_id} has no run {run_id}")


def check(connection: Connection, experiment_id: int, where: RunFilter) -> None:
    """Raise unless there is such an experiment, and it has the filter's axes."""
    _matching(connection, select(Run.id), experiment_id, where)


def entries(connection: Connection, experiment_id: int) -> list[Entry]:
    return entries_of(experiments.spec_of(connection, experiment_id)["solvers"])


def _selecting(record: type[records.Run]) -> Query:
    rival = aliased(Run)
    best = select(func.min(rival.objective)).where(
        rival.instance_id == Run.instance_id, rival.k == Run.k
    )
    own = (column for column in Run.__table__.columns if column.name in record.model_fields)
    return select(*own, *AXIS_COLUMNS, best.scalar_subquery().label("best_rss")).join(
        Instance, Instance.id == Run.instance_id
    )


def _matching(connection: Connection, query: Query, experiment_id: int, where: RunFilter) -> Query:
    table = entry_table(entries(connection, experiment_id))
    return matching(query.where(Run.experiment_id == experiment_id), table, where)


def _records(connection: Connection, experiment_id: int, query: Query, record: type[R]) -> list[R]:
    by_label = {entry.label: entry for entry in entries(connection, experiment_id)}
    result = connection.execute(query)
    names = list(result.keys())
    rows = [dict(zip(names, row, strict=True)) for row in result]
    types = {"instance_id": int, "k": int, "objective": float, "best_rss": float, "tss": float}
    runs = pd.DataFrame({n: np.array([row[n] for row in rows], kind) for n, kind in types.items()})
    instance_ids = runs["instance_id"].unique().tolist()
    runs = with_known(runs, known.outside(connection, experiment_id, instance_ids))
    gaps, known_gaps = (
        relative_gap(runs["objective"], best, runs["tss"])
        for best in (runs["best_rss"], np.fmin(runs["best_rss"], runs["outside_rss"]))
    )
    return [
        record(
            **row,
            params=by_label[row["solver"]].params,
            method=by_label[row["solver"]].method,
            gap_percent=None if row["rss"] is None else gap,
            known_gap_percent=None if row["rss"] is None else known_gap,
        )
        for row, gap, known_gap in zip(rows, gaps, known_gaps, strict=True)
    ]
