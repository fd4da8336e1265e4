"""A worker's side of jobs: claim them, store results under the token, split them, release them.

A run may execute twice, but only the current token stores it, and only once.
"""

import secrets
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields

from sqlalchemy import BindParameter, Connection, bindparam, case, exists, insert, select, update

from subsetlab_core.outcome import Outcome, ScoredModel
from subsetlab_core.states import JobState, RunStatus
from subsetlab_db import instances
from subsetlab_db.database import now
from subsetlab_db.models import Experiment, Job, Run
from subsetlab_experiments.instances.synthetic import Recipe
from subsetlab_experiments.spec.entries import Entry
from subsetlab_experiments.spec.model import Spec


@dataclass(frozen=True)
class PendingRun:
    """`origin` is its instance's recipe, or the digest of its arrays."""

    id: int
    job_id: int
    instance_id: int
    origin: Recipe | str
    ridge: float
    k: int
    solver: Entry
    seed: int


@dataclass(frozen=True)
class Claim:
    """Jobs of one experiment, held under one token. The first is the one that was asked for."""

    job_ids: list[int]
    token: str
    experiment_id: int
    retries: int
    needs: str
    spec: Spec
    runs: list[PendingRun]
    interrupted: bool


@dataclass(frozen=True)
class Result:
    """A run's outcome, where it was produced, and the hash of the solver's code."""

    run_id: int
    outcome: Outcome
    attempts: int
    worker: str
    core: int | None
    environment_id: str
    code: str | None = None


@dataclass(frozen=True)
class Renewal:
    """`split_wanted` says that some solver process is idle, and should get part of this work."""

    split_wanted: bool


_NO_MODEL = dict.fromkeys(field.name for field in fields(ScoredModel))


# These run for every claim, so they are built once.
_IDS: BindParameter[list[int]] = bindparam("jobs", expanding=True)
_UNFINISHED = (Run.status == RunStatus.QUEUED) | (Run.status == RunStatus.RUNNING)
_TAKE = update(Job).values(
    state=JobState.RUNNING,
    claimed_at=now(),
    progressed_at=now(),
    lease_ends_at=now() + bindparam("lease"),
    split_wanted=False,
)
_CLAIM = _TAKE.where(
    Job.id == bindparam("job"), (Job.state == JobState.WAITING) | (Job.state == JobState.PUBLISHED)
).returning(Job.experiment_id, Job.needs, Job.interrupted)
NEXT_WAITING = (
    select(Job.id)
    .where(Job.state == JobState.WAITING, Job.experiment_id == bindparam("experiment"))
    .where(Job.needs == bindparam("solver"))
    .order_by(Job.id)
    .limit(bindparam("most"))
    .with_for_update(skip_locked=True)
)
_MORE = NEXT_WAITING.where(~Job.interrupted)
_CLAIM_MORE = _TAKE.where(Job.id.in_(_IDS)).values(published_at=None)
_EXPERIMENT = select(Experiment.spec, Experiment.retries).where(Experiment.id == bindparam("id"))
_PENDING = select(Run.id, Run.job_id, Run.instance_id, Run.k, Run.solver, Run.seed, Run.status)
_PENDING = _PENDING.where(Run.job_id.in_(_IDS))
# Locked in the order of their ids, as `cancel` locks them, so that the two cannot deadlock.
_HELD = select(Job.id).where(Job.id.in_(_IDS), Job.token == bindparam("held"))
_LOCK = _HELD.order_by(Job.id).with_for_update()
_RENEW = (
    update(Job)
    .where(Job.id.in_(_IDS), Job.token == bindparam("held"))
    .values(lease_ends_at=now() + bindparam("lease"))
    .returning(Job.split_wanted)
)
_PROGRESS = _RENEW.values(losses=0, progressed_at=now())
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
    .where(Run.job_id.in_(_IDS), Run.status == RunStatus.RUNNING)
    .values(status=RunStatus.QUEUED)
)
_HAS_WORK = exists().where(Run.job_id == Job.id, Run.status == RunStatus.QUEUED)
_RELEASE = (
    update(Job)
    .where(Job.id.in_(_IDS))
    .values(state=case((_HAS_WORK, JobState.WAITING), else_=JobState.CLOSED), token=None)
)


def claim(
    connection: Connection,
    job_id: int,
    worker: str,
    lease_seconds: float,
    batch: Mapping[int, int] | None = None,
) -> Claim | None:
    """None if the job is gone, finished or someone else's: a repeated message does no harm.

    `batch` says how many jobs to take at once, for the experiments whose jobs are known to be
    quick. A job that once lost its worker goes alone, so that it cannot take others with it.
    """
    token = secrets.token_hex(16)
    values = {"lease": lease_seconds, "token": token, "worker": worker}
    job = connection.execute(_CLAIM, values | {"job": job_id}).first()
    if job is None:
        return None
    job_ids, more = [job_id], (batch or {}).get(job.experiment_id, 1) - 1
    if more > 0 and not job.interrupted:
        like_it = {"experiment": job.experiment_id, "solver": job.needs, "most": more}
        if others := connection.scalars(_MORE, like_it).all():
            connection.execute(_CLAIM_MORE, values | {"jobs": others})
            job_ids += others
    document, retries = connection.execute(_EXPERIMENT, {"id": job.experiment_id}).one()
    spec = Spec.model_validate(document)
    if runs := _pending(connection, job_ids, spec):
        mark_running(connection, runs[0].id)
    return Claim(job_ids, token, job.experiment_id, retries, job.needs, spec, runs, job.interrupted)


def checkpoint(
    connection: Connection, held: Claim, results: Sequence[Result], lease_seconds: float
) -> Renewal | None:
    """Renew the lease and store results. None, with nothing stored, if a job was taken away."""
    values = {"jobs": held.job_ids, "held": held.token, "lease": lease_seconds}
    if len(held.job_ids) > 1:
        connection.execute(_LOCK, values).all()
    wanted = connection.scalars(_PROGRESS if results else _RENEW, values).all()
    if len(wanted) < len(held.job_ids):
        return None
    if results:
        connection.execute(_STORE, [_columns(result) for result in results])
    return Renewal(any(wanted))


def mark_running(connection: Connection, run_id: int) -> None:
    connection.execute(_START, {"run": run_id})


def split(connection: Connection, held: Claim, runs: Sequence[PendingRun], needs: str) -> None:
    """Move runs that have not started to new jobs, for a worker that has the solver `needs`."""
    by_instance = defaultdict(list)
    for run in runs:
        by_instance[run.instance_id].append(run.id)
    for instance_id, run_ids in by_instance.items():
        values = {"experiment_id": held.experiment_id, "instance_id": instance_id, "needs": needs}
        job_id = connection.scalar(insert(Job).returning(Job.id), values)
        moved = update(Run).where(Run.id.in_(run_ids))
        connection.execute(moved.values(job_id=job_id, status=RunStatus.QUEUED))
    connection.execute(update(Job).where(Job.id.in_(held.job_ids)).values(split_wanted=False))


def release(connection: Connection, job_ids: Collection[int]) -> None:
    """Close jobs that the caller has locked or, if runs are left, hand them back."""
    connection.execute(_STOP, {"jobs": list(job_ids)})
    connection.execute(_RELEASE, {"jobs": list(job_ids)})


def release_all(connection: Connection, worker: str) -> None:
    """Hand back whatever a worker still holds as it leaves."""
    held = select(Job.id).where(Job.state == JobState.RUNNING, Job.worker == worker)
    release(connection, connection.scalars(held.order_by(Job.id).with_for_update()).all())


def _pending(connection: Connection, job_ids: list[int], spec: Spec) -> list[PendingRun]:
    """The unfinished runs, job by job."""
    rows = connection.execute(_PENDING, {"jobs": job_ids}).all()
    origins = instances.origins(connection, {row.instance_id for row in rows})
    solvers = {solver.label: solver for solver in spec.entries}
    runs = [
        PendingRun(run_id, job_id, instance_id, *origins[instance_id], k, solvers[label], seed)
        for run_id, job_id, instance_id, k, label, seed, status in rows
        if status in (RunStatus.QUEUED, RunStatus.RUNNING)
    ]
    return sorted(runs, key=lambda run: (run.job_id != job_ids[0], run.job_id, run.id))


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
        "trace": outcome.trace,
        "traceback": outcome.traceback,
        "code": result.code,
        "run": result.run_id,
        "tries": result.attempts,
        "worker": result.worker,
        "core": result.core,
        "environment_id": result.environment_id,
    }
