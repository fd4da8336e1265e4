"""How far an experiment is, how long the rest may take, and why it may be stuck."""

import math
from collections.abc import Iterator

from sqlalchemy import Connection, func, select

from subsetlab_core.states import JobState, RunStatus
from subsetlab_core.wording import counted
from subsetlab_db.database import now
from subsetlab_db.fleet import service, workers
from subsetlab_db.fleet.queue import OPEN_STATES
from subsetlab_db.models import Job, Run
from subsetlab_db.records import Counts, Progress

# The time to queue and store a run, which its wall time leaves out.
_OVERHEAD_SECONDS = 0.0005
# Results are stored in batches, so a run may look this much older than it is.
_STORING_SECONDS = 4.0


def progress(connection: Connection, experiment_id: int, cpu_limit: float) -> Progress:
    rows = connection.execute(
        select(Run.status, func.count(), func.sum(Run.wall_seconds))
        .filter_by(experiment_id=experiment_id)
        .group_by(Run.status)
    ).all()
    by_status = {status: count for status, count, _ in rows}
    counts = Counts(total=sum(by_status.values()), **by_status)
    if not counts.unfinished:
        return Progress(status=counts.status, counts=counts, seconds_left=0, seconds_left_at_most=0)

    running = (Job.state == JobState.RUNNING, Job.experiment_id == experiment_id)
    ages = select(now() - func.min(Job.progressed_at), now() - func.max(Job.progressed_at))
    oldest, youngest = (age or 0.0 for age in connection.execute(ages.where(*running)).one())
    estimate = at_most = None
    if ended := counts.done + counts.failed:
        each = sum(seconds or 0.0 for *_, seconds in rows) / ended + _OVERHEAD_SECONDS
        estimate = round(each * counts.unfinished / max(counts.running, 1), 1)
        # If one run has taken longer than the whole estimate, past runs are no guide.
        if oldest > estimate + _STORING_SECONDS:
            estimate = None
    if counts.running:
        rounds = math.ceil(counts.queued / counts.running)
        at_most = round(rounds * cpu_limit + max(cpu_limit - youngest, 0), 1)
    waiting = list(_reasons_to_wait(connection, experiment_id))
    return Progress(
        status=counts.status,
        counts=counts,
        seconds_left=None if waiting else estimate,
        seconds_left_at_most=None if waiting else at_most,
        waiting=waiting,
    )


def _reasons_to_wait(connection: Connection, experiment_id: int) -> Iterator[str]:
    live = workers.live_health(connection)
    ready = {name: health for name, health in live.items() if health.ready}
    if not ready:
        troubled = [f"{name} says: {each.trouble}" for name, each in live.items() if each.trouble]
        yield from (f"No worker can take jobs. {trouble}" for trouble in troubled[:1])
        return
    for solver in service.bulletin(connection).needed:
        if all(solver in health.lacks for health in ready.values()):
            stuck = select(func.count()).select_from(Run).join(Job)
            stuck = stuck.where(Job.state.in_(OPEN_STATES), Job.experiment_id == experiment_id)
            unfinished = Run.status.in_((RunStatus.QUEUED, RunStatus.RUNNING))
            if count := connection.scalar(stuck.where(Job.needs == solver, unfinished)):
                name, health = next(iter(ready.items()))
                yield (
                    f"No worker can run {solver}, which holds up {counted(count, 'run')}. "
                    f"{name} says: {health.lacks[solver]}"
                )
