"""Storing a new experiment with its instances, jobs and runs."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from sqlalchemy import Connection, insert, select

from subsetlab_core.errors import InputError
from subsetlab_db import models
from subsetlab_db.database import now, upsert
from subsetlab_experiments.spec.grid import Instance, run_seed
from subsetlab_experiments.spec.model import Spec

# Runs of one job share its instance and Gram matrix. A job that proves slow is split as it runs.
RUNS_PER_JOB = 256
_ROWS_PER_INSERT = 20_000


def find_by_key(connection: Connection, idempotency_key: str, spec: Spec) -> int | None:
    """The experiment that was submitted under this key, which must have had the same spec."""
    query = select(models.Experiment.id, models.Experiment.spec)
    earlier = connection.execute(query.filter_by(idempotency_key=idempotency_key)).first()
    if earlier and Spec.model_validate(earlier.spec) != spec:
        raise InputError(
            f"was already used for experiment {earlier.id}, with another spec", "Idempotency-Key"
        )
    return earlier.id if earlier else None


def create(
    connection: Connection,
    spec: Spec,
    instances: Sequence[Instance],
    notes: Sequence[str] = (),
    idempotency_key: str | None = None,
) -> int | None:
    """The new experiment's id, or None if another request has just taken the key."""
    experiment_id = connection.scalar(
        upsert(connection, models.Experiment)
        .values(
            name=spec.name,
            spec=spec.document(),
            notes=list(notes),
            idempotency_key=idempotency_key,
            created_at=now(),
        )
        .on_conflict_do_nothing()
        .returning(models.Experiment.id)
    )
    if experiment_id is not None:
        _add_grid(connection, experiment_id, spec, instances)
    return experiment_id


def _add_grid(
    connection: Connection, experiment_id: int, spec: Spec, instances: Sequence[Instance]
) -> None:
    rows = [{**vars(each.axes), "seed": each.seed, "digest": each.digest} for each in instances]
    instance_ids = _add(connection, models.Instance, experiment_id, rows)
    by_id = dict(zip(instance_ids, instances, strict=True))

    # Jobs run in the order of their ids. Ordered by seed they are shuffled, so that the results
    # so far are a fair sample of the grid, and so is the time that they took.
    slices = [
        (instance_id, first)
        for instance_id in sorted(by_id, key=lambda instance_id: by_id[instance_id].seed)
        for first in range(0, len(by_id[instance_id].ks) * len(spec.solvers), RUNS_PER_JOB)
    ]
    jobs = [{"instance_id": instance_id} for instance_id, _ in slices]
    job_ids = dict(zip(slices, _add(connection, models.Job, experiment_id, jobs), strict=True))

    runs: list[dict[str, Any]] = []
    for instance_id, instance in by_id.items():
        runs += (
            {
                "experiment_id": experiment_id,
                "instance_id": instance_id,
                "job_id": job_ids[instance_id, position - position % RUNS_PER_JOB],
                "k": k,
                "solver": solver.label,
                "seed": run_seed(instance.seed, k, solver.name),
            }
            for position, (k, solver) in enumerate(product(instance.ks, spec.solvers))
        )
        if len(runs) >= _ROWS_PER_INSERT or instance_id == instance_ids[-1]:
            connection.execute(insert(models.Run), runs)
            runs = []


def _add(
    connection: Connection,
    model: type[models.Instance | models.Job],
    experiment_id: int,
    rows: list[dict[str, Any]],
) -> list[int]:
    """Insert rows and return their ids. Asking afterwards is quicker than an ordered RETURNING."""
    connection.execute(insert(model).values(experiment_id=experiment_id), rows)
    query = select(model.id).filter_by(experiment_id=experiment_id).order_by(model.id)
    return list(connection.scalars(query))
