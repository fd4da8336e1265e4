"""The stored form of a table. It is frozen: every later release must read it.

A Parquet file whose first column is the row numbers and whose others are the table's, as float64,
text or dictionaries of text. The schema's metadata holds the version and the notes, as JSON.
"""

import json

import pandas as pd
import pyarrow as pa

from subsetlab_core.errors import InputError
from subsetlab_tables.table import Table

_KEY = b"subsetlab.table"
_VERSION = 1
_ROW_NUMBERS = ""  # No column of a table has a blank name.


def to_parquet(table: Table) -> bytes:
    import pyarrow.parquet as pq

    columns = {_ROW_NUMBERS: pa.array(table.frame.index, pa.int64())}
    columns |= {name: pa.array(column) for name, column in table.frame.items()}
    metadata = {_KEY: json.dumps({"version": _VERSION, "notes": table.notes})}
    sink = pa.BufferOutputStream()
    text = [name for name, column in columns.items() if not pa.types.is_floating(column.type)]
    pq.write_table(
        pa.table(columns, metadata=metadata), sink, compression="zstd", use_dictionary=text[1:]
    )
    return sink.getvalue().to_pybytes()


def from_parquet(content: bytes) -> Table:
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(pa.BufferReader(content)).read()
        metadata = json.loads((stored.schema.metadata or {})[_KEY])
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError("the stored table is damaged; upload it again") from error
    if metadata["version"] != _VERSION:
        raise InputError("the table was stored by a newer subsetlab; upgrade this one")
    frame = stored.remove_column(0).to_pandas(ignore_metadata=True)
    frame.index = pd.Index(stored.column(0).to_numpy())
    return Table(frame, tuple(metadata["notes"]))
