"""Stored experiments: looking at, cancelling, retrying and deleting them.

Writers lock the experiment, then its jobs by id, then its runs. Workers lock a job, then its runs.
"""

from typing import Any

from sqlalchemy import Connection, Row, Select, delete, func, select, update

from subsetlab_core.states import UNFINISHED, JobState, RunStatus
from subsetlab_db import blobs, models
from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Job, Run
from subsetlab_db.progress import progress
from subsetlab_db.records import RESULT_COLUMNS, Experiment, Page


def get(connection: Connection, experiment_id: int) -> Experiment:
    return _record(connection, _row(connection, experiment_id))


def spec_of(connection: Connection, experiment_id: int) -> dict[str, Any]:
    return _row(connection, experiment_id).spec


def page(
    connection: Connection, limit: int, cursor: int | None = None, key_prefix: str | None = None
) -> Page[Experiment]:
    """Newest first."""
    query = select(models.Experiment).order_by(models.Experiment.id.desc()).limit(limit + 1)
    if key_prefix:  # LIKE would ignore case in SQLite.
        start = func.substr(models.Experiment.idempotency_key, 1, len(key_prefix))
        query = query.where(start == key_prefix)
    if cursor is not None:
        query = query.where(models.Experiment.id < cursor)
    rows = connection.execute(query).all()
    return Page[Experiment].of([_record(connection, row) for row in rows], limit)


def sharing_instances(connection: Connection, experiment_id: int, limit: int) -> list[Experiment]:
    """The other experiments that have one of its instances, newest first."""
    rows = connection.execute(sharing_query(experiment_id).limit(limit)).all()
    return [_record(connection, row) for row in rows]


def sharing_query(experiment_id: int) -> Select[models.Experiment]:
    own = select(models.Instance.identity).filter_by(experiment_id=experiment_id)
    sharing = select(models.Instance.experiment_id).where(models.Instance.identity.in_(own))
    others = models.Experiment.id.in_(sharing), models.Experiment.id != experiment_id
    return select(models.Experiment).where(*others).order_by(models.Experiment.id.desc())


def cancel(connection: Connection, experiment_id: int) -> None:
    """Clearing the jobs' tokens stops their workers at the next checkpoint."""
    _row(connection, experiment_id, lock=True)
    close = (
        update(Job)
        .where(Job.id.in_(_open_jobs(experiment_id)))
        .values(state=JobState.CLOSED, token=None)
    )
    # Repeated, because a job whose lock we waited for may have split off a new job.
    while connection.execute(close).rowcount:
        pass
    connection.execute(
        update(Run)
        .where(Run.experiment_id == experiment_id, Run.status.in_(UNFINISHED))
        .values(status=RunStatus.CANCELLED)
    )


def retry(connection: Connection, experiment_id: int) -> None:
    """Queue failed and cancelled runs again. Those of a running job wait until it is released."""
    _row(connection, experiment_id, lock=True)
    counted = update(models.Experiment).values(retries=models.Experiment.retries + 1)
    connection.execute(counted.filter_by(id=experiment_id))
    unanswered = Run.status.in_((RunStatus.FAILED, RunStatus.CANCELLED))
    again = (Run.experiment_id == experiment_id, unanswered)
    their_jobs = Job.id.in_(select(Run.job_id).where(*again))
    # Locking every open job keeps one from closing, or failing another run, in between.
    connection.execute(_open_jobs(experiment_id))
    connection.execute(
        update(Job)
        .where(their_jobs, Job.state == JobState.CLOSED)
        .values(state=JobState.WAITING, losses=0)
    )
    cleared = dict.fromkeys(RESULT_COLUMNS)
    connection.execute(
        update(Run).where(*again).values(status=RunStatus.QUEUED, attempts=0, **cleared)
    )


def remove(connection: Connection, experiment_id: int) -> None:
    cancel(connection, experiment_id)
    # They would cascade, but with a query for each row.
    for model in (Run, Job, models.Instance):
        connection.execute(delete(model).filter_by(experiment_id=experiment_id))
    connection.execute(delete(models.Experiment).filter_by(id=experiment_id))
    blobs.delete_unused(connection)


def _open_jobs(experiment_id: int) -> Select[int]:
    query = select(Job.id).where(Job.experiment_id == experiment_id, Job.state != JobState.CLOSED)
    return query.order_by(Job.id).with_for_update()


def _row(connection: Connection, experiment_id: int, *, lock: bool = False) -> Row[Any]:
    query = select(models.Experiment).filter_by(id=experiment_id)
    # FOR NO KEY UPDATE: a worker that splits a job must still be able to refer to the experiment.
    row = connection.execute(query.with_for_update(key_share=True) if lock else query).first()
    if row is None:
        raise NotFoundError(f"there is no experiment {experiment_id}")
    return row


def _record(connection: Connection, row: Row[Any]) -> Experiment:
    return Experiment(**row._mapping, **vars(progress(connection, row.id, row.spec["cpu_limit"])))
