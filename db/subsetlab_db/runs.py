"""Reading runs: by the page, and as the frame that the analysis works on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict
from sqlalchemy import Connection, Select, case, func, select
from sqlalchemy.orm import aliased

from subsetlab_db import experiments, records
from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Environment, Instance, Run
from subsetlab_db.records import Page, RunStatus, StopReason
from subsetlab_experiments import report
from subsetlab_experiments.analysis import relative_gap
from subsetlab_experiments.axes import INSTANCE_AXES
from subsetlab_experiments.spec import Count
from subsetlab_experiments.validation import Id, Text

_Query = Select[*tuple[Any, ...]]
_AXES = [getattr(Instance, axis) for axis in INSTANCE_AXES]


class RunFilter(BaseModel):
    """A run must match every field that is given, and any one of that field's values."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    dataset: list[Text] = []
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
    """The values that each axis takes, null among them, in the order of the spec."""
    values = {}
    for column in *_AXES, Run.k:
        query = select(column).filter_by(experiment_id=experiment_id).group_by(column)
        values[column.key] = list(connection.scalars(query.order_by(func.min(column.class_.id))))
    return values


def get(connection: Connection, experiment_id: int, run_id: int) -> records.Run:
    query = _matching(_with_axes_and_best(), experiment_id, RunFilter()).where(Run.id == run_id)
    if found := _records(connection, experiment_id, query):
        return found[0]
    raise NotFoundError(f"experiment {experiment_id} has no run {run_id}")


def frame(connection: Connection, experiment_id: int, where: RunFilter) -> pd.DataFrame:
    """One row per matching run. `best_rss` and `proven` come from all the experiment's runs."""
    experiments.spec_of(connection, experiment_id)
    measures = (Run.rss, Run.tss, Run.recovery, Run.cpu_seconds, Run.setup_seconds)
    keys = (Run.id, Run.instance_id, Run.k, Run.solver, Run.status, Run.stop_reason)
    query = select(*keys, *measures, Environment.cpu_model).join(Instance).outerjoin(Environment)
    runs = _table(connection, _matching(query, experiment_id, where).order_by(Run.id))
    axes = _table(
        connection,
        select(Instance.id.label("instance_id"), *_AXES).filter_by(experiment_id=experiment_id),
    )
    best = _table(
        connection,
        select(
            Run.instance_id,
            Run.k,
            func.min(Run.rss).label("best_rss"),
            func.max(case((Run.stop_reason == "optimal", 1), else_=0)).label("proven"),
        )
        .filter_by(experiment_id=experiment_id)
        .group_by(Run.instance_id, Run.k),
    )
    merged = runs.merge(axes, on="instance_id").merge(best, on=["instance_id", "k"])
    floats = dict.fromkeys([*(column.key for column in measures), "best_rss"], float)
    return merged.astype({**floats, "proven": bool})


def revision(connection: Connection, experiment_id: int) -> tuple[Any, ...]:
    """A value that changes whenever one of its runs does. It is read from an index alone."""
    query = select(Run.status, func.count(), func.sum(Run.id), func.sum(Run.wall_seconds))
    query = query.filter_by(experiment_id=experiment_id).group_by(Run.status).order_by(Run.status)
    return tuple(map(tuple, connection.execute(query)))


def environments(connection: Connection, experiment_id: int) -> list[report.Environment]:
    used = select(Run.environment_id).filter_by(experiment_id=experiment_id).distinct()
    rows = connection.execute(select(Environment).where(Environment.id.in_(used)))
    return [report.Environment(row.cpu_model, row.blas, row.versions) for row in rows]


def _with_axes_and_best() -> _Query:
    rival = aliased(Run)
    best = select(func.min(rival.rss)).where(rival.instance_id == Run.instance_id, rival.k == Run.k)
    return select(Run, *_AXES, best.scalar_subquery().label("best_rss")).join(
        Instance, Instance.id == Run.instance_id
    )


def _matching(query: _Query, experiment_id: int, where: RunFilter) -> _Query:
    query = query.where(Run.experiment_id == experiment_id)
    for name in RunFilter.model_fields:
        if values := getattr(where, name):
            query = query.where(
                getattr(Instance if name in INSTANCE_AXES else Run, name).in_(values)
            )
    return query


def _records(connection: Connection, experiment_id: int, query: _Query) -> list[records.Run]:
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


def _table(connection: Connection, query: _Query) -> pd.DataFrame:
    result = connection.execute(query)
    return pd.DataFrame.from_records(list(map(tuple, result.all())), columns=list(result.keys()))
