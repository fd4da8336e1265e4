"""An experiment's rows, for writing them to an archive and for adding them from one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from subsetlab_core.states import JobState
from subsetlab_db import submission
from subsetlab_db.models import Instance, Run
from subsetlab_db.results import known
from subsetlab_db.submission import InstanceRows, Row
from subsetlab_experiments.spec.model import Spec

_ROWS_AT_A_TIME = 2000


def instance_rows(connection: Connection, experiment_id: int) -> list[Row]:
    """In each, `known` has the best values that this service knows from elsewhere."""
    outside = known.outside(connection, experiment_id).dropna(subset="outside_rss")
    pairs: dict[int, list[tuple[int, float]]] = {}
    for instance_id, k, rss in outside[["instance_id", "k", "outside_rss"]].itertuples(index=False):
        pairs.setdefault(instance_id, []).append((k, rss))
    query = select(Instance).filter_by(experiment_id=experiment_id).order_by(Instance.id)
    return [{**row._mapping, "known": pairs.get(row.id)} for row in connection.execute(query)]


def run_rows(connection: Connection, experiment_id: int) -> Iterator[Mapping[Any, Any]]:
    query = select(Run).filter_by(experiment_id=experiment_id).order_by(Run.id)
    yield from connection.execute(query.execution_options(yield_per=_ROWS_AT_A_TIME)).mappings()


def add(
    connection: Connection,
    spec: Spec,
    notes: Sequence[str],
    grid: Sequence[InstanceRows],
    **columns: Any,
) -> int:
    """An experiment whose runs have all ended."""
    experiment_id = submission.add_experiment(connection, spec, notes, **columns)
    assert experiment_id
    submission.add_grid(connection, experiment_id, grid, JobState.CLOSED)
    return experiment_id
