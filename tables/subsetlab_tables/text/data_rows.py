"""From rows of text cells, in a file or a sheet, to columns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import pandas as pd
import pyarrow as pa

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.column_names import unique_names
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.text.cells import TEXT, is_number
from subsetlab_tables.text.layout import Layout
from subsetlab_tables.text.sample import Row

_CELLS_PER_BATCH = 1 << 19
ROW_NAMES_NOTE = "The first column holds row names and was left out."
ROW_NAME_HEADERS = ("", "Unnamed: 0", "rownames", "row.names")
_RULE = re.compile(r":?[-=_]{3,}:?")
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totale|mean|average)\s*:?", re.IGNORECASE
)


def gather(rows: Iterable[Row], layout: Layout, aligned: bool) -> tuple[pd.DataFrame, list[str]]:
    """The rows of data as columns of text, and notes on the rows that were skipped or padded.

    With `aligned`, an empty cell keeps its position, so a short row can be padded at its end.
    """
    width = len(layout.names)
    remarks: dict[str, list[int]] = defaultdict(list)
    rows = (row for row in rows if row.number >= layout.first_row and any(row.cells))
    rows = _without_footer(_without_asides(rows, layout, remarks), width, remarks)
    numbers: list[int] = []
    batches = [pa.array([], TEXT)]
    while batch := list(islice(rows, _CELLS_PER_BATCH // width + 1)):
        numbers += [row.number for row in batch]
        flat = [cell for row in batch for cell in _fitted(row, width, aligned, remarks)]
        batches.append(pa.array(flat, TEXT))
    cells = pa.concat_arrays(batches)
    batches.clear()
    columns = {j: pd.array(cells[j::width], dtype="str") for j in range(width)}
    notes = [f"{what}: line {listed(lines, 6)}." for what, lines in remarks.items()]
    return pd.DataFrame(columns, index=pd.Index(numbers, dtype="int64"), copy=False), notes


def _without_asides(
    rows: Iterable[Row], layout: Layout, remarks: dict[str, list[int]]
) -> Iterator[Row]:
    for row in rows:
        if what := aside(row, layout):
            remarks[f"Skipped as {what}"].append(row.number)
        else:
            yield row


def aside(row: Row, layout: Layout) -> str | None:
    """What a row among the data is, if it is not data."""
    if row.has_comment_mark and not (
        len(row.cells) == len(layout.names) and any(map(is_number, row.cells))
    ):
        return "a comment"
    if row.cells == layout.names and not all(map(is_number, row.filled)):
        return "a repeat of the header"
    if all(_RULE.fullmatch(cell) for cell in row.cells if cell):
        return "a ruled line"
    return None


def is_footer(row: Row, width: int) -> bool:
    """Whether a row, if no data follows it, is a total or a remark such as the source."""
    label = next(filter(None, row.cells))
    if _SUMMARY.fullmatch(label):
        return True
    alone = width > 2 or len(row.cells) < width
    return alone and not any(row.cells[1:]) and not is_number(label)


def _without_footer(
    rows: Iterable[Row], width: int, remarks: dict[str, list[int]]
) -> Iterator[Row]:
    held: list[Row] = []
    labels_in_data: set[str] = set()
    for row in rows:
        if is_footer(row, width) and row.filled[0] not in labels_in_data:
            held.append(row)
            continue
        if held:
            labels_in_data.update(earlier.filled[0] for earlier in held)
            yield from held
            held = []
        yield row
    # A label that repeats is a level of its column, even if it is a word such as "Total".
    if len({row.filled[0] for row in held}) < len(held):
        yield from held
    elif held:
        remarks["Skipped as a total or a footnote"] += [row.number for row in held]


def _fitted(row: Row, width: int, aligned: bool, remarks: dict[str, list[int]]) -> list[str]:
    found = len(row.cells)
    if found == width:
        return row.cells
    if row.span > width or not aligned:
        raise InputError(
            f"line {row.number} has {row.span} cells, but the table has {width} columns. "
            "Quote any cell that holds the delimiter, or set the option delimiter or header_row"
        )
    if found < width:
        remarks["Short rows were filled with missing values"].append(row.number)
    return row.cells[:width] + [""] * (width - found)


def name_columns(
    frame: pd.DataFrame, layout: Layout, options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Name the columns, without those that have neither a name nor a value.

    Row names are left out too, unless the option `categorical` names their column.
    """
    names: Sequence[str] = layout.names
    kept = [j for j, name in enumerate(names) if name or not _is_blank(frame[j])]
    notes = []
    if (
        layout.header_row
        and len(kept) > 1
        and names[kept[0]] in ROW_NAME_HEADERS
        and unique_names([names[j] for j in kept])[0] not in options.categorical
    ):
        del kept[0]
        notes.append(ROW_NAMES_NOTE)
    if len(kept) < len(names):
        frame = pd.DataFrame({j: frame[j] for j in kept}, copy=False)
    labels = [names[j] if layout.header_row else f"V{place}" for place, j in enumerate(kept, 1)]
    return frame.set_axis(labels, axis=1), notes


def _is_blank(column: pd.Series) -> bool:
    return bool((column.isna() | (column == "")).all())
