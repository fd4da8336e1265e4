"""Users' tables: one reader, and one step that prepares a table for regression."""

from subsetlab_experiments.read_options import ReadOptions
from subsetlab_experiments.tables.columns import ColumnInfo, describe_columns
from subsetlab_experiments.tables.design import Design, prepare
from subsetlab_experiments.tables.encoding import Encoding
from subsetlab_experiments.tables.frames import table_from_frame
from subsetlab_experiments.tables.reader import read_table
from subsetlab_experiments.tables.storage import from_parquet, to_parquet
from subsetlab_experiments.tables.table import Table

__all__ = [
    "ColumnInfo",
    "Design",
    "Encoding",
    "ReadOptions",
    "Table",
    "describe_columns",
    "from_parquet",
    "prepare",
    "read_table",
    "table_from_frame",
    "to_parquet",
]
