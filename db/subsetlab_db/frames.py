"""An experiment's runs as the analysis and the report take them."""

from typing import Any

import pandas as pd
from sqlalchemy import Connection, case, func, select

from subsetlab_core.states import StopReason
from subsetlab_db import experiments
from subsetlab_db.models import Environment, Instance, Run
from subsetlab_db.runs import AXIS_COLUMNS, Query, RunFilter, matching
from subsetlab_experiments import report


def frame(connection: Connection, experiment_id: int, where: RunFilter) -> pd.DataFrame:
    """One row per matching run. `best_rss` and `proven` come from all the experiment's runs."""
    experiments.spec_of(connection, experiment_id)
    measures = (Run.rss, Run.tss, Run.recovery, Run.cpu_seconds, Run.setup_seconds)
    keys = (Run.id, Run.instance_id, Run.k, Run.solver, Run.status, Run.stop_reason)
    query = select(*keys, *measures, Environment.cpu_model).join(Instance).outerjoin(Environment)
    runs = _table(connection, matching(query, experiment_id, where).order_by(Run.id))
    axes = _table(
        connection,
        select(Instance.id.label("instance_id"), *AXIS_COLUMNS).filter_by(
            experiment_id=experiment_id
        ),
    )
    best = _table(
        connection,
        select(
            Run.instance_id,
            Run.k,
            func.min(Run.rss).label("best_rss"),
            func.max(case((Run.stop_reason == StopReason.OPTIMAL, 1), else_=0)).label("proven"),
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


def _table(connection: Connection, query: Query) -> pd.DataFrame:
    result = connection.execute(query)
    return pd.DataFrame.from_records(list(map(tuple, result.all())), columns=list(result.keys()))
