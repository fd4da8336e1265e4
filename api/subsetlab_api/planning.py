"""From a spec to all that is stored for it. Every check happens here, before anything is."""

from dataclasses import dataclass, replace

import numpy as np

from subsetlab_api.service import Service
from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.limits import MB
from subsetlab_db import blobs, datasets
from subsetlab_experiments.instances.arrays import Arrays, to_npz
from subsetlab_experiments.instances.datasets import BUILT_IN_DATASETS, built_in_file
from subsetlab_experiments.spec.grid import Instance, Source, check_sizes, expand
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.solvers import check_solvers
from subsetlab_tables.design.prepare import Design, prepare
from subsetlab_tables.reader import read_table
from subsetlab_tables.storage import from_parquet
from subsetlab_tables.table import Table


@dataclass(frozen=True)
class Plan:
    """`files` are the arrays of the instances that come from data sets."""

    instances: list[Instance]
    files: list[bytes]
    notes: list[str]


def plan(service: Service, spec: Spec) -> Plan:
    for index, problem in enumerate(spec.problems):
        if problem.read:
            raise InputError(
                "is for a local file; a stored data set takes these options when it is uploaded",
                f"problems[{index}].read",
            )
    found = Plan([], [], [])
    instances = expand(spec, service.settings)
    check_solvers(spec)
    for instance in instances:
        if source := instance.source:
            design = _design(service, source, instance.field)
            n, p = design.X.shape
            check_sizes(instance.ks, p, source.dataset, instance.field)
            file = to_npz(Arrays(design.X, design.y, True, columns=np.array(design.columns)))
            axes = replace(instance.axes, n=n, p=p)
            instance = replace(instance, axes=axes, digest=blobs.digest_of(file))
            found.files.append(file)
            found.notes.extend(f"{source.dataset}: {s}" for s in design.notes + design.warnings)
        found.instances.append(instance)
    return found


def _design(service: Service, source: Source, field: str) -> Design:
    built_in = BUILT_IN_DATASETS.get(source.dataset)
    try:
        return prepare(
            _table(service, source.dataset),
            source.target or (built_in.target if built_in else None),
            exclude=source.exclude,
            expand=source.expand or (built_in.expand if built_in else None),
            # Column indices of the built-in data sets are those of the literature.
            keep_redundant=built_in is not None,
            max_bytes=service.settings.max_instance_mb * MB,
        )
    except InputError as error:
        raise type(error)(error.reason, f"{field}.{error.field or 'dataset'}") from None


def _table(service: Service, name: str) -> Table:
    with service.database.read() as connection:
        if uploaded := datasets.find(connection, name):
            return from_parquet(blobs.load(connection, uploaded.digest))
        if name not in BUILT_IN_DATASETS:
            known = [*BUILT_IN_DATASETS, *datasets.names(connection)]
            raise InputError(f"there is no data set or file {name!r}; {suggestion(name, known)}")
    content = built_in_file(name, service.settings.home / "data", service.settings.leukemia_url)
    return read_table(content, BUILT_IN_DATASETS[name].filename)
