"""Parsing lines into typed columns, one slab of bytes at a time to avoid a copy of the table."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from subsetlab_tables.text.cells import TEXT

SLAB_BYTES = 1 << 24
_BLOCKS_PER_SLAB = 4  # Arrow parses these in parallel.

Column: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray


@dataclass(frozen=True)
class Dialect:
    """`decimal` is None if the mark is unknown, and then only whole numbers are parsed."""

    delimiter: str
    decimal: str | None
    missing: Collection[str]


def read_columns(
    content: bytes, start: int, types: Sequence[pa.DataType], dialect: Dialect
) -> list[Column] | None:
    """The lines from `start`, or None if one does not fit the types or runs on into the next."""
    texts: dict[int, list[pa.Array]] = {j: [] for j, kind in enumerate(types) if kind == TEXT}
    numeric = [j for j in range(len(types)) if j not in texts]
    most_rows = sum(1 for _ in BytesIO(content))
    # A row needs a byte for each cell. Far more lines than that allows would waste the allocation.
    if most_rows * len(types) > 2 * len(content):
        return None
    numbers = dict(zip(numeric, np.empty((len(numeric), most_rows)), strict=True))
    rows = 0
    for slab in _slabs(content, start):
        table = _parse(slab, types, dialect)
        # Lines that end in a bare carriage return were not counted.
        if table is None or rows + len(table) > most_rows:
            return None
        for j, values in numbers.items():
            values[rows : rows + len(table)] = table[j].to_numpy()
        for j, chunks in texts.items():
            chunks += table[j].chunks
        rows += len(table)
    return [
        pd.array(pa.chunked_array(texts[j], TEXT), dtype="str") if j in texts else numbers[j][:rows]
        for j in range(len(types))
    ]


def _slabs(content: bytes, start: int) -> Iterator[memoryview]:
    while start < len(content):
        end = content.find(b"\n", start + SLAB_BYTES) + 1 or len(content)
        yield memoryview(content)[start:end]
        start = end


def _parse(slab: memoryview, types: Sequence[pa.DataType], dialect: Dialect) -> pa.Table | None:
    names = [str(j) for j in range(len(types))]
    block = max(SLAB_BYTES // _BLOCKS_PER_SLAB, 4096 * len(names))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(slab),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=sorted(dialect.missing),
                decimal_point=dialect.decimal or ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    texts = (column for column in table.columns if column.type == TEXT)
    misread = (pc.any(pc.match_substring_regex(text, r'[\r\n]|^\s+"')).as_py() for text in texts)
    return None if any(misread) else table
