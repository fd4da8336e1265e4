"""Where the table lies among the lines of a text file or the rows of a sheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from subsetlab_experiments.tables.cells import MISSING, MISSING_AMONG_NUMBERS, is_number
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_solvers.errors import InputError

SAMPLE_ROWS = 200

_SAMPLE_COLUMNS = 60
# Not a spreadsheet's error, such as #N/A or #DIV/0!.
_COMMENT = re.compile(r"#(?!N/?A$|[A-Z/0]+[!?]$)|//|% |```")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£°-].?|[kcmµdn]?[gmlsjw][23²³]?(/\w{1,3})?|units?|usd|eur|years?|days?|min",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """`cells` have no outer blanks. `number` is the file's own, from 1."""

    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def has_comment_mark(self) -> bool:
        return _COMMENT.match(self.cells[0]) is not None

    @property
    def span(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


@dataclass(frozen=True)
class Layout:
    """`names` has an entry for every cell of a row, blank where the header gives none."""

    names: list[str]
    header_row: int
    first_row: int
    notes: list[str]


@dataclass(frozen=True)
class _Body:
    """What the rows of data are like, judged by the later half of a sample."""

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


def find_layout(sample: Sequence[Row], options: ReadOptions) -> Layout:
    """Find the header among the first rows, past titles, comments and details of the export."""
    rows = [row for row in sample if any(row.cells)]
    if not rows:
        raise InputError("the table is empty")
    body = _survey(rows, options)
    if options.header_row is None:
        header = _find_header(rows, body)
    else:
        header = next((row for row in rows if row.number == options.header_row), None)
        if header is None and options.header_row:
            raise InputError(f"line {options.header_row} is blank or past the end", "header_row")

    if header is None:
        first = next((row for row in rows if body.is_wide(row)), rows[0])
        first = next((row for row in rows if body.is_data(row)), first)
        note = (
            "No header, so the columns are V1, V2 and so on; "
            f"if line {first.number} holds names, set the option header_row to {first.number}."
        )
        return Layout([""] * body.width, 0, first.number, [note, *_skipped(first.number)])

    notes = [f"The header is on line {header.number}.", *_skipped(header.number)]
    below = [row for row in rows if row.number > header.number]
    if len(below) > 1 and _holds_units(below[0], body):
        notes.append(f"Skipped line {below.pop(0).number}, which seems to hold units.")
    first_row = below[0].number if below else header.number + 1
    return Layout(_names(header, below, body), header.number, first_row, notes)


def _survey(rows: Sequence[Row], options: ReadOptions) -> _Body:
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
    return _Body(later, width, used, numeric, missing)


def _find_header(rows: Sequence[Row], body: _Body) -> Row | None:
    start = _start_of_data(rows, body)
    above = [
        row
        for row in rows[:start]
        if body.is_wide(row) and any(cell.lower() not in body.missing for cell in row.cells)
    ]
    if start is None:
        return max(above, key=lambda row: len(_names_in(row)), default=rows[0])
    named = [row for row in above if _could_be_header(row, body)]
    # Data follows its header directly, so a row of numbers after a gap may itself be the header.
    apart = not named or named[-1].number + 1 < rows[start].number
    if apart and _is_header_of_numbers(rows[start], body):
        return rows[start]
    if not named:
        return max(above, key=lambda row: len(_names_in(row)), default=None)

    for keep in (
        lambda row: not row.has_comment_mark,
        lambda row: not all(_UNIT.fullmatch(cell) for cell in body.values(row)),
        lambda row: not row.filled[0].endswith(":"),
    ):
        named = list(filter(keep, named)) or named
    most = max(len(_names_in(row)) for row in named)
    *others, header = [row for row in named if len(_names_in(row)) == most]
    if others and others[-1].number + 1 == header.number and not header.has_comment_mark:
        raise InputError(
            f"line {others[-1].number} and line {header.number} could each be the header, as "
            "neither has numbers where later lines do; set the option header_row to one of them"
        )
    return header


def _start_of_data(rows: Sequence[Row], body: _Body) -> int | None:
    """The first row of data that no header follows: details such as `Rows,24` look like data."""
    starts = [i for i, row in enumerate(rows) if body.is_data(row)]
    for i, row in enumerate(rows[: len(rows) // 2 + 1]):
        words = body.values(row)
        only_words = len(words) == len(body.numeric) > 1 and not any(map(is_number, words))
        before = [rows[start] for start in starts if start < i]
        if only_words and before and not any(_is_all_numbers(early, body) for early in before):
            return next((start for start in starts if start > i), None)
    return starts[0] if starts else None


def _is_all_numbers(row: Row, body: _Body) -> bool:
    values = body.values(row)
    return len(values) == len(body.numeric) and all(map(is_number, values))


def _names_in(row: Row) -> set[str]:
    return set(_uncommented(row)) - {""}


def _uncommented(row: Row) -> list[str]:
    """NumPy's savetxt writes its header as a comment: `# x y`, or `# x,y`."""
    first = row.cells[0]
    if first.startswith("# ") and not first.startswith("# of "):
        return [first[2:].strip(), *row.cells[1:]]
    return row.cells


def _could_be_header(row: Row, body: _Body) -> bool:
    fewest = body.rows[-1].span - 1
    return row.span <= body.width + (row.cells[0] == "#") and len(row.cells) >= fewest


def _is_header_of_numbers(row: Row, body: _Body) -> bool:
    """Whether a first row that looks like data is names: years, wavelengths, or 0, 1, 2."""
    values = body.values(row)
    unnamed_first = not row.cells[0] and all(later.cells[0] for later in body.rows)
    if not all(map(is_number, values)):
        return True
    if len(set(values)) < len(values) or len(values) < 2:
        return False
    numbers = [_rough_value(cell) for cell in values]
    steps = {round(after - before, 6) for before, after in pairwise(numbers)}
    regular = len(numbers) > 2 and len(steps) == 1 and min(steps) > 0
    if unnamed_first and min(steps) > 0 and len(values) == len(body.numeric) - 1:
        return True

    whole = outside = 0
    for j in body.numeric:
        later = [_rough_value(other.cells[j]) for other in body.rows if is_number(other.cells[j])]
        if j < len(row.cells) and is_number(row.cells[j]):
            reach = max(later) - min(later)
            outside += abs(_rough_value(row.cells[j]) - later[0]) > 4 * reach + 1
            whole += row.cells[j].isdigit() and not any(value.is_integer() for value in later[:5])
    enough = len(body.rows) >= 3
    if enough and 2 * max(whole, outside) > len(values) and (min(steps) > 0 or len(values) > 3):
        return True
    if regular:
        raise InputError(
            f"line {row.number} ({', '.join(values[:4])}) could be column names or data; "
            f"set the option header_row to {row.number}, or to 0 if there is no header"
        )
    return False


def _rough_value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return 0.0


def _holds_units(row: Row, body: _Body) -> bool:
    words = body.values(row)
    if any(map(is_number, words)):
        return False
    return all(map(_UNIT.fullmatch, words or row.filled)) or len(set(words)) > 1


def _names(header: Row, below: Sequence[Row], body: _Body) -> list[str]:
    names = _uncommented(header)
    if names[0] == "#" and len(names) == body.width + 1:
        names = names[1:]
    # R writes no header cell above its row names, so that every row is one cell longer.
    if below and 2 * sum(row.span == len(names) + 1 for row in below) > len(below):
        names = ["", *names]
    if below and Row(0, names).span < body.width - 1 and len(names) < body.rows[-1].span:
        raise InputError(
            f"line {header.number} has {len(names)} names, but the rows have {body.width} cells; "
            "check the options header_row and delimiter"
        )
    return names


def _skipped(first: int) -> list[str]:
    lines = "line 1" if first == 2 else f"lines 1 to {first - 1}"
    return [f"Skipped {lines} above the table."] if first > 1 else []
