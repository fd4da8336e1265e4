"""Reading a file of new rows for a fitted model."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed, quoted
from subsetlab_tables.column_names import find_name, unique_names
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.table import Table
from subsetlab_tables.text.data_rows import ROW_NAME_HEADERS, ROW_NAMES_NOTE


def read_new_rows(
    file: Path, codings: Mapping[str, Coding], options: ReadOptions
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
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
    written = _as_written(read, names, ROW_NAMES_NOTE in table.notes)

    found = {}
    for name in codings:
        with suppress(InputError):
            found[name] = find_name(name, names, "file")
    if absent := [name for name in codings if name not in found]:
        if options.header_row is None:  # A few rows may not show which line is the header.
            with suppress(InputError):
                return read_new_rows(file, codings, options.model_copy(update={"header_row": 1}))
        raise InputError(f"{file.name} lacks these columns of the model: {listed(absent)}")
    cells = {}
    for name, own in found.items():
        numbers = table.frame[own]
        for rival in () if codings[name].levels else rivals:
            if (differs := numbers.notna() & (numbers != rival.frame[own])).any():
                raise InputError(
                    f"{quoted(written[own][differs.idxmax()])} in column {own!r} reads one way in "
                    "this file's style and another in the fit's; set --decimal to '.' or ','"
                )
        is_text = codings[name].levels or numbers.dtype.kind != "f"
        text = written[own].astype("str").reindex(numbers.index)
        cells[name] = text.mask(text.isin(options.na)) if is_text else numbers
    rows, notes = table.frame.index, [note for note in table.notes if note != ROW_NAMES_NOTE]
    if len(skipped := pd.RangeIndex(rows[0], rows[-1]).difference(rows)):
        notes.append(f"These lines start no row of data, and get no prediction: {listed(skipped)}.")
    return written.reindex(rows), pd.DataFrame(cells, rows), notes


def _as_written(
    read: Callable[..., Table], names: tuple[str, ...], has_row_names: bool
) -> pd.DataFrame:
    for header in ROW_NAME_HEADERS if has_row_names else ():
        every = tuple(unique_names([header, *names]))
        with suppress(InputError):
            return read(categorical=every, literal=every, na=()).frame
    return read(categorical=names, literal=names, na=()).frame


def _numeric_columns(table: Table) -> int:
    return sum(kind.kind == "f" for kind in table.frame.dtypes)
