"""The reconciler's side of jobs: which to publish or split, and which to take back.

Most jobs go to one queue. A job that `needs` a solver goes to a queue for that solver alone.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, case, exists, func, select, update

from subsetlab_core.states import JobState, RunStatus, StopReason
from subsetlab_db.database import now
from subsetlab_db.fleet import jobs, workers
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
_STALL_SECONDS, _GRACE_SECONDS = 2.0, 5.0

_WAITING = (Job.state == JobState.WAITING, Job.experiment_id == bindparam("experiment"))
_WITH_WAITING = select(Experiment.id).where(
    exists().where(Job.state == JobState.WAITING, Job.experiment_id == Experiment.id)
)
_FIRST_QUEUE = select(Job.needs).where(*_WAITING).order_by(Job.needs).limit(1)
_NEXT_QUEUE = _FIRST_QUEUE.where(Job.needs > bindparam("after"))
_BY_QUEUE = (
    select(Job.experiment_id, Job.needs, func.count())
    .where(Job.state == bindparam("state"))
    .group_by(Job.experiment_id, Job.needs)
)
# Jobs that were claimed along with another had no message, and do not count.
_RECENT = select(func.count(Job.published_at)).where(
    Job.experiment_id == bindparam("experiment"), Job.claimed_at > now() - _LOOKBACK_SECONDS
)
_PUBLISH = (
    update(Job)
    .where(Job.id.in_(bindparam("jobs", expanding=True)))
    .values(state=JobState.PUBLISHED, published_at=now())
)


@dataclass(frozen=True)
class Message:
    """A message is urgent, and goes first, if its experiment has no job running or published."""

    job_id: int
    urgent: bool
    needs: str = ""


@dataclass(frozen=True)
class Expiry:
    experiment_id: int
    job_id: int
    worker: str
    failed_runs: list[int]


def has_jobs(
    connection: Connection, states: Sequence[JobState] = OPEN_STATES, lacking: Sequence[str] = ()
) -> bool:
    """Leaving out those that need one of the solvers in `lacking`."""
    found = exists().where(Job.state.in_(states))
    return bool(
        connection.scalar(select(found.where(Job.needs.not_in(lacking)) if lacking else found))
    )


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
        jobs.release(connection, [job.id])
        failed = runs if is_last else []
        expiries.append(Expiry(job.experiment_id, job.id, job.worker, failed))
    return expiries


def requeue_lost(connection: Connection, broker_length: int, needs: str = "") -> int:
    """Requeue the published jobs of one queue that the broker has lost.

    If its queue is shorter than their number, it has lost the oldest. It has also lost any that
    later jobs have overtaken.
    """
    arrived_by = Job.published_at + _IN_TRANSIT_SECONDS
    due = (Job.state == JobState.PUBLISHED, Job.needs == needs, arrived_by < now())
    count, first = connection.execute(select(func.count(), func.min(arrived_by)).where(*due)).one()
    missing = select(Job.id).where(*due).with_for_update(skip_locked=True)
    if count > broker_length:
        missing = missing.order_by(Job.published_at, Job.id).limit(count - broker_length)
    else:
        started = select(func.max(Job.published_at)).filter_by(state=JobState.RUNNING, needs=needs)
        if first is None or first >= (newest := connection.scalar(started) or 0.0):
            return 0
        missing = missing.where(arrived_by < newest)
    lost = update(Job).where(Job.id.in_(missing)).values(state=JobState.WAITING)
    return connection.execute(lost).rowcount


def fill_windows(connection: Connection) -> list[Message]:
    """Mark each experiment's next jobs as published, and return the messages to send.

    In each queue an experiment may have one published job for each solver process, plus as many as
    were claimed lately. So slow jobs never delay a new experiment, and quick ones last until the
    next turn. If that leaves a solver process with nothing to do, running jobs are asked to split.
    """
    slots, messages = workers.live_slots(connection), []
    published, running = (_by_queue(connection, state) for state in OPEN_STATES[1:])
    under_way = {experiment_id for experiment_id, _ in published + running}
    for experiment_id, needs in list(_waiting_queues(connection)):
        recent = connection.scalar(_RECENT, {"experiment": experiment_id}) or 0
        room = max(max(slots, 1) + recent - published[experiment_id, needs], 0)
        wanted = {"experiment": experiment_id, "solver": needs, "most": room}
        if job_ids := connection.scalars(jobs.NEXT_WAITING, wanted).all():
            connection.execute(_PUBLISH, {"jobs": job_ids})
        published[experiment_id, needs] += len(job_ids)
        messages += [Message(job_id, experiment_id not in under_way, needs) for job_id in job_ids]
    needed = sorted({needs for _, needs in published} - {""})
    connection.execute(update(Service), {"needed": needed})
    coming = sum(count for (_, needs), count in published.items() if not needs)
    if (idle := slots - running.total() - coming) > 0:
        _ask_to_split(connection, idle, needed)
    return messages


def _by_queue(connection: Connection, state: JobState) -> Counter[tuple[int, str]]:
    rows = connection.execute(_BY_QUEUE, {"state": state})
    return Counter({(experiment_id, needs): count for experiment_id, needs, count in rows})


def _waiting_queues(connection: Connection) -> Iterator[tuple[int, str]]:
    """Each experiment and queue with waiting jobs. It steps through the index, without a scan."""
    for experiment_id in connection.scalars(_WITH_WAITING).all():
        values = {"experiment": experiment_id}
        needs = connection.scalar(_FIRST_QUEUE, values)
        while needs is not None:
            yield experiment_id, needs
            needs = connection.scalar(_NEXT_QUEUE, values | {"after": needs})


def _ask_to_split(connection: Connection, idle: int, unclaimed: Sequence[str]) -> None:
    """Ask one job for each idle process, oldest first. More work for `unclaimed` helps nobody."""
    has_more = exists().where(Run.job_id == Job.id, Run.status == RunStatus.QUEUED)
    oldest = (
        select(Job.id)
        .where(Job.state == JobState.RUNNING, Job.needs.not_in(unclaimed), has_more)
        .order_by(Job.id)
        .limit(idle)
    )
    not_yet = select(Job.id).where(Job.id.in_(oldest), ~Job.split_wanted)
    asked = update(Job).where(Job.id.in_(not_yet.with_for_update(skip_locked=True)))
    connection.execute(asked.values(split_wanted=True))


def _extend_leases(connection: Connection, stall: float) -> None:
    """Give back the time of a stall, such as an outage, during which no lease could be renewed."""
    later, latest = Job.lease_ends_at + stall, now() + _GRACE_SECONDS
    ending = select(Job.id).where(Job.state == JobState.RUNNING, Job.lease_ends_at < latest)
    connection.execute(
        update(Job)
        .where(Job.id.in_(ending.with_for_update(skip_locked=True)))
        .values(lease_ends_at=case((later < latest, later), else_=latest))
    )
