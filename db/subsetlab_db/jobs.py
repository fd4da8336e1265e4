"""A worker's side of a job: claim it, store results under its token, split it, release it.

A run may execute twice, but only the current token stores it, and only once.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, fields

from sqlalchemy import Connection, bindparam, case, exists, insert, select, update

from subsetlab_core.outcome import Outcome, ScoredModel
from subsetlab_core.states import JobState, RunStatus
from subsetlab_db import instances
from subsetlab_db.database import now
from subsetlab_db.models import Experiment, Job, Run
from subsetlab_experiments.instances.synthetic import Recipe
from subsetlab_experiments.spec.model import SolverSpec, Spec


@dataclass(frozen=True)
class PendingRun:
    id: int
    k: int
    solver: SolverSpec
    seed: int


@dataclass(frozen=True)
class Claim:
    job_id: int
    token: str
    experiment_id: int
    retries: int
    instance_id: int
    origin: Recipe | str
    spec: Spec
    runs: list[PendingRun]
    interrupted: bool


@dataclass(frozen=True)
class Result:
    """A run's outcome, and where it was produced."""

    run_id: int
    outcome: Outcome
    attempts: int
    worker: str
    core: int | None
    environment_id: str


_NO_MODEL = dict.fromkeys(field.name for field in fields(ScoredModel))


# These run for every job, so they are built once. They avoid IN, which is compiled at each use.
_UNFINISHED = (Run.status == RunStatus.QUEUED) | (Run.status == RunStatus.RUNNING)
_CLAIM = (
    update(Job)
    .where(
        Job.id == bindparam("job"),
        (Job.state == JobState.WAITING) | (Job.state == JobState.PUBLISHED),
    )
    .values(state=JobState.RUNNING, claimed_at=now(), lease_ends_at=now() + bindparam("lease"))
    .returning(Job.experiment_id, Job.instance_id, Job.interrupted)
)
_EXPERIMENT = select(Experiment.spec, Experiment.retries).where(Experiment.id == bindparam("id"))
_PENDING = (
    select(Run.id, Run.k, Run.solver, Run.seed)
    .where(Run.job_id == bindparam("job"), _UNFINISHED)
    .order_by(Run.id)
)
_RENEW = (
    update(Job)
    .where(Job.id == bindparam("job"), Job.token == bindparam("held"))
    .values(lease_ends_at=now() + bindparam("lease"))
)
_STORE = (
    update(Run)
    .where(Run.id == bindparam("run"), _UNFINISHED)
    .values(attempts=Run.attempts + bindparam("tries"), finished_at=now())
)
_START = (
    update(Run)
    .where(Run.id == bindparam("run"), Run.status == RunStatus.QUEUED)
    .values(status=RunStatus.RUNNING)
)
_STOP = (
    update(Run)
    .where(Run.job_id == bindparam("job"), Run.status == RunStatus.RUNNING)
    .values(status=RunStatus.QUEUED)
)
_HAS_WORK = exists().where(Run.job_id == Job.id, Run.status == RunStatus.QUEUED)
_RELEASE = (
    update(Job)
    .where(Job.id == bindparam("job"))
    .values(state=case((_HAS_WORK, JobState.WAITING), else_=JobState.CLOSED), token=None)
)


def claim(connection: Connection, job_id: int, worker: str, lease_seconds: float) -> Claim | None:
    """None if the job is gone, finished or someone else's: a repeated message does no harm."""
    token = secrets.token_hex(16)
    values = {"job": job_id, "lease": lease_seconds, "token": token, "worker": worker}
    job = connection.execute(_CLAIM, values).first()
    if job is None:
        return None
    document, retries = connection.execute(_EXPERIMENT, {"id": job.experiment_id}).one()
    spec = Spec.model_validate(document)
    solvers = {solver.label: solver for solver in spec.solvers}
    runs = [
        PendingRun(run.id, run.k, solvers[run.solver], run.seed)
        for run in connection.execute(_PENDING, {"job": job_id})
    ]
    if runs:
        mark_running(connection, runs[0].id)
    origin = instances.origin(connection, job.instance_id)
    return Claim(
        job_id,
        token,
        job.experiment_id,
        retries,
        job.instance_id,
        origin,
        spec,
        runs,
        job.interrupted,
    )


def checkpoint(
    connection: Connection, held: Claim, results: Sequence[Result], lease_seconds: float
) -> bool:
    """Renew the lease and store results. False, with nothing stored, if the job was taken away."""
    values = {"job": held.job_id, "held": held.token, "lease": lease_seconds}
    if not connection.execute(_RENEW, values | ({"losses": 0} if results else {})).rowcount:
        return False
    if results:
        connection.execute(_STORE, [_columns(result) for result in results])
    return True


def mark_running(connection: Connection, run_id: int) -> None:
    connection.execute(_START, {"run": run_id})


def split(connection: Connection, held: Claim, runs: Sequence[PendingRun]) -> None:
    """Move runs that have not started to a new job, for a worker that has nothing to do."""
    new_job = insert(Job).values(experiment_id=held.experiment_id, instance_id=held.instance_id)
    job_id = connection.scalar(new_job.returning(Job.id))
    connection.execute(update(Run).where(Run.id.in_(run.id for run in runs)).values(job_id=job_id))


def release(connection: Connection, job_id: int) -> None:
    """Close a job that the caller has locked or, if runs are left, hand it back."""
    connection.execute(_STOP, {"job": job_id})
    connection.execute(_RELEASE, {"job": job_id})


def release_all(connection: Connection, worker: str) -> None:
    """Hand back whatever a worker still holds as it leaves."""
    held = select(Job.id).where(Job.state == JobState.RUNNING, Job.worker == worker)
    for job_id in connection.scalars(held.order_by(Job.id).with_for_update()).all():
        release(connection, job_id)


def _columns(result: Result) -> dict[str, object]:
    outcome = result.outcome
    return {
        **(vars(outcome.model) if outcome.model else _NO_MODEL),
        **vars(outcome.measures),
        **vars(outcome.usage),
        "status": outcome.status,
        "stop_reason": outcome.stop_reason,
        "lower_bound": outcome.lower_bound,
        "iterations": outcome.iterations,
        "error": outcome.error,
        "run": result.run_id,
        "tries": result.attempts,
        "worker": result.worker,
        "core": result.core,
        "environment_id": result.environment_id,
    }
