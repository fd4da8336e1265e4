"""SPSS and SAS files. pandas reads SAS too, but takes a transport file's zero for 5.4e-79."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import pyreadstat

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsing, require
from subsetlab_tables.formats.labelled.value_labels import table_of
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import BYTES_PER_CELL, check_shape
from subsetlab_tables.table import Table

_CARD_BYTES = 80


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    load: Callable[..., Any]
    load, kind = pyreadstat.read_sas7bdat, "a SAS file"
    if content.startswith(b"$FL"):
        load, kind = pyreadstat.read_sav, "an SPSS file"
    elif content.startswith(b"HEADER"):
        load, kind = pyreadstat.read_xport, "a SAS transport file"
        # The format has no count of rows, so only its length shows a loss.
        require(len(content) % _CARD_BYTES == 0, "it is cut short")
        if content.count(b"HEADER RECORD*******MEMB") > 1:
            raise InputError("the transport file holds several data sets; export one by itself")
    with parsing():
        try:
            _, header = load(BytesIO(content), metadataonly=True, encoding=options.encoding)
            rows, width = header.number_rows or 0, header.number_columns or 1
            check_shape(rows, width, max_bytes)
            # A file that does not count its rows is read to just past the limit.
            most = 0 if rows else min(max_bytes // (width * BYTES_PER_CELL) + 1, 2**31 - 1)
            frame, details = load(BytesIO(content), encoding=options.encoding, row_limit=most)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                reason = "some text cannot be decoded; set the option encoding, such as cp1252"
                raise InputError(reason) from error
            raise
    require(len(frame) >= rows, "it is cut short")
    check_shape(len(frame), frame.shape[1], max_bytes)
    return table_of(frame, details.variable_value_labels, kind, options)
