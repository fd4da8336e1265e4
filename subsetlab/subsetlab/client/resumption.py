"""Submitting so that the same spec and data lead back to the same experiment."""

import hashlib
from itertools import count

from subsetlab.client import Client
from subsetlab.client.experiment import Experiment
from subsetlab_experiments.spec.model import Spec


def submit_or_resume(client: Client, spec: Spec, *, again: bool) -> Experiment:
    """With `again`, finished experiments are passed over, but an interrupted one still resumes."""
    named = {problem.dataset for problem in spec.problems}
    tables = sorted(f"{d['name']}={d['digest']}" for d in client.datasets() if d["name"] in named)
    identity = hashlib.sha256(" ".join([spec.fingerprint(), *tables]).encode()).hexdigest()
    rounds = (client._post(spec.document(), f"run-{identity}-{round}") for round in count(1))
    return next(experiment for experiment in rounds if not (again and experiment.finished))
