"""From a spec to all that is stored for it. Every check happens here, before any write."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from subsetlab_api.plugins import current_plugins
from subsetlab_api.service import Service
from subsetlab_api.sources import Prepared, prepare_source
from subsetlab_core.errors import InputError, LimitError
from subsetlab_core.limits import MB, raise_with
from subsetlab_experiments.spec.axes import DatasetKey, dataset_labels
from subsetlab_experiments.spec.grid import (
    Instance,
    check_run_count,
    check_sizes,
    count_runs,
    expand,
    merged,
)
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.solvers import check_solvers, repeats_of, solver_warnings
from subsetlab_solvers.registry import Solver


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
    keys: dict[Hashable, DatasetKey] = {}
    files: dict[str, bytes] = {}
    keyed: list[tuple[Hashable, Instance]] = []
    variants: Counter[DatasetKey] = Counter()
    remarks: dict[DatasetKey, dict[str, None]] = {}
    readings: dict[str, str | None] = {}
    # A source's replicates come one after another, and so do the ridges of each.
    read = lru_cache(1)(partial(prepare_source, service))
    numbers = lru_cache(1)(Prepared.numbers)
    for instance in instances:
        identity: Hashable = None
        if source := instance.source:
            data = read(source, instance.field)
            check_sizes(instance.ks, len(data.design.columns), source.dataset, instance.field)
            identity = (*data.key[:2], data.whole.digest, source.split)
            if identity not in keys:
                keys[identity] = _numbered(data.key, variants)
                remarks[keys[identity]] = dict.fromkeys(data.notes)
                readings[source.dataset] = data.reading
            own = numbers(data, instance.seed)
            if (
                source.split
                and sum(map(len, files.values())) > service.settings.max_instance_mb * MB
            ):
                reason = f"the splits take too much memory; {raise_with('max_instance_mb')}"
                raise LimitError(reason, f"{instance.field}.replicates")
            files[own.digest], (n, p) = own.file, own.shape
            remarks[keys[identity]] |= dict.fromkeys(own.notes)
            _, target, variant = keys[identity]
            axes = replace(instance.axes, target=target, variant=variant, n=n, p=p)
            instance = replace(instance, axes=axes, digest=own.digest)
        keyed.append(((identity, instance.seed, instance.axes.ridge), instance))
    instances = merged(keyed)
    shapes = [instance.axes for instance in instances]
    notes = [*dict.fromkeys(_notes(readings, remarks)), *solver_warnings(spec, solvers, shapes)]
    repeats = repeats_of(spec, solvers)
    check_run_count(runs := count_runs(spec, instances, repeats), service.settings)
    return Plan(instances, list(files.values()), notes, solvers, repeats, runs)


def _numbered(key: DatasetKey, seen: Counter[DatasetKey]) -> DatasetKey:
    """Two lists of excluded columns may shorten to one variant. The second then ends in #2."""
    seen[key] += 1
    dataset, target, variant = key
    return key if seen[key] == 1 else (dataset, target, f"{variant} #{seen[key]}")


def _notes(
    readings: Mapping[str, str | None], remarks: Mapping[DatasetKey, Iterable[str]]
) -> Iterator[str]:
    for key, label in dataset_labels(remarks).items():
        if readings[key[0]]:
            yield f"{key[0]}: {readings[key[0]]}"
        yield from (f"{label}: {note}" for note in remarks[key])
