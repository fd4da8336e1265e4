"""Rows of cells, and what a sample of them shows about the data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from subsetlab_tables.options import ReadOptions
from subsetlab_tables.text.cells import MISSING, MISSING_AMONG_NUMBERS, is_number

_SAMPLE_COLUMNS = 60
# The start of a comment. A spreadsheet's error, such as #N/A or #DIV/0!, is not one.
_COMMENT = re.compile(r"#(?!N/?A$|[A-Z/0]+[!?]$)|//|% |```")


class Row(NamedTuple):
    """`cells` have no outer blanks. `number` is the file's own, from 1."""

    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def has_comment_mark(self) -> bool:
        first = self.cells[0]
        return _COMMENT.match(first) is not None and first.lower() not in MISSING

    @property
    def span(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


@dataclass(frozen=True)
class Body:
    """What the rows of data are like, judged by the later half of a sample.

    `width` is the usual number of cells, `used` the median number filled, and `numeric` the
    positions of columns that hold mostly numbers.
    """

    rows: Sequence[Row]
    width: int
    used: int
    numeric: list[int]
    missing: Collection[str]

    def values(self, row: Row) -> list[str]:
        """What the row has in the numeric columns."""
        found = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        return [cell for cell in found if cell.lower() not in self.missing]

    def is_wide(self, row: Row) -> bool:
        return 2 * len(row.filled) > self.used

    def is_data(self, row: Row) -> bool:
        if row.has_comment_mark and not self.rows[-1].has_comment_mark:
            return False
        values = self.values(row)
        numbers = sum(map(is_number, values))
        return self.is_wide(row) and numbers > 0 and 2 * numbers >= len(values)


def survey(rows: Sequence[Row], options: ReadOptions) -> Body:
    rows = [row for row in rows if len(row.filled) > 1] or rows
    later = rows[len(rows) // 2 :]
    missing = {*MISSING, *MISSING_AMONG_NUMBERS, *(marker.lower() for marker in options.na)}
    widths = Counter(len(row.cells) for row in later)
    width = max(widths, key=lambda width: (widths[width], width))
    later = [row for row in later if len(row.cells) == width]
    columns = list(zip(*(row.cells for row in later), strict=True))
    # A label or the target is usually at one end of a wide table.
    ends = {*range(width)[: _SAMPLE_COLUMNS // 2], *range(width)[-_SAMPLE_COLUMNS // 2 :]}
    numeric = []
    for j in sorted(ends):
        values = [cell for cell in columns[j] if cell.lower() not in missing]
        if values and 2 * sum(map(is_number, values)) >= len(values):
            numeric.append(j)
    used = sorted(len(row.filled) for row in later)[len(later) // 2]
    return Body(later, width, used, numeric, missing)
