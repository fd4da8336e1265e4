"""Parquet files."""

from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from subsetlab_core.wording import listed
from subsetlab_tables.damage import parsed, parsing, require
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table
from subsetlab_tables.tidy import factor, numbered, tidy

_CELLS_PER_BATCH = 1 << 22


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    with parsing():
        header = pq.ParquetFile(pa.BufferReader(content))
        schema = header.schema_arrow
        frame = pd.DataFrame(columns=schema.names)
    skipped = [
        field.name
        for field in schema
        if pa.types.is_nested(field.type) or field.name.startswith("__index_level_")
    ]
    fields = [field for field in schema if field.name not in skipped]
    names = [field.name for field in fields] if skipped else None
    batches = list(_batches(content, header.metadata, names, max_bytes))
    if batches and fields:
        with parsing():
            stored = pa.Table.from_batches(batches)
        require(stored.num_columns == len(fields), "its columns do not match its schema")
        frame = pd.concat(map(_series, stored.columns, fields), axis=1)
    notes = ["Read as Parquet."]
    if skipped:
        notes.append(f"Left out as row names or nested values: {listed(skipped)}.")
    return tidy(numbered(frame), options, notes)


def _batches(
    content: bytes, metadata: pq.FileMetaData, names: list[str] | None, max_bytes: int
) -> Iterator[pa.RecordBatch]:
    """The rows, checked against the limit first by what the file declares, then as they come."""
    # A column chunk's own metadata is not consulted: if it is damaged, pyarrow aborts the process.
    with parsing():
        sizes = [metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)]
        lengths = [metadata.schema.column(j).length for j in range(metadata.num_columns)]
    require(lengths, "it has no columns")
    check_size(sum(sizes), max_bytes)
    row_size = sum(max(BYTES_PER_CELL, length) for length in lengths)
    check_size(metadata.num_rows * row_size, max_bytes)

    # Text is read as a dictionary and sized first, because one long value may repeat in every row.
    text = [j for j, length in enumerate(lengths) if length <= 0]
    batch_rows = _CELLS_PER_BATCH // len(lengths) + 1
    with parsing():
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text)
        batches = file.iter_batches(batch_rows, columns=names)
    size = 0
    for batch in parsed(batches):
        with parsing():
            batch.validate(full=True)
        size += len(batch) * row_size + sum(map(_text_size, batch.columns))
        check_size(size, max_bytes)
        yield batch


def _text_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices), min_count=0).as_py()


def _series(column: pa.ChunkedArray, field: pa.Field) -> pd.Series:
    levels = []
    with parsing():
        if pa.types.is_dictionary(column.type):
            if pa.types.is_dictionary(field.type):
                levels = (
                    pa.chunked_array([c.dictionary for c in column.chunks]).unique().to_pandas()
                )
            column = column.cast(column.type.value_type)
        elif pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
            column = column.cast(pa.float64())
        series = column.to_pandas().rename(field.name)
    return factor(series, levels) if len(levels) else series
