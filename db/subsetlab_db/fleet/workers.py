"""The register of live workers."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from subsetlab_core.states import JobState
from subsetlab_db import models
from subsetlab_db.database import now, upsert
from subsetlab_db.models import Environment, Job
from subsetlab_db.records import CurrentJob, Page, Worker
from subsetlab_db.schema import VERSION

SILENT_SECONDS = 10.0
_LIVE = models.Worker.seen_at > now() - SILENT_SECONDS
_BEAT = update(models.Worker).where(models.Worker.name == bindparam("me")).values(seen_at=now())


@dataclass(frozen=True)
class Registration:
    name: str
    host: str
    pid: int
    slots: int
    cores: list[int]
    solvers: list[str]
    environment_id: str


@dataclass(frozen=True)
class Health:
    """How many slots can take jobs, why the rest cannot, and why some solvers do not load."""

    ready: int
    trouble: str | None = None
    lacks: dict[str, str] = field(default_factory=dict)


def add_environment(
    connection: Connection, cpu_model: str, blas: str, versions: dict[str, str]
) -> str:
    values = {"cpu_model": cpu_model, "blas": blas, "versions": versions}
    key = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:12]
    add = upsert(connection, Environment).values(id=key, **values)
    connection.execute(add.on_conflict_do_nothing())
    return key


def heartbeat(connection: Connection, worker: Registration, health: Health) -> None:
    if not connection.execute(_BEAT, {"me": worker.name, **vars(health)}).rowcount:
        first = {"version": VERSION, "started_at": now(), "seen_at": now()}
        connection.execute(insert(models.Worker).values(vars(worker) | vars(health) | first))


def remove(connection: Connection, name: str) -> None:
    """Delete this worker's row, and those of workers that have gone silent."""
    connection.execute(delete(models.Worker).where((models.Worker.name == name) | ~_LIVE))


def live_slots(connection: Connection) -> int:
    return int(connection.scalar(select(func.sum(models.Worker.ready)).where(_LIVE)) or 0)


def live_health(connection: Connection) -> dict[str, Health]:
    worker = models.Worker
    query = select(worker.name, worker.ready, worker.trouble, worker.lacks).where(_LIVE)
    rows = connection.execute(query.order_by(worker.name))
    return {row.name: Health(row.ready, row.trouble, row.lacks) for row in rows}


def holds_a_job(connection: Connection, name: str, lacking: Collection[str] = ()) -> bool:
    """A job that needs one of the solvers in `lacking` is on its way back, and does not count."""
    held = exists().where(Job.state == JobState.RUNNING, Job.worker == name)
    return bool(connection.scalar(select(held.where(Job.needs.not_in(lacking)))))


def page(connection: Connection, limit: int, cursor: str | None = None) -> Page[Worker]:
    held = defaultdict(list)
    # Jobs that were claimed together keep one core busy, so the first stands for them all.
    firsts = select(func.min(Job.id)).filter_by(state=JobState.RUNNING).group_by(Job.token)
    for job in connection.execute(select(Job).where(Job.id.in_(firsts)).order_by(Job.id)):
        held[job.worker].append(CurrentJob(**job._mapping))
    rows = connection.execute(
        select(models.Worker, Environment.cpu_model)
        .join(Environment)
        .where(_LIVE, models.Worker.name > (cursor or ""))
        .order_by(models.Worker.name)
        .limit(limit + 1)
    )
    found = [Worker(**row._mapping, jobs=held[row.name]) for row in rows]
    return Page[Worker].of(found, limit, key="name")
