"""An experiment's runs as the analysis and the report take them."""

from typing import Any

import pandas as pd
from sqlalchemy import Connection, Text, cast, exists, func, literal_column, select, tuple_

from subsetlab_core.outcome import HELD_OUT_MEASURES
from subsetlab_db.models import Environment, Instance, Run
from subsetlab_db.results.filters import Query
from subsetlab_db.results.runs import AXIS_COLUMNS, entries
from subsetlab_experiments import report
from subsetlab_experiments.analysis.sweeps import entry_table


def frame(connection: Connection, experiment_id: int, thinned: bool = False) -> pd.DataFrame:
    """One row for each of the experiment's runs, as they are stored.

    If `thinned`, it lacks the runs that lose in validation to another k above 0 of the same solver.
    """
    labels = entry_table(entries(connection, experiment_id))
    numbers: tuple[Any, ...] = (
        Run.objective.label("rss"),
        Run.tss,
        Run.lower_bound,
        Run.recovery,
        Run.cpu_seconds,
        Run.setup_seconds,
        *(getattr(Run, name) for name in HELD_OUT_MEASURES),
    )
    keys = (Run.id, Run.instance_id, Run.k, Run.solver, Run.repeat, Run.status, Run.stop_reason)
    trace = cast(Run.trace, Text).label("trace")
    query = select(*keys, *numbers, trace, Run.code, Environment.cpu_model).outerjoin(Environment)
    own = Run.experiment_id == experiment_id
    if thinned:
        is_empty = Run.k == literal_column("0")
        rivals, error = (Run.instance_id, Run.solver, Run.repeat, is_empty), Run.validation_error
        least = select(*rivals, func.min(error)).where(own).group_by(*rivals).correlate(None)
        query = query.where(error.is_(None) | tuple_(*rivals, error).in_(least))
    runs = _table(connection, query.where(own).order_by(Run.id))
    instances = select(
        Instance.id.label("instance_id"), Instance.identity, Instance.holdout, *AXIS_COLUMNS
    )
    axes = _table(connection, instances.filter_by(experiment_id=experiment_id))
    runs = runs.astype({column.key: float for column in numbers})
    axes = axes.astype({"holdout": bool})
    return runs.merge(axes, on="instance_id").merge(labels, on="solver")


def has_held_out(connection: Connection, experiment_id: int) -> bool:
    return bool(
        connection.scalar(
            select(exists().where(Instance.experiment_id == experiment_id, Instance.holdout))
        )
    )


def revision(connection: Connection, experiment_id: int) -> tuple[Any, ...]:
    """A value that changes whenever one of its runs does. It is read from an index alone."""
    query = select(Run.status, func.count(), func.sum(Run.id), func.sum(Run.wall_seconds))
    query = query.filter_by(experiment_id=experiment_id).group_by(Run.status).order_by(Run.status)
    return tuple(map(tuple, connection.execute(query)))


def environments(connection: Connection, experiment_id: int) -> dict[str, report.Environment]:
    used = select(Run.environment_id).filter_by(experiment_id=experiment_id).distinct()
    query = select(Environment).where(Environment.id.in_(used)).order_by(Environment.id)
    rows = connection.execute(query)
    return {row.id: report.Environment(row.cpu_model, row.blas, row.versions) for row in rows}


def _table(connection: Connection, query: Query) -> pd.DataFrame:
    """The columns must be plain numbers or text, as this skips SQLAlchemy's rows for speed."""
    with connection.execute(query) as result:
        return pd.DataFrame.from_records(result.cursor.fetchall(), columns=list(result.keys()))
