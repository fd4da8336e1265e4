"""A stored data set as the numbers of an experiment's instances."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from subsetlab_api.service import Service
from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.limits import MB
from subsetlab_core.wording import listed
from subsetlab_db import blobs, datasets
from subsetlab_experiments.instances.arrays import Arrays, to_npz
from subsetlab_experiments.instances.datasets import BUILT_IN_DATASETS, built_in_file
from subsetlab_experiments.instances.splitting import part_sizes, split_arrays
from subsetlab_experiments.spec.axes import DatasetKey
from subsetlab_experiments.spec.grid import Source
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.prepare import Design, prepare
from subsetlab_tables.reader import read_table
from subsetlab_tables.storage import from_parquet
from subsetlab_tables.table import Table

# A variant names this many excluded columns, each cut to this length, so that it fits in a filter.
_VARIANT_NAMES, _NAME_LENGTH, _LONGEST_VARIANT = 4, 36, 194


@dataclass(frozen=True)
class Numbers:
    """One instance's arrays as they are stored."""

    file: bytes
    digest: str
    shape: tuple[int, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Prepared:
    """A data set as a regression problem. `reading` says how an upload was read.

    `parts` are the numbers of training, validation and test rows, if it is split.
    """

    key: DatasetKey
    field: str
    table: Table
    options: dict[str, Any]
    design: Design
    parts: tuple[int, int, int] | None
    reading: str | None
    notes: list[str]

    @cached_property
    def whole(self) -> Numbers:
        design = self.design
        return _stored(Arrays(design.X, design.y, True, columns=np.array(design.columns)))

    def numbers(self, seed: int) -> Numbers:
        if self.parts is None:
            return self.whole
        with _blaming(self.field, "split"):
            return _stored(*split_arrays(self.table, self.design, self.parts, seed, **self.options))


def prepare_source(service: Service, source: Source, field: str) -> Prepared:
    built_in, split = BUILT_IN_DATASETS.get(source.dataset), source.split
    options: dict[str, Any] = {
        "expand": source.expand or (built_in.expand if built_in else None),
        # Column indices of the built-in data sets are those of the literature.
        "keep_redundant": built_in is not None,
        "max_bytes": service.settings.max_instance_mb * MB,
    }
    with _blaming(field, "dataset"):
        table, reading = _table(service, source.dataset)
        target = source.target or (built_in.target if built_in else None)
        design = prepare(table, target, exclude=source.exclude, **options)
        parts = part_sizes(len(design.y), split.validation, split.test) if split else None
    excluded = sorted({find_name(name, list(table.frame), "exclude") for name in source.exclude})
    notes = [*design.notes, *design.warnings]
    if len(excluded) > _VARIANT_NAMES:
        notes.insert(0, f"Excluded {listed(excluded, 100)}.")
    if parts:
        notes.append("Split into {:,} training, {:,} validation and {:,} test rows.".format(*parts))
    key = (source.dataset, design.target, _variant(excluded, source))
    return Prepared(key, field, table, options, design, parts, reading, notes)


@contextmanager
def _blaming(problem: str, default: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(error.reason, f"{problem}.{error.field or default}") from None


def _stored(arrays: Arrays, notes: tuple[str, ...] = ()) -> Numbers:
    file = to_npz(arrays)
    return Numbers(file, blobs.digest_of(file), arrays.X.shape, notes)


def _variant(excluded: list[str], source: Source) -> str | None:
    """Such as "without a, b; quadratic; split 0.25/0.25"."""
    shortened = [name[:_NAME_LENGTH] for name in excluded]
    without = f"without {listed(shortened, _VARIANT_NAMES)}" if excluded else None
    split = f"split {shares.validation:.3g}/{shares.test:.3g}" if (shares := source.split) else None
    return "; ".join(filter(None, [without, source.expand, split]))[:_LONGEST_VARIANT] or None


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
