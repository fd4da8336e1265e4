"""The register of live workers."""

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import Connection, delete, exists, func, select

from subsetlab_core.states import JobState
from subsetlab_db import models
from subsetlab_db.database import now, upsert
from subsetlab_db.models import Environment, Job
from subsetlab_db.records import CurrentJob, Page, Worker
from subsetlab_db.schema import VERSION

SILENT_SECONDS = 10.0
_LIVE = models.Worker.seen_at > now() - SILENT_SECONDS


@dataclass(frozen=True)
class Registration:
    name: str
    host: str
    pid: int
    slots: int
    cores: list[int]
    solvers: list[str]
    environment_id: str


def add_environment(
    connection: Connection, cpu_model: str, blas: str, versions: dict[str, str]
) -> str:
    values = {"cpu_model": cpu_model, "blas": blas, "versions": versions}
    key = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:12]
    add = upsert(connection, Environment).values(id=key, **values)
    connection.execute(add.on_conflict_do_nothing())
    return key


def heartbeat(connection: Connection, worker: Registration) -> None:
    connection.execute(
        upsert(connection, models.Worker)
        .values(**vars(worker), version=VERSION, started_at=now(), seen_at=now())
        .on_conflict_do_update(index_elements=["name"], set_={"seen_at": now()})
    )


def remove(connection: Connection, name: str) -> None:
    """Delete this worker's row, and those of workers that have gone silent."""
    connection.execute(delete(models.Worker).where((models.Worker.name == name) | ~_LIVE))


def live_slots(connection: Connection) -> int:
    return int(connection.scalar(select(func.sum(models.Worker.slots)).where(_LIVE)) or 0)


def holds_a_job(connection: Connection, name: str) -> bool:
    held = exists().where(Job.state == JobState.RUNNING, Job.worker == name)
    return bool(connection.scalar(select(held)))


def page(connection: Connection, limit: int, cursor: str | None = None) -> Page[Worker]:
    held = defaultdict(list)
    for job in connection.execute(select(Job).filter_by(state=JobState.RUNNING).order_by(Job.id)):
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
