"""The axes that follow from a run's label: its method, and each swept parameter."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import pandas as pd
from pydantic import JsonValue

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.spec.axes import AXES, OTHER_QUERY_KEYS
from subsetlab_experiments.spec.entries import Entry, as_text

_PREFIX = "params."


def entry_table(entries: Sequence[Entry]) -> pd.DataFrame:
    """Each label as `solver`, with its `method`, `place`, `tunes_ridge` and the swept."""
    names = dict.fromkeys(name for entry in entries for name in entry.swept)
    swept = {
        _PREFIX + name: pd.Series([_scalar(e.swept.get(name)) for e in entries], dtype=object)
        for name in names
    }
    labels = {
        "solver": [entry.label for entry in entries],
        "method": [entry.method for entry in entries],
        "place": [entry.place for entry in entries],
        "tunes_ridge": [bool(entry.ridges) for entry in entries],
    }
    return pd.DataFrame(labels | swept)


def swept_axes(table: pd.DataFrame) -> dict[str, str]:
    """The column of each swept parameter's axis. It keeps the prefix where its name is taken."""
    columns = {name.removeprefix(_PREFIX): name for name in table if name.startswith(_PREFIX)}
    taken = {*AXES, *OTHER_QUERY_KEYS}
    return {column if name in taken else name: column for name, column in columns.items()}


def axis_column(table: pd.DataFrame, axis: str, field: str) -> str:
    """The column that holds an axis, in a frame of runs or in an `entry_table`."""
    swept = swept_axes(table)
    if axis in AXES or axis in swept.values():
        return axis
    if axis not in swept:
        raise InputError(f"unknown axis {axis!r}; {suggestion(axis, [*AXES, *swept])}", field)
    return swept[axis]


def has_value(column: pd.Series, wanted: Iterable[object]) -> pd.Series:
    """Where a swept parameter is one of the values, which may be spelt as text."""
    values = {str(value) for value in wanted}
    numbers: set[float] = set()
    for value in values:
        with suppress(ValueError):
            numbers.add(float(value))
    return column.isin([*values, *numbers])


def _scalar(value: JsonValue) -> str | float | None:
    is_plain = isinstance(value, int | float | None) and not isinstance(value, bool)
    return value if is_plain else as_text(value)  # type: ignore[return-value]
