"""Reading a large text file with Arrow, which is fast but needs each line to be one row."""

import re
from collections.abc import Sequence
from itertools import compress, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from subsetlab_tables.options import ReadOptions
from subsetlab_tables.text import cells
from subsetlab_tables.text.data_rows import aside, is_footer
from subsetlab_tables.text.layout import Layout
from subsetlab_tables.text.sample import Row
from subsetlab_tables.text.slabs import Column, Dialect, read_columns
from subsetlab_tables.text.splitting import lines_of

_TYPING_ROWS = 30
_TAIL_BYTES = 1 << 16


def read_regular(
    content: bytes, delimiter: str, sample: Sequence[Row], layout: Layout, options: ReadOptions
) -> tuple[pd.DataFrame, cells.NumberStyle | None] | None:
    """The rows of data and the style of their numbers, or None if a line is not a plain row."""
    body = [row for row in sample if row.number >= layout.first_row and row.filled][:_TYPING_ROWS]
    if not delimiter.isascii() or any(aside(row, layout) for row in body):
        return None
    if _ends_in_footer(content, delimiter, len(layout.names)):
        return None
    style = _evident_style(body, options)
    types = _types(body, layout, style, options)
    dialect = Dialect(delimiter, style.decimal if style else None, _null_spellings(options))
    line_ends = islice(re.finditer(rb"\r\n?|\n", content), layout.first_row - 1)
    start = max((line_end.end() for line_end in line_ends), default=0)
    columns = read_columns(content, start, types, dialect)
    if columns is None:
        return None
    rows = np.flatnonzero(~_blank_rows(columns, content, delimiter, layout))
    kept = {j: _only(rows, column) for j, column in enumerate(columns)}
    return pd.DataFrame(kept, index=layout.first_row + rows, copy=False), style


def _ends_in_footer(content: bytes, delimiter: str, width: int) -> bool:
    tail = content[-_TAIL_BYTES:].decode(errors="ignore").rstrip(f'\r\n\t "{delimiter}')
    last_line = re.split("[\r\n]", tail)[-1]
    last = Row(0, [cell.strip(' "') for cell in last_line.split(delimiter)])
    return not any(last.cells) or is_footer(last, width)


def _evident_style(body: Sequence[Row], options: ReadOptions) -> cells.NumberStyle | None:
    """The style that these rows show beyond doubt, if they show just one."""
    styles = cells.allowed_styles(options)
    marked = (cell for row in body for cell in row.cells if "." in cell or "," in cell)
    fits = [[s for s in styles if s.spells_one(cell)] for cell in islice(marked, 2000)]
    evident = {fit[0] for fit in fits if len(fit) == 1}
    return evident.pop() if len(evident) == 1 else None


def _types(
    body: Sequence[Row], layout: Layout, style: cells.NumberStyle | None, options: ReadOptions
) -> list[pa.DataType]:
    """A numeric type for each column that starts with plain numbers, and text for the others."""
    fraction = rf"([{style.decimal}]\d*)?([eE][+-]?\d+)?" if style else ""
    plain = re.compile(rf"[+-]?\d+{fraction}").fullmatch
    missing = _null_spellings(options)
    declared = layout.positions((*options.categorical, *options.literal))
    number = pa.float64() if style else pa.int64()
    types = []
    for j in range(len(layout.names)):
        values = [row.cells[j] for row in body if j < len(row.cells)]
        values = [value for value in values if value not in missing]
        numeric = values and j not in declared and all(map(plain, values))
        types.append(number if numeric else cells.TEXT)
    return types


def _null_spellings(options: ReadOptions) -> set[str]:
    markers = (*cells.MISSING, *cells.MISSING_AMONG_NUMBERS, *options.na)
    return {form for mark in markers for form in (mark, mark.upper(), mark.title())} | {"NaN"}


def _blank_rows(
    columns: Sequence[Column], content: bytes, delimiter: str, layout: Layout
) -> np.ndarray:
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        blank &= np.isnan(column) if isinstance(column, np.ndarray) else column == ""
        if not blank.any():
            return blank
    # A row of NAs looks the same to Arrow, but counts as a row with missing values.
    lines = islice(lines_of(content), layout.first_row - 1, None)
    padding = f'\n\t "{delimiter}'
    blank[blank] = [not line.strip(padding) for line in compress(lines, blank.tolist())]
    return blank


def _only(rows: np.ndarray, column: Column) -> Column:
    """The given rows of a column. Numbers are moved in place, to avoid a copy of the table."""
    if len(rows) == len(column):
        return column
    if not isinstance(column, np.ndarray):
        return column[rows]
    column[: len(rows)] = column[rows]
    return column[: len(rows)]
