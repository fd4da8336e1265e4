"""Taking over finished runs that are the same in everything as those of a new experiment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, bindparam, exists, func, select, update
from sqlalchemy.orm import aliased

from subsetlab_core.states import JobState, RunStatus
from subsetlab_db.experiments import sharing_query
from subsetlab_db.models import Experiment, Instance, Job, Run
from subsetlab_db.records import RESULT_COLUMNS
from subsetlab_experiments.spec.entries import Entry
from subsetlab_experiments.spec.model import Spec

_RESULT = ("status", "attempts", *RESULT_COLUMNS)
_SOURCE = aliased(Run)
# Row by row through the primary key. If a source has just been deleted, its copy stays queued.
_COPY = (
    update(Run.__table__)  # type: ignore[arg-type]
    .where(Run.id == bindparam("copy"), _SOURCE.id == bindparam("source"), _SOURCE.k == Run.k)
    .values({name: getattr(_SOURCE, name) for name in _RESULT} | {"reused_from": _SOURCE.id})
)


@dataclass(frozen=True)
class Sameness:
    """`codes` has the hash of each solver's code by its name.

    `setting` is equal for two entries if they are one solver with the same parameters.
    """

    codes: Mapping[str, str | None]
    setting: Callable[[Entry], str | None]


def take_over(connection: Connection, experiment_id: int, spec: Spec, same: Sameness) -> None:
    """Copy results into a new experiment's runs, from the newest experiment that has each."""
    own = Run.experiment_id == experiment_id
    keys = select(Run.id, Instance.identity, Instance.holdout, Run.k, Run.seed, Run.solver)
    keys = keys.join(Instance)
    settings = {entry.label: same.setting(entry) for entry in spec.entries}
    earlier = _earlier(connection, experiment_id, spec)
    wanted: dict[tuple[Any, ...], list[int]] = {}
    for run_id, *problem, label in connection.execute(keys.where(own)) if earlier else ():
        wanted.setdefault((*problem, settings[label]), []).append(run_id)
    for source_id, entries in earlier:
        useful = {
            entry.label: (setting, same.codes[entry.name])
            for entry in entries
            if (setting := same.setting(entry)) in settings.values()
        }
        if not (wanted and useful):
            continue
        done = keys.add_columns(Run.code).where(
            Run.experiment_id == source_id, Run.status == RunStatus.DONE, Run.solver.in_(useful)
        )
        copies = [
            {"copy": copy, "source": source}
            for source, *problem, label, code in connection.execute(done)
            if code and code == useful[label][1]
            for copy in wanted.pop((*problem, useful[label][0]), ())
        ]
        if copies:
            connection.execute(_COPY, copies)
    if earlier:
        has_work = exists().where(Run.job_id == Job.id, Run.status == RunStatus.QUEUED)
        idle = update(Job).where(Job.experiment_id == experiment_id, ~has_work)
        connection.execute(idle.values(state=JobState.CLOSED))
        reused = select(func.count(Run.reused_from)).where(own).scalar_subquery()
        connection.execute(update(Experiment).filter_by(id=experiment_id).values(reused=reused))


def codes_used(connection: Connection, experiment_id: int) -> Sequence[tuple[str, str]]:
    """Each label with each version of the code that gave one of its answers."""
    used = select(Run.solver, Run.code).filter_by(experiment_id=experiment_id).distinct()
    rows = connection.execute(used.where(Run.status == RunStatus.DONE, Run.code.is_not(None)))
    return [(label, str(code)) for label, code in rows]


def _earlier(
    connection: Connection, experiment_id: int, spec: Spec
) -> list[tuple[int, list[Entry]]]:
    """The experiments with the same limits and some instance in common, newest first."""
    rows = connection.execute(sharing_query(experiment_id))
    specs = ((row.id, Spec.model_validate(row.spec)) for row in rows)
    return [(source_id, each.entries) for source_id, each in specs if each.limits == spec.limits]
