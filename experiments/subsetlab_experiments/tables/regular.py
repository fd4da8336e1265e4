"""The quick way through a large text file whose every line is one row: Arrow's CSV reader."""

import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import compress, islice
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from subsetlab_experiments.tables import cells
from subsetlab_experiments.tables.grid import aside, is_footer
from subsetlab_experiments.tables.layout import Layout
from subsetlab_experiments.tables.names import clean_text, find_name, unique_names
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_experiments.tables.records import lines_of
from subsetlab_experiments.tables.sample import Row

# Arrow parses the blocks of one slab in parallel. It never holds more of the table than a slab.
BLOCK_BYTES = 1 << 22
_BLOCKS_PER_SLAB = 4
_TYPING_ROWS = 30
_TAIL_BYTES = 1 << 16

Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray


def read_regular(
    content: bytes, delimiter: str, sample: Sequence[Row], layout: Layout, options: ReadOptions
) -> tuple[pd.DataFrame, cells.NumberStyle | None] | None:
    """The rows of data and the style of their numbers, or None if any line is out of step."""
    body = [row for row in sample if row.number >= layout.first_row and row.filled][:_TYPING_ROWS]
    if not delimiter.isascii() or any(aside(row, layout) for row in body):
        return None
    if _ends_in_footer(content, delimiter, len(layout.names)):
        return None
    style = _evident_style(body, options)
    types = _types(body, layout, style, options)
    conversion = pyarrow.csv.ConvertOptions(
        column_types={str(j): kind for j, kind in enumerate(types)},
        null_values=sorted(_null_spellings(options)),
        decimal_point=style.decimal if style else ".",
    )
    slabs = _slabs(content, delimiter, layout, conversion)
    columns = _collect(slabs, types, most_rows=sum(1 for _ in BytesIO(content)))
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
    names = unique_names([clean_text(name) for name in layout.names])
    declared = {find_name(name, names, "categorical") for name in options.categorical}
    number = pa.float64() if style else pa.int64()
    types = []
    for j, name in enumerate(names):
        values = [row.cells[j] for row in body if j < len(row.cells)]
        values = [value for value in values if value not in missing]
        numeric = values and name not in declared and all(map(plain, values))
        types.append(number if numeric else cells.TEXT)
    return types


def _null_spellings(options: ReadOptions) -> set[str]:
    markers = (*cells.MISSING, *cells.MISSING_AMONG_NUMBERS, *options.na)
    return {form for mark in markers for form in (mark, mark.upper(), mark.title())} | {"NaN"}


def _slabs(
    content: bytes, delimiter: str, layout: Layout, conversion: pyarrow.csv.ConvertOptions
) -> Iterator[pa.Table]:
    start = 0
    for line_end in islice(re.finditer(rb"\r\n?|\n", content), layout.first_row - 1):
        start = line_end.end()
    names = [str(j) for j in range(len(layout.names))]
    block = BLOCK_BYTES * (1 + len(names) // 1024)
    reading = pyarrow.csv.ReadOptions(column_names=names, block_size=block)
    parsing = pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
    while start < len(content):
        end = content.find(b"\n", start + _BLOCKS_PER_SLAB * block) + 1 or len(content)
        slab = pa.BufferReader(pa.py_buffer(content)[start:end])
        yield pyarrow.csv.read_csv(slab, reading, parsing, conversion)
        start = end


def _collect(
    slabs: Iterator[pa.Table], types: Sequence[pa.DataType], most_rows: int
) -> list[Column] | None:
    """Whole columns, or None if a line does not fit the types or a cell runs over its line."""
    texts: dict[int, list[pa.Array]] = {j: [] for j, kind in enumerate(types) if kind == cells.TEXT}
    numeric = [j for j in range(len(types)) if j not in texts]
    numbers = dict(zip(numeric, np.empty((len(numeric), most_rows)), strict=True))
    rows = 0
    try:
        for slab in slabs:
            start, rows = rows, rows + len(slab)
            if rows > most_rows:  # Some lines end in a bare carriage return.
                return None
            for j, values in numbers.items():
                values[start:rows] = slab[j].to_numpy()
            for j, chunks in texts.items():
                if pc.any(pc.match_substring_regex(slab[j], r'[\r\n]|^\s+"')).as_py():
                    return None
                chunks += slab[j].chunks
    except pa.ArrowInvalid:
        return None
    return [
        pd.array(pa.chunked_array(texts[j], kind), dtype="str") if j in texts else numbers[j][:rows]
        for j, kind in enumerate(types)
    ]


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
    """Numbers close up in place, so that the table is in memory once."""
    if len(rows) == len(column):
        return column
    if not isinstance(column, np.ndarray):
        return column[rows]
    column[: len(rows)] = column[rows]
    return column[: len(rows)]
