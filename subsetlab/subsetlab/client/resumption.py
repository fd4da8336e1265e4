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
    """The newest experiment of this spec that has no answers from other code, or else a new one.

    With `again` nothing is reused, and only an interrupted one is resumed.
    """
    named = {problem.dataset for problem in spec.problems}
    tables = sorted(f"{d['name']}={d['digest']}" for d in client.datasets() if d["name"] in named)
    identity = hashlib.sha256(" ".join([spec.fingerprint(), *tables]).encode()).hexdigest()
    prefix = f"run-{identity}-"
    found = client._connection.items("experiments", key_prefix=prefix)
    earlier = [Experiment(client._connection, document) for document in found]
    edited: list[str] = []
    for experiment in earlier:
        outdated = [str(label) for label in experiment._items("outdated")]
        if experiment is earlier[0]:
            edited = outdated
        if not outdated and again and experiment.finished:
            break
        if not outdated:
            return Submission(experiment, False, earlier[0], edited)
        if not experiment.finished:
            experiment.cancel()
    # No key of this spec has a higher number than its experiment's id, so this one is free.
    previous = earlier[0] if earlier else None
    key = f"{prefix}{previous.id + 1 if previous else 1}"
    return Submission(*client._post(spec.document(), key, reuse=not again), previous, edited)
