"""Stata's dta files."""

from io import BytesIO

from pandas.io.stata import StataReader

from subsetlab_tables.damage import parsing
from subsetlab_tables.formats.labelled.value_labels import table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_shape
from subsetlab_tables.table import Table

_FIRST_IN_UTF8 = 118


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    # pandas has no public way to the encoding, the shape, or the name of a column's labels.
    class Reader(StataReader):
        def _set_encoding(self) -> None:
            is_old = self._format_version < _FIRST_IN_UTF8
            self._encoding = (options.encoding or "cp1252") if is_old else "utf-8"

    with parsing(), Reader(BytesIO(content), convert_categoricals=False) as reader:
        width = len(reader.variable_labels())
        check_shape(reader._nobs, width, max_bytes)
        frame = reader.read()
        sets = reader.value_labels()
        labels = {n: sets.get(key, {}) for n, key in zip(frame, reader._lbllist, strict=True)}
    return table_of(frame, labels, "a Stata file", options)
