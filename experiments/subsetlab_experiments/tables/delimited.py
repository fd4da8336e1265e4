"""CSV, TSV and whitespace-separated text."""

import re
from collections.abc import Sequence
from itertools import compress, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from subsetlab_experiments.tables import cells
from subsetlab_experiments.tables.decoding import to_utf8
from subsetlab_experiments.tables.frames import tidy
from subsetlab_experiments.tables.grid import aside, gather, is_footer, name_columns
from subsetlab_experiments.tables.layout import SAMPLE_ROWS, Layout, find_layout
from subsetlab_experiments.tables.names import clean_text, find_name, unique_names
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_experiments.tables.records import (
    BLANKS,
    DELIMITERS,
    find_delimiter,
    lines_of,
    records,
)
from subsetlab_experiments.tables.sample import Row
from subsetlab_experiments.tables.table import Table

# From this size Arrow's reader is tried first. It takes regular files only, many times faster.
LARGE_BYTES = 1 << 17

_USUAL_STYLES = {",": {".": cells.POINT, ",": cells.POINT}, ";": {",": cells.COMMA}}
_TYPING_ROWS = 30
_TAIL_BYTES = 1 << 16


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    content, encoding = to_utf8(content, options.encoding)
    delimiter = options.delimiter or find_delimiter(content)
    sample = list(islice(records(content, delimiter), SAMPLE_ROWS + (options.header_row or 0)))
    layout = find_layout(sample, options)
    usual = _USUAL_STYLES.get(delimiter, cells.POINT_IS_DECIMAL)

    frame = None
    body = [row for row in sample if row.number >= layout.first_row and row.filled][:_TYPING_ROWS]
    regular = delimiter.isascii() and not any(aside(row, layout) for row in body)
    if regular and len(content) >= LARGE_BYTES:
        style = _evident_style(body, options)
        types = _types(body, layout, style, options)
        frame = _read_regular(content, delimiter, layout, types, style, options)
    if frame is None:
        frame, remarks = gather(records(content, delimiter), layout, aligned=delimiter != BLANKS)
    else:
        usual = dict.fromkeys(".,", style) if style else usual
        remarks = [cells.DECIMAL_COMMA_NOTE] if style and style.decimal == "," else []

    frame, naming = name_columns(frame, layout)
    how = f"Read as text separated by {DELIMITERS.get(delimiter, repr(delimiter))}, in {encoding}."
    return tidy(frame, options, [how, *layout.notes, *remarks, *naming], usual)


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


def _read_regular(
    content: bytes,
    delimiter: str,
    layout: Layout,
    types: Sequence[pa.DataType],
    style: cells.NumberStyle | None,
    options: ReadOptions,
) -> pd.DataFrame | None:
    """The rows of data, or None unless each is one line whose cells have the given types."""
    tail = content[-_TAIL_BYTES:].decode(errors="ignore").rstrip(f'\r\n\t "{delimiter}')
    last_line = re.split("[\r\n]", tail)[-1]
    last = Row(0, [cell.strip(' "') for cell in last_line.split(delimiter)])
    if not any(last.cells) or is_footer(last, len(types)):
        return None
    start = 0
    for line_end in islice(re.finditer(rb"\r\n?|\n", content), layout.first_row - 1):
        start = line_end.end()
    names = [str(j) for j in range(len(types))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 22, 4096 * len(names))),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=sorted(_null_spellings(options)),
                decimal_point=style.decimal if style else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None

    columns = table.columns
    del table
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        if column.type != cells.TEXT:
            blank &= column.is_null().to_numpy() if column.null_count else False
        elif pc.any(pc.match_substring_regex(column, r'[\r\n]|^\s+"')).as_py():
            return None
        else:
            blank &= pc.equal(column, "").to_numpy()
    if blank.any():
        # A row of NAs looks the same to Arrow, but counts as a row with missing values.
        lines = islice(lines_of(content), layout.first_row - 1, None)
        padding = f'\n\t "{delimiter}'
        blank[blank] = [not line.strip(padding) for line in compress(lines, blank.tolist())]
    arrays = {}
    for j in range(len(columns)):
        # Letting go of each column once it is copied keeps one copy of the table in memory.
        column, columns[j] = columns[j], None
        column = column.filter(~blank) if blank.any() else column
        arrays[j] = (
            pd.array(column, dtype="str") if column.type == cells.TEXT else column.to_numpy()
        )
    return pd.DataFrame(arrays, index=layout.first_row + np.flatnonzero(~blank), copy=False)
