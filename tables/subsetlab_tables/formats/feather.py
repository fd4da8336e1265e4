"""Feather files. Version 2 is Arrow's own file format."""

import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather

from subsetlab_tables.damage import parsing
from subsetlab_tables.formats.columnar import is_usable, table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_shape
from subsetlab_tables.table import Table


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    with parsing():
        if content.startswith(b"FEA1"):  # Version 1 has no compression.
            whole = pyarrow.feather.read_table(pa.BufferReader(content))
            schema, batches = whole.schema, whole.to_batches()
        else:
            file = pa.ipc.open_file(pa.BufferReader(content))
            rows = pyarrow.dataset.IpcFileFormat().make_fragment(pa.py_buffer(content)).count_rows()
            check_shape(rows, len(file.schema), max_bytes)
            schema, batches = file.schema, map(file.get_batch, range(file.num_record_batches))
        usable = [j for j, field in enumerate(schema) if is_usable(field)]
    batches = (batch.select(usable) for batch in batches)
    return table_of(schema, batches, "Feather", options, max_bytes)
