"""CSV, TSV and whitespace-separated text."""

from dataclasses import replace
from itertools import islice

from subsetlab_tables.options import ReadOptions
from subsetlab_tables.table import Table
from subsetlab_tables.text import cells
from subsetlab_tables.text.charsets import to_utf8
from subsetlab_tables.text.data_rows import gather, name_columns
from subsetlab_tables.text.layout import SAMPLE_ROWS, find_layout
from subsetlab_tables.text.nist import without_preamble
from subsetlab_tables.text.regular import read_regular
from subsetlab_tables.text.splitting import BLANKS, DELIMITERS, find_delimiter, split_rows
from subsetlab_tables.tidy import tidy

# From this size Arrow's reader is tried first. It takes regular files only, many times faster.
LARGE_BYTES = 1 << 17

_USUAL_STYLES = {",": {".": cells.POINT, ",": cells.POINT}, ";": {",": cells.COMMA}}


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    content, encoding = to_utf8(content, options.encoding)
    content, options = without_preamble(content, options)
    delimiter = options.delimiter or find_delimiter(content)
    sample = list(islice(split_rows(content, delimiter), SAMPLE_ROWS + (options.header_row or 0)))
    layout = find_layout(sample, options)
    usual = _USUAL_STYLES.get(delimiter, cells.POINT_IS_DECIMAL)

    style = None
    large = len(content) >= LARGE_BYTES
    if large and (regular := read_regular(content, delimiter, sample, layout, options)):
        frame, style = regular
        usual = dict.fromkeys(".,", style) if style else usual
        remarks = [cells.DECIMAL_COMMA_NOTE] if style and style.decimal == "," else []
    else:
        frame, remarks = gather(split_rows(content, delimiter), layout, aligned=delimiter != BLANKS)

    frame, naming = name_columns(frame, layout, options)
    how = f"Read as text separated by {DELIMITERS.get(delimiter, repr(delimiter))}, in {encoding}."
    table = tidy(frame, options, [how, *layout.notes, *remarks, *naming], usual)
    if style is None:
        return table
    numeric = table.frame.columns[table.frame.dtypes == "float64"]
    return replace(table, styles={name: table.styles.get(name, style) for name in numeric})
