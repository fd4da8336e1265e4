"""Service-wide figures, for monitoring. They come from the tables, so every API process agrees."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from subsetlab_core.states import RunStatus
from subsetlab_db.fleet import workers
from subsetlab_db.fleet.queue import OPEN_STATES
from subsetlab_db.models import Experiment, Job, Run


@dataclass(frozen=True)
class Totals:
    experiments: int
    runs_by_status: dict[str, int]
    open_jobs_by_state: dict[str, int]
    slots: int


def totals(connection: Connection) -> Totals:
    runs = select(Run.status, func.count()).group_by(Run.status)
    jobs = select(Job.state, func.count()).where(Job.state.in_(OPEN_STATES)).group_by(Job.state)
    return Totals(
        experiments=connection.scalar(select(func.count(Experiment.id))) or 0,
        runs_by_status=dict.fromkeys(RunStatus, 0) | dict(connection.execute(runs).all()),
        open_jobs_by_state=dict.fromkeys(OPEN_STATES, 0) | dict(connection.execute(jobs).all()),
        slots=workers.live_slots(connection),
    )
