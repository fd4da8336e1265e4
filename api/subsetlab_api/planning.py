"""From a spec to all that is stored for it. Every check happens here, before any write."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from subsetlab_api.plugins import current_plugins
from subsetlab_api.service import Service
from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.limits import MB
from subsetlab_core.wording import listed
from subsetlab_db import blobs, datasets
from subsetlab_experiments.instances.arrays import Arrays, to_npz
from subsetlab_experiments.instances.datasets import BUILT_IN_DATASETS, built_in_file
from subsetlab_experiments.spec.axes import DatasetKey, dataset_labels
from subsetlab_experiments.spec.grid import (
    Instance,
    Source,
    check_run_count,
    check_sizes,
    count_runs,
    expand,
    merged,
)
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.solvers import check_solvers, repeats_of, solver_warnings
from subsetlab_solvers.registry import Solver
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.reader import read_table
from subsetlab_tables.storage import from_parquet
from subsetlab_tables.table import Table

# A variant names this many excluded columns, each cut to this length, so that it fits in a filter.
_VARIANT_NAMES, _NAME_LENGTH = 4, 36


@dataclass(frozen=True)
class Plan:
    """`files` are the arrays of the instances that come from data sets.

    `solvers` and `repeats` are by the solver's name.
    """

    instances: list[Instance]
    files: list[bytes]
    notes: list[str]
    solvers: dict[str, Solver]
    repeats: dict[str, int]
    runs: int


@dataclass(frozen=True)
class _Prepared:
    """A data set as a regression problem. `reading` says how an upload was read."""

    key: DatasetKey
    shape: tuple[int, ...]
    file: bytes
    reading: str | None
    notes: list[str]


def plan(service: Service, spec: Spec) -> Plan:
    for index, problem in enumerate(spec.problems):
        if problem.read:
            raise InputError(
                "is for a local file; a stored data set takes these options when it is uploaded",
                f"problems[{index}].read",
            )
    instances = expand(spec, service.settings)
    with current_plugins():
        solvers = check_solvers(spec)
    # Problems that are written differently but give the same arrays are one instance.
    distinct: dict[Hashable, _Prepared] = {}
    keyed: list[tuple[Hashable, Instance]] = []
    variants: Counter[DatasetKey] = Counter()
    read = lru_cache(1)(partial(_prepare, service))  # A source's ridges come one after another.
    for instance in instances:
        identity: Hashable = instance.recipe
        if source := instance.source:
            data = read(source, instance.field)
            (n, p), digest = data.shape, blobs.digest_of(data.file)
            check_sizes(instance.ks, p, source.dataset, instance.field)
            identity = (*data.key[:2], digest)
            if identity not in distinct:
                distinct[identity] = replace(data, key=_numbered(data.key, variants))
            _, target, variant = distinct[identity].key
            axes = replace(instance.axes, target=target, variant=variant, n=n, p=p)
            instance = replace(instance, axes=axes, digest=digest)
        keyed.append(((identity, instance.axes.ridge), instance))
    prepared = list(distinct.values())
    instances = merged(keyed)
    shapes = [instance.axes for instance in instances]
    notes = [*dict.fromkeys(_notes(prepared)), *solver_warnings(spec, solvers, shapes)]
    repeats = repeats_of(spec, solvers)
    check_run_count(runs := count_runs(spec, instances, repeats), service.settings)
    return Plan(instances, [data.file for data in prepared], notes, solvers, repeats, runs)


def _prepare(service: Service, source: Source, field: str) -> _Prepared:
    built_in = BUILT_IN_DATASETS.get(source.dataset)
    try:
        table, reading = _table(service, source.dataset)
        design = prepare(
            table,
            source.target or (built_in.target if built_in else None),
            exclude=source.exclude,
            expand=source.expand or (built_in.expand if built_in else None),
            # Column indices of the built-in data sets are those of the literature.
            keep_redundant=built_in is not None,
            max_bytes=service.settings.max_instance_mb * MB,
        )
    except InputError as error:
        raise type(error)(error.reason, f"{field}.{error.field or 'dataset'}") from None
    excluded = sorted({find_name(name, list(table.frame), "exclude") for name in source.exclude})
    notes = [*design.notes, *design.warnings]
    if len(excluded) > _VARIANT_NAMES:
        notes.insert(0, f"Excluded {listed(excluded, 100)}.")
    key = (source.dataset, design.target, _variant(excluded, source.expand))
    file = to_npz(Arrays(design.X, design.y, True, columns=np.array(design.columns)))
    return _Prepared(key, design.X.shape, file, reading, notes)


def _variant(excluded: list[str], expand: str | None) -> str | None:
    """Such as "without a, b; quadratic"."""
    shortened = [name[:_NAME_LENGTH] for name in excluded]
    without = f"without {listed(shortened, _VARIANT_NAMES)}" if excluded else None
    return "; ".join(filter(None, [without, expand])) or None


def _numbered(key: DatasetKey, seen: Counter[DatasetKey]) -> DatasetKey:
    """Two lists of excluded columns may shorten to one variant. The second then ends in #2."""
    seen[key] += 1
    dataset, target, variant = key
    return key if seen[key] == 1 else (dataset, target, f"{variant} #{seen[key]}")


def _notes(prepared: list[_Prepared]) -> Iterator[str]:
    labels = dataset_labels(data.key for data in prepared)
    for data in prepared:
        if data.reading:
            yield f"{data.key[0]}: {data.reading}"
        yield from (f"{labels[data.key]}: {note}" for note in data.notes)


def _table(service: Service, name: str) -> tuple[Table, str | None]:
    """The table and, for an upload, how it was read."""
    with service.database.read() as connection:
        if uploaded := datasets.find(connection, name):
            return from_parquet(blobs.load(connection, uploaded.digest)), " ".join(uploaded.notes)
        if name not in BUILT_IN_DATASETS:
            known = [*BUILT_IN_DATASETS, *datasets.names(connection)]
            raise InputError(f"there is no data set or file {name!r}; {suggestion(name, known)}")
    content = built_in_file(name, service.settings.home / "data", service.settings.leukemia_url)
    return read_table(content, BUILT_IN_DATASETS[name].filename), None
