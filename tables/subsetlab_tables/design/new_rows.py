"""Reading a file of new rows for a fitted model."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.table import Table


def read_new_rows(
    file: Path, codings: Mapping[str, Coding], options: ReadOptions
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """All the cells as they are written, the model's columns under its names, and notes.

    Levels are taken as they are written, and numbers in the file's own style.
    """

    def read(**changes: object) -> Table:
        return read_table(file, file.name, options.model_copy(update=changes))

    markers = tuple({*options.na, *(marker for each in codings.values() for marker in each.na)})
    marks = {coding.style.decimal for coding in codings.values() if coding.style}
    readings = [] if options.decimal else [read(na=markers, decimal=mark) for mark in sorted(marks)]
    try:
        readings.insert(0, read(na=markers))
    except InputError:
        if not readings:
            raise
    most = max(map(_numeric_columns, readings))
    table, *rivals = (each for each in readings if _numeric_columns(each) == most)
    names = tuple(table.frame.columns)
    written = read(categorical=names, literal=names, na=()).frame

    found = {}
    for name in codings:
        with suppress(InputError):
            found[name] = find_name(name, names, "file")
    if absent := [name for name in codings if name not in found]:
        raise InputError(f"{file.name} lacks these columns of the model: {listed(absent)}")
    cells = {}
    for name, own in found.items():
        numbers = table.frame[own]
        if not codings[name].levels and any(not numbers.equals(r.frame[own]) for r in rivals):
            reason = f"column {own!r} reads one way in this file's style and another in the fit's"
            raise InputError(f"{reason}; say which mark is meant", "decimal")
        is_text = codings[name].levels or numbers.dtype.kind != "f"
        text = written[own].astype("str").reindex(numbers.index)
        cells[name] = text.mask(text.isin(options.na)) if is_text else numbers
    return written.reindex(table.frame.index), pd.DataFrame(cells, table.frame.index), table.notes


def _numeric_columns(table: Table) -> int:
    return sum(kind.kind == "f" for kind in table.frame.dtypes)
