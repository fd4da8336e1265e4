"""Submitting so that the same spec and data lead back to the same experiment."""

import hashlib
from dataclasses import dataclass

from subsetlab.client import Client
from subsetlab.client.experiment import Experiment
from subsetlab_experiments.spec.model import Spec


@dataclass(frozen=True)
class Submission:
    """`edited` lists the solvers that have changed since the same spec ran as `previous`."""

    experiment: Experiment
    is_new: bool
    previous: Experiment | None
    edited: list[str]


def submit_or_resume(client: Client, spec: Spec, *, again: bool) -> Submission:
    """Experiments with answers from other code are passed over, and stopped if unfinished.

    With `again` so are finished ones, and nothing is reused. An interrupted one still resumes.
    """
    named = {problem.dataset for problem in spec.problems}
    tables = sorted(f"{d['name']}={d['digest']}" for d in client.datasets() if d["name"] in named)
    identity = hashlib.sha256(" ".join([spec.fingerprint(), *tables]).encode()).hexdigest()
    passed: list[Experiment] = []
    edited: list[str] = []
    while True:
        key = f"run-{identity}-{len(passed) + 1}"
        experiment, is_new = client._post(spec.document(), key, reuse=not again)
        outdated = [] if is_new else [str(label) for label in experiment._items("outdated")]
        if is_new or not (outdated or (again and experiment.finished)):
            break
        passed.append(experiment)
        edited = outdated
    for stale in passed:
        if not stale.finished:
            stale.cancel()
    return Submission(experiment, is_new, passed[-1] if passed else None, edited)
