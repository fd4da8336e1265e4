"""The reconciler's side of jobs: which to publish, which the broker lost, whose lease ran out."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, case, exists, func, select, update

from subsetlab_core.states import JobState, RunStatus, StopReason
from subsetlab_db import jobs, workers
from subsetlab_db.database import now
from subsetlab_db.models import Experiment, Job, Run, Service

UNCLAIMED_STATES = (JobState.WAITING, JobState.PUBLISHED)
OPEN_STATES = (*UNCLAIMED_STATES, JobState.RUNNING)

# A message may be this long on its way to the broker, or from the broker to its claim.
_IN_TRANSIT_SECONDS = 2.0
# Beyond one job per solver process, publish as many as were claimed in this long.
_LOOKBACK_SECONDS = 0.5
# The pause between two turns of the reconciler.
TURN_SECONDS = 0.25
# A gap this long between turns is a stall, after which workers get the grace period to renew.
_STALL_SECONDS, _GRACE_SECONDS = 2.0, 4.0


@dataclass(frozen=True)
class Message:
    """A message is urgent, and goes first, if its experiment has no job running or published."""

    job_id: int
    urgent: bool


@dataclass(frozen=True)
class Expiry:
    experiment_id: int
    job_id: int
    worker: str
    failed_runs: list[int]


def has_jobs(connection: Connection, states: Sequence[JobState] = OPEN_STATES) -> bool:
    return bool(connection.scalar(select(exists().where(Job.state.in_(states)))))


def take_turn(connection: Connection, interval: float) -> bool:
    """False if another process is reconciling, or did within `interval` seconds."""
    since = connection.scalar(
        select(now() - Service.reconciled_at).with_for_update(skip_locked=True)
    )
    # A negative age means that the clock was set back.
    if since is None or 0 <= since < interval:
        return False
    connection.execute(update(Service).values(reconciled_at=now()))
    if since > _STALL_SECONDS:
        _extend_leases(connection, since - TURN_SECONDS)
    return True


def expire_leases(connection: Connection, max_attempts: int) -> list[Expiry]:
    """Take jobs back from silent workers. If a run keeps killing its worker, only it fails."""
    overdue = (
        select(Job.id, Job.experiment_id, Job.worker, Job.losses)
        .where(Job.state == JobState.RUNNING, Job.lease_ends_at < now())
        .with_for_update(skip_locked=True)
    )
    expiries = []
    for job in connection.execute(overdue).all():
        losses = job.losses + 1
        is_last = losses >= max_attempts
        # Once that run has failed, the count of losses starts again for the job's other runs.
        record = {"losses": 0 if is_last else losses, "interrupted": True}
        connection.execute(update(Job).filter_by(id=job.id).values(**record))
        running = update(Run).filter_by(job_id=job.id, status=RunStatus.RUNNING)
        charged = running.values(attempts=Run.attempts + 1)
        if is_last:
            error = f"its worker died or fell silent {losses} times in a row, last {job.worker}"
            charged = charged.values(
                status=RunStatus.FAILED,
                stop_reason=StopReason.ERROR,
                error=error,
                finished_at=now(),
            )
        runs = list(connection.scalars(charged.returning(Run.id)))
        jobs.release(connection, job.id)
        failed = runs if is_last else []
        expiries.append(Expiry(job.experiment_id, job.id, job.worker, failed))
    return expiries


def requeue_lost(connection: Connection, broker_length: int) -> int:
    """Requeue published jobs that the broker has lost.

    It has lost some if its queue is shorter than their number, or if later jobs have started.
    """
    published, arrived_by = Job.state == JobState.PUBLISHED, Job.published_at + _IN_TRANSIT_SECONDS
    missing = arrived_by < now()
    if (connection.scalar(select(func.count()).where(published, missing)) or 0) <= broker_length:
        newest = connection.scalar(
            select(func.max(Job.published_at)).filter_by(state=JobState.RUNNING)
        )
        missing = arrived_by < (newest or 0.0)
    unlocked = select(Job.id).where(published, missing).with_for_update(skip_locked=True)
    lost = update(Job).where(Job.id.in_(unlocked)).values(state=JobState.WAITING)
    return connection.execute(lost).rowcount


def fill_windows(connection: Connection) -> list[Message]:
    """Mark each experiment's next jobs as published, and return the messages to send.

    An experiment may have one published job for each solver process, plus as many as were claimed
    lately. So slow jobs never delay a new experiment, and quick ones last until the next turn.
    """
    has_waiting = exists().where(Job.state == JobState.WAITING, Job.experiment_id == Experiment.id)
    slots = max(workers.live_slots(connection), 1)
    messages = []
    for experiment_id in connection.scalars(select(Experiment.id).where(has_waiting)).all():
        count = select(func.count()).where(Job.experiment_id == experiment_id)
        published, running, recent = (
            connection.scalar(count.where(condition)) or 0
            for condition in (
                Job.state == JobState.PUBLISHED,
                Job.state == JobState.RUNNING,
                Job.claimed_at > now() - _LOOKBACK_SECONDS,
            )
        )
        next_up = (
            select(Job.id)
            .filter_by(state=JobState.WAITING, experiment_id=experiment_id)
            .order_by(Job.id)
            .limit(max(slots + recent - published, 0))
            .with_for_update(skip_locked=True)
        )
        job_ids = connection.scalars(next_up).all()
        connection.execute(
            update(Job)
            .where(Job.id.in_(job_ids))
            .values(state=JobState.PUBLISHED, published_at=now())
        )
        messages += [Message(job_id, urgent=published + running == 0) for job_id in job_ids]
    return messages


def has_idle_slot(connection: Connection) -> bool:
    """Whether some solver process has no job, and none is coming for it."""
    slots = workers.live_slots(connection)
    some = select(Job.id).where(Job.state.in_(OPEN_STATES)).limit(slots)
    return len(connection.execute(some).all()) < slots


def _extend_leases(connection: Connection, stall: float) -> None:
    """Give back the time of a stall, such as an outage, during which no lease could be renewed."""
    later, latest = Job.lease_ends_at + stall, now() + _GRACE_SECONDS
    ending = select(Job.id).where(Job.state == JobState.RUNNING, Job.lease_ends_at < latest)
    connection.execute(
        update(Job)
        .where(Job.id.in_(ending.with_for_update(skip_locked=True)))
        .values(lease_ends_at=case((later < latest, later), else_=latest))
    )
