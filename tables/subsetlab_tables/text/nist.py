"""The files of NIST's Statistical Reference Datasets, where pages of prose precede the table."""

import re

from subsetlab_tables.options import ReadOptions
from subsetlab_tables.text.cells import is_number
from subsetlab_tables.text.splitting import BLANKS

_HEAD_BYTES = 1 << 16
_HEADER = re.compile(rb"(?<![^\r\n])[ \t]*Data:(?=([^\r\n]+)[\r\n]\s*(?:-{3,}\s+)*([^\r\n]+))")


def without_preamble(content: bytes, options: ReadOptions) -> tuple[bytes, ReadOptions]:
    """Blank what precedes the names in a header like `Data:  y  x`, and point the options at it.

    The preamble has other lines that start so, and tables of certified values.
    """
    if options.delimiter not in (None, BLANKS, "\t"):
        return content, options
    for header in _HEADER.finditer(content[:_HEAD_BYTES]):
        names, values = (part.decode(errors="replace").split() for part in header.groups())
        numbers = values and all(is_number(value) for value in values)
        if len(names) != len(values) or not numbers or any(map(is_number, names)):
            continue
        above = len(content[: header.start()].splitlines())
        if options.header_row in (None, above + 1):
            found = {"delimiter": BLANKS, "header_row": above + 1}
            return b"\n" * above + content[header.end() :], options.model_copy(update=found)
    return content, options
