"""Splitting the lines of a text file into cells, and finding the delimiter that does it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from subsetlab_core.errors import InputError
from subsetlab_tables.text.cells import is_number
from subsetlab_tables.text.layout import SAMPLE_ROWS
from subsetlab_tables.text.sample import Row

BLANKS = " "
# Of two that split the lines equally well the earlier wins, as commas and spaces occur in cells.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "spaces"}

_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_NUMBERS_APART = re.compile(r"[-+.\de]+( +[-+.\de]+)+")
_ROWS_TO_JUDGE = 60


def lines_of(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline=None)


def split_rows(content: bytes, delimiter: str) -> Iterator[Row]:
    """Each record of UTF-8 text, under the number of the line on which it starts."""
    lines = lines_of(content)
    if delimiter == BLANKS:
        yield from (Row(number, _words(line)) for number, line in enumerate(lines, 1))
        return
    reader = csv.reader(map(_closed, lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallowed_rows(cells, delimiter):
                raise csv.Error
            yield Row(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {number} has a quote that is never closed, or a huge cell"
        ) from None


def _words(line: str) -> list[str]:
    if '"' not in line:
        # Beside plain blanks, a no-break space belongs to its cell, as in 1 234.
        mixed = not line.isascii() and re.search(r"[ \t]", line)
        return re.findall(r"[^ \t\n]+", line) if mixed else line.split()
    return [bare or text.replace('""', '"').strip() for text, bare in _WORD.findall(line.strip())]


def _closed(line: str) -> str:
    """Drop unpaired quotes from a comment, where they would open a cell of many lines."""
    return line.replace('"', "") if line.startswith("# ") and line.count('"') % 2 else line


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether the later lines of some cell look like rows of the table, not like a long text."""
    for cell in cells:
        later = [line.split(delimiter) for line in cell.split("\n")[1:] if line]
        rowlike = [p for p in later if len(p) >= max(len(cells), 2) and any(map(is_number, p))]
        if 2 * len(rowlike) > len(later):
            return True
    return False


def find_delimiter(content: bytes) -> str:
    if declared := re.match(rb'"?sep=([ -~\t])"?[\r\n]', content):
        return declared[1].decode()
    return max(DELIMITERS, key=lambda delimiter: _merit(content, delimiter))


def _merit(content: bytes, delimiter: str) -> tuple[bool, ...]:
    """A sort key that favours rows of equal width, then numbers in them, then a header."""
    found = (row for row in split_rows(content, delimiter) if any(row.cells))
    rows: list[list[str]] = []
    try:
        for row in islice(found, SAMPLE_ROWS):
            # Skip comments, but keep a row that starts with a label such as #17.
            if not row.has_comment_mark or re.match(r"#\w", row.cells[0]):
                rows.append(row.cells)
            if len(rows) == _ROWS_TO_JUDGE:
                break
    except InputError:
        pass  # Judge by the lines before it: reading the table reports the open quote.
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return (False, False, False, delimiter == ",")
    width = max(widths, key=lambda width: (widths[width], width))
    start = next(i for i, cells in enumerate(rows) if len(cells) == width)
    rest = rows[start:]
    even = widths[width] > 0.6 * len(rest) and (len(rest) > 1 or len(rows) <= 2)
    numeric = [any(map(is_number, cells[:50] + cells[-50:])) for cells in rest]
    numbers = 2 * sum(numeric) >= len(rest)
    if delimiter == "\t" and widths[width] < len(rest):
        # Columns may be aligned by tabs and spaces together.
        spaced = (cell for cells in rest for cell in cells if _NUMBERS_APART.fullmatch(cell))
        numbers &= all(map(is_number, spaced))
    headed = not numeric[0] or (start > 0 and len(rows[start - 1]) == width - 1 > 1)
    return (even and numbers, even and headed, even or numbers, len(rest) > 1 and numbers)
