"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from subsetlab_tables.damage import parsing, require
from subsetlab_tables.formats.columnar import is_usable, table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_size
from subsetlab_tables.table import Table

_CELLS_PER_BATCH = 1 << 22


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    # A column chunk's own metadata is not consulted: if it is damaged, pyarrow aborts the process.
    with parsing():
        header = pq.ParquetFile(pa.BufferReader(content))
        schema, metadata = header.schema_arrow, header.metadata
        names = [field.name for field in schema if is_usable(field)]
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
        batches = file.iter_batches(batch_rows, columns=names if len(names) < len(schema) else None)
    return table_of(schema, batches, "Parquet", options, max_bytes)
