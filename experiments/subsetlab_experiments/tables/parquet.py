"""Parquet files."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from subsetlab_experiments.tables.frames import numbered, stored_factor, tidy
from subsetlab_experiments.tables.limits import BYTES_PER_CELL, check_size
from subsetlab_experiments.tables.names import listed
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_experiments.tables.table import Table


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    header = pq.ParquetFile(pa.BufferReader(content))
    size = _declared_size(header.metadata)
    check_size(size, max_bytes)
    schema = header.schema_arrow
    # Text is kept as a dictionary until its full size is known: one long value may fill every row.
    text = [j for j in range(len(header.schema)) if header.schema.column(j).length <= 0]
    stored = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text).read()
    stored.validate(full=True)
    check_size(size + sum(map(_text_size, stored.columns)), max_bytes)

    columns, skipped = [], []
    for field, column in zip(schema, stored.columns, strict=True):
        if pa.types.is_nested(field.type) or field.name.startswith("__index_level_"):
            skipped.append(field.name)
        else:
            columns.append(_series(column, field))
    notes = ["Read as Parquet."]
    if skipped:
        notes.append(f"Left out as row names or nested values: {listed(skipped)}.")
    return tidy(numbered(pd.concat(columns, axis=1) if columns else pd.DataFrame()), options, notes)


def _declared_size(metadata: pq.FileMetaData) -> int:
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for j in range(group.num_columns):
            chunk = group.column(j)
            each = max(BYTES_PER_CELL, metadata.schema.column(j).length)
            size += max(chunk.total_uncompressed_size, max(chunk.num_values, group.num_rows) * each)
    return size


def _text_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(chunk, min_count=0).as_py() for chunk in lengths)


def _series(column: pa.ChunkedArray, field: pa.Field) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    elif pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
        column = column.cast(pa.float64())
    series = column.to_pandas().rename(field.name)
    return stored_factor(series) if pa.types.is_dictionary(field.type) else series
