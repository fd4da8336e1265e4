"""From the columns that any reader found to a table of numbers and text."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.column_names import clean_text, find_name, unique_names
from subsetlab_tables.options import DETECT_EVERYTHING, ReadOptions
from subsetlab_tables.table import Table
from subsetlab_tables.text import cells


def table_from_frame(frame: pd.DataFrame, options: ReadOptions = DETECT_EVERYTHING) -> Table:
    """A DataFrame as a table, with its rows numbered from 1. Category columns stay categories."""
    kinds = zip(column_names(frame), frame.dtypes, strict=True)
    categories = [name for name, kind in kinds if isinstance(kind, pd.CategoricalDtype)]
    options = options.model_copy(update={"categorical": (*options.categorical, *categories)})
    return replace(tidy(numbered(frame), options, []), na=options.na)


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def factor(labels: pd.Series, levels: Iterable[object]) -> pd.Series:
    """A file's factor as `tidy` takes it. `levels` are in the file's order, and may repeat."""
    return labels.astype(
        pd.CategoricalDtype(pd.Index(list(levels), dtype=object).dropna().unique())
    )


def column_names(frame: pd.DataFrame) -> list[str]:
    return unique_names([clean_text(label) for label in frame.columns])


def tidy(
    frame: pd.DataFrame,
    options: ReadOptions,
    notes: Sequence[str],
    usual: cells.UsualStyles = cells.POINT_IS_DECIMAL,
    *,
    nominal: bool = False,
) -> Table:
    """Give a frame unique names, and make each column numbers, text or a declared category.

    A factor stays a category if all its levels look like numbers, and else is text. Some programs
    store all text as factors, so one may still be an identifier, or numbers with a stray word.
    In a format whose factors are `nominal` on purpose, one such level is enough: 2, 4, more.
    """
    if frame.empty:
        raise InputError(
            "the table has no rows of data" if frame.shape[1] else "the table is empty"
        )
    names = column_names(frame)
    declared = {find_name(name, names, "categorical") for name in options.categorical}
    literal = {find_name(name, names, "literal") for name in options.literal}

    columns: dict[str, Any] = {}
    stored: dict[str, pa.Array] = {}
    texts: dict[str, pa.Array] = {}
    sources = {name: column for name, (_, column) in zip(names, frame.items(), strict=True)}
    for name, column in sources.items():
        if column.dtype.kind == "c":
            raise InputError(f"column {name!r} holds complex numbers")
        if column.dtype.kind in "biuf" and name not in declared:
            columns[name] = column.to_numpy(np.float64, na_value=np.nan)
            continue
        text = as_text(column, options.na, literal=name in literal or _is_factor(column))
        columns[name] = pd.array(text, dtype="str")
        if name in declared or _is_coded(column, nominal):
            columns[name] = pd.Categorical(columns[name])
            continue
        if name in literal or _is_factor(column):
            unmarked = cells.without(text, (*cells.MISSING, *cells.MISSING_AMONG_NUMBERS))
            if name in literal and unmarked.null_count > text.null_count:
                continue
            # A factor of nothing but markers has levels, and no numbers that they could be among.
            if unmarked.null_count == len(text) > text.null_count:
                continue
            text = unmarked
        stored[name], texts[name] = split_numbers(column, text)

    numbers, styles, spelling = cells.parse_numbers(texts, options, usual)
    for name, parsed in numbers.items():
        columns[name] = pc.coalesce(stored[name], parsed).to_numpy(zero_copy_only=False)
    for name, values in columns.items():
        if isinstance(values, np.ndarray):
            columns[name] = without_codes(values, options.na)

    renamed = [
        name for name, label in zip(names, frame.columns, strict=True) if name != clean_text(label)
    ]
    naming = [f"Blank or repeated names became {listed(renamed)}."] if renamed else []
    tidied = pd.DataFrame(columns, index=frame.index, copy=False)
    orders, markers = {}, {}
    for name, values in columns.items():
        if isinstance(values, np.ndarray):
            continue
        if _is_factor(sources[name]):
            orders[name] = _order(sources[name], options.na)
        elif gaps := as_text(sources[name][values.isna()], options.na, literal=True).drop_null():
            markers[name] = gaps[0].as_py()
    notes = tuple(dict.fromkeys([*notes, *spelling, *naming]))
    return Table(tidied, notes, styles, orders, markers)


@lru_cache
def missing_codes(na: tuple[str, ...]) -> list[float]:
    return pd.to_numeric(pd.Series(na, dtype=object), errors="coerce").dropna().tolist()


def without_codes(values: np.ndarray, na: tuple[str, ...]) -> np.ndarray:
    """Numbers, with NaN for those that equal one of the markers."""
    return np.where(np.isin(values, missing_codes(na)), np.nan, values) if na else values


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_coded(column: pd.Series, nominal: bool) -> bool:
    if not _is_factor(column):
        return False
    numbers = (cells.is_number(cell_text(level)) for level in column.dropna().unique())
    return any(numbers) if nominal else all(numbers)


def _order(column: pd.Series, na: Sequence[str]) -> tuple[str, ...]:
    levels = as_text(column.drop_duplicates().sort_values(), na, literal=True)
    return tuple(levels.drop_null().unique().to_pylist())


def as_text(column: pd.Series, na: Sequence[str] = (), *, literal: bool = False) -> pa.Array:
    """Any column as trimmed text, with null where it is missing. See `cells.trimmed`."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(cell_text, na_action="ignore").astype("str")
    text = pa.array(column, cells.TEXT, from_pandas=True)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return cells.trimmed(text, na, literal=literal)


def split_numbers(column: pd.Series, text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The cells that are stored as numbers, and the `text` of the others, each null elsewhere.

    A stored number has no style: the float 1.234 must not become 1234 beside decimal commas.
    """
    if isinstance(column.dtype, pd.StringDtype):
        return pa.nulls(len(text), pa.float64()), text
    is_stored = pa.array(
        [isinstance(cell, float | int | np.number | Decimal) for cell in column], pa.bool_()
    )
    # Booleans are integers too, but their text is a word.
    is_stored = pc.and_kleene(is_stored, cells.POINT.spells(text))
    return pc.if_else(is_stored, text, None).cast(pa.float64()), pc.if_else(is_stored, None, text)


def cell_text(value: object) -> str:
    """A typed value as a spreadsheet would show it, without loss: 3.0 is `3`."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)
