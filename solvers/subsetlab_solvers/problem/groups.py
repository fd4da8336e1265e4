"""Columns that enter a set together. k counts groups, and most groups are one column."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_solvers.contract import Indices, Support


@dataclass(frozen=True, eq=False)
class Groups:
    """`labels` has each column's group. Groups are numbered in the order of their first columns."""

    labels: Indices
    count: int

    @classmethod
    def labelled(cls, labels: Iterable[Hashable]) -> Self:
        numbers: dict[Hashable, int] = {}
        numbered = [numbers.setdefault(label, len(numbers)) for label in labels]
        return cls(np.array(numbered, np.int64), len(numbers))

    @property
    def are_columns(self) -> bool:
        return self.count == len(self.labels)

    def of(self, columns: Support) -> list[int]:
        """The groups of some columns, ascending."""
        return sorted(set(self.labels[np.asarray(columns, np.int64)].tolist()))

    def columns(self, groups: Support) -> Indices:
        """The columns of some groups, group by group."""
        if self.are_columns:
            return np.asarray(groups, np.int64)
        return np.concatenate([self.order[:0], *(self._members[group] for group in groups)])

    def whole(self, columns: Support) -> Indices:
        """Some columns and all the others of their groups, ascending."""
        return np.sort(self.columns(self.of(columns)))

    @cached_property
    def order(self) -> Indices:
        """All the columns, group by group."""
        return np.argsort(self.labels, kind="stable")

    @cached_property
    def starts(self) -> Indices:
        """Group i is order[starts[i]:starts[i + 1]]."""
        return np.append(0, np.cumsum(np.bincount(self.labels)))

    @cached_property
    def _members(self) -> list[Indices]:
        return np.split(self.order, self.starts[1:-1])


def checked_groups(labels: Any, p: int) -> Groups:
    if labels is None:
        return Groups(np.arange(p), p)
    is_sequence = np.iterable(labels) and not isinstance(labels, str | dict | set)
    labels = list(labels) if is_sequence else []
    if len(labels) != p or not all(isinstance(label, Hashable) for label in labels):
        raise InputError(f"must be a list with a label for each of the {p} columns", "groups")
    if gaps := [j for j, label in enumerate(labels) if _is_missing(label)]:
        raise InputError(f"column {gaps[0]} has no label; give it one of its own", "groups")
    return Groups.labelled(labels)


def _is_missing(label: object) -> bool:
    return label is None or not isinstance(same := label == label, bool | np.bool_) or not same
