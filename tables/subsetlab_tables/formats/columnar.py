"""Making a table of Arrow's batches of rows, which Parquet and Feather both give."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from subsetlab_core.wording import listed
from subsetlab_tables.damage import parsed, parsing, require
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table
from subsetlab_tables.tidy import factor, numbered, tidy


def is_usable(field: pa.Field) -> bool:
    return not pa.types.is_nested(field.type) and not field.name.startswith("__index_level_")


def table_of(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    kind: str,
    options: ReadOptions,
    max_bytes: int,
) -> Table:
    """`batches` hold the usable fields. They are checked against the limit as they come."""
    with parsing():
        frame = pd.DataFrame(columns=schema.names)
    fields = list(filter(is_usable, schema))
    kept, size = [], 0
    for batch in parsed(batches):
        with parsing():
            batch.validate(full=True)
        size += sum(map(_size, batch.columns))
        check_size(size, max_bytes)
        kept.append(batch)
    if kept and fields:
        with parsing():
            stored = pa.Table.from_batches(kept)
        require(stored.num_columns == len(fields), "its columns do not match its schema")
        frame = pd.concat(map(_series, stored.columns, fields), axis=1)
    notes = [f"Read as {kind}."]
    if skipped := [field.name for field in schema if not is_usable(field)]:
        notes.append(f"Left out as row names or nested values: {listed(skipped)}.")
    return tidy(numbered(frame), options, notes)


def _size(column: pa.Array) -> int:
    """The bytes of a column once each row has its own copy of a dictionary's text."""
    cells = len(column) * BYTES_PER_CELL
    if not pa.types.is_dictionary(column.type):
        return max(cells, column.nbytes - len(column) // 8 - 1)
    try:
        lengths = pc.binary_length(column.dictionary)
    except pa.ArrowNotImplementedError:  # They are numbers or dates.
        return cells
    return cells + pc.sum(lengths.take(column.indices), min_count=0).as_py()


def _series(column: pa.ChunkedArray, field: pa.Field) -> pd.Series:
    levels = []
    with parsing():
        if pa.types.is_dictionary(column.type):
            chunks = [chunk.dictionary for chunk in column.chunks]
            if pa.types.is_dictionary(field.type):
                levels = pa.chunked_array(chunks).to_pandas()
            column = pa.chunked_array([chunk.dictionary_decode() for chunk in column.chunks])
        elif pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
            column = column.cast(pa.float64())
        # A float would lose the last digits of a long identifier.
        is_long = column.null_count and column.type in (pa.int64(), pa.uint64())
        nullable = pd.ArrowDtype if is_long else None
        series = column.to_pandas(types_mapper=nullable).rename(field.name)
    return factor(series, levels) if len(levels) else series
