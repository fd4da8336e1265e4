"""Submitting, cancelling, retrying and deleting experiments, for routes and pages alike."""

import logging
from collections.abc import Iterable
from functools import partial

from pydantic import BaseModel, Field

from subsetlab_api.planning import plan
from subsetlab_api.plugins import current_plugins
from subsetlab_api.service import Service
from subsetlab_db import blobs, experiments, submission
from subsetlab_db.records import Counts, Experiment
from subsetlab_db.results import runs
from subsetlab_db.results.reuse import Sameness, codes_used, take_over
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.solvers import current_code, setting

log = logging.getLogger(__name__)


class DryRun(BaseModel, frozen=True):
    """The work that a spec asks for."""

    name: str
    instances: int
    counts: Counts
    notes: list[str] = Field(description="How its data sets would be prepared, and any warnings.")


def dry_run(service: Service, spec: Spec) -> DryRun:
    found = plan(service, spec)
    counts = Counts(total=found.runs, queued=found.runs)
    return DryRun(name=spec.name, instances=len(found.instances), counts=counts, notes=found.notes)


def submit(
    service: Service, spec: Spec, key: str | None = None, *, reuse: bool = False
) -> tuple[Experiment, bool]:
    """The experiment, and whether it is new. A key used before gives the earlier experiment."""
    with service.database.read() as connection:
        if key and (earlier := submission.find_by_key(connection, key, spec)):
            return experiments.get(connection, earlier), False
    found = plan(service, spec)
    codes = _current_codes(found.solvers if reuse else ())
    with service.database.write() as connection:
        for file in found.files:
            blobs.store(connection, file)
        new_id = submission.create(
            connection, spec, found.instances, found.notes, key, found.repeats
        )
        if new_id and reuse:
            take_over(connection, new_id, spec, Sameness(codes, partial(setting, found.solvers)))
        experiment = experiments.get(connection, new_id) if new_id else None
    if experiment is None:
        return submit(service, spec, key)  # Another request took the key meanwhile.
    log.info("experiment=%d submitted, with %d runs", experiment.id, experiment.counts.total)
    service.reconciler.wake()
    return experiment, True


def look_up(service: Service, experiment_id: int) -> Experiment:
    with service.database.read() as connection:
        return experiments.get(connection, experiment_id)


def outdated(service: Service, experiment_id: int) -> list[str]:
    """The labels with answers from code that has since changed, or can no longer be loaded."""
    with service.database.read() as connection:
        names = {entry.label: entry.name for entry in runs.entries(connection, experiment_id)}
        used = codes_used(connection, experiment_id)
    codes = _current_codes({names[label] for label, _ in used})
    changed = {label for label, code in used if code != codes[names[label]]}
    return [label for label in names if label in changed]


def cancel(service: Service, experiment_id: int) -> Experiment:
    with service.database.write() as connection:
        experiments.cancel(connection, experiment_id)
    log.info("experiment=%d cancelled", experiment_id)
    return look_up(service, experiment_id)


def retry(service: Service, experiment_id: int) -> Experiment:
    with service.database.write() as connection:
        experiments.retry(connection, experiment_id)
    log.info("experiment=%d retried", experiment_id)
    service.reconciler.wake()
    return look_up(service, experiment_id)


def delete(service: Service, experiment_id: int) -> None:
    with service.database.write() as connection:
        experiments.remove(connection, experiment_id)
    log.info("experiment=%d deleted", experiment_id)
    service.database.free_disk()


def _current_codes(names: Iterable[str]) -> dict[str, str | None]:
    with current_plugins():
        return {name: current_code(name) for name in names}
