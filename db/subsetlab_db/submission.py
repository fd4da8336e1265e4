"""Storing a new experiment with its instances, jobs and runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from sqlalchemy import Connection, insert, select

from subsetlab_core.errors import InputError
from subsetlab_core.states import JobState
from subsetlab_db import models
from subsetlab_db.database import now, upsert
from subsetlab_experiments.spec.grid import Instance, run_seed
from subsetlab_experiments.spec.model import Spec

# Runs of one job share its instance and Gram matrix. A job that proves slow is split as it runs.
RUNS_PER_JOB = 256
_ROWS_PER_INSERT = 20_000

Row = dict[str, Any]


@dataclass(frozen=True)
class InstanceRows:
    """The columns of an instance and of each of its runs, without any ids."""

    row: Row
    run_count: int
    runs: Iterable[Row]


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
    repeats: Mapping[str, int] | None = None,
) -> int | None:
    """The new experiment's id, or None if another request has just taken the key.

    `repeats` is by the solver's name.
    """
    experiment_id = add_experiment(connection, spec, notes, idempotency_key=idempotency_key)
    if experiment_id is None:
        return None
    on_each_problem = {
        ridge: [
            (entry, repeat)
            for entry in entries
            for repeat in range((repeats or {}).get(entry.name, spec.repeats))
        ]
        for ridge, entries in spec.entries_by_ridge().items()
    }

    def runs_of(instance: Instance) -> Iterator[Row]:
        for k, (entry, repeat) in product(instance.ks, on_each_problem[instance.axes.ridge]):
            seed = run_seed(instance.seed, k, entry.name, repeat)
            yield {"k": k, "solver": entry.label, "repeat": repeat, "seed": seed}

    grid = [
        InstanceRows(
            instance_row(each), len(each.ks) * len(on_each_problem[each.axes.ridge]), runs_of(each)
        )
        for each in instances
    ]
    add_grid(connection, experiment_id, grid, JobState.WAITING)
    return experiment_id


def add_experiment(
    connection: Connection, spec: Spec, notes: Sequence[str], **columns: Any
) -> int | None:
    values = {"name": spec.name, "spec": spec.document(), "notes": list(notes), "created_at": now()}
    add = upsert(connection, models.Experiment).values(values | columns).on_conflict_do_nothing()
    return connection.scalar(add.returning(models.Experiment.id))


def instance_row(instance: Instance) -> Row:
    origin = {"seed": instance.seed, "digest": instance.digest, "identity": instance.identity}
    return vars(instance.axes) | origin | {"holdout": instance.holdout}


def add_grid(
    connection: Connection, experiment_id: int, grid: Sequence[InstanceRows], state: JobState
) -> None:
    instance_ids = _add(connection, models.Instance, experiment_id, [each.row for each in grid])
    by_id = dict(zip(instance_ids, grid, strict=True))

    # Jobs run in the order of their ids. Ordered by seed they are shuffled, so that the results
    # so far are a fair sample of the grid, and so is the time that they took.
    slices = [
        (instance_id, first)
        for instance_id in sorted(by_id, key=lambda instance_id: by_id[instance_id].row["seed"])
        for first in range(0, by_id[instance_id].run_count, RUNS_PER_JOB)
    ]
    jobs = [{"instance_id": instance_id, "state": state} for instance_id, _ in slices]
    job_ids = dict(zip(slices, _add(connection, models.Job, experiment_id, jobs), strict=True))

    runs = (
        run
        | {
            "experiment_id": experiment_id,
            "instance_id": instance_id,
            "job_id": job_ids[instance_id, position - position % RUNS_PER_JOB],
        }
        for instance_id, instance in by_id.items()
        for position, run in enumerate(instance.runs)
    )
    while rows := list(islice(runs, _ROWS_PER_INSERT)):
        connection.execute(insert(models.Run), rows)


def _add(
    connection: Connection,
    model: type[models.Instance | models.Job],
    experiment_id: int,
    rows: list[Row],
) -> list[int]:
    """Insert rows and return their ids. Asking afterwards is quicker than an ordered RETURNING."""
    connection.execute(insert(model).values(experiment_id=experiment_id), rows)
    query = select(model.id).filter_by(experiment_id=experiment_id).order_by(model.id)
    return list(connection.scalars(query))
