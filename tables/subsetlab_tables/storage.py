"""The stored form of a table. It is frozen: every later release must read it.

A Parquet file whose first column is the row numbers and whose others are the table's, as float64,
text or dictionaries of text. The schema's metadata holds the version and the notes, as JSON.
"""

import json

import pandas as pd
import pyarrow as pa

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import DamageError, parsing, require
from subsetlab_tables.table import Table

_KEY = b"subsetlab.table"
_VERSION = 1
_TYPES = {pa.float64(), pa.string(), pa.large_string()}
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
        with parsing():
            stored = pq.ParquetFile(pa.BufferReader(content)).read()
            stored.validate(full=True)
            metadata = json.loads((stored.schema.metadata or {}).get(_KEY, "{}"))
        require(isinstance(metadata, dict) and "version" in metadata, "it has no version")
        if metadata["version"] != _VERSION:
            raise InputError("the table was stored by a newer subsetlab; upgrade this one")
        require("notes" in metadata, "it has no notes")
        kinds = [getattr(kind, "value_type", kind) for kind in stored.schema.types]
        require(kinds[:1] == [pa.int64()] and set(kinds[1:]) <= _TYPES, "a column has another type")
        with parsing():
            frame = stored.remove_column(0).to_pandas(ignore_metadata=True)
    except DamageError as error:
        raise InputError("the stored table is damaged; upload it again") from error
    frame.index = pd.Index(stored.column(0).to_numpy())
    return Table(frame, tuple(metadata["notes"]))
