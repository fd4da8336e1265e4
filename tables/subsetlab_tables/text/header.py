"""Telling the header from titles, comments, units and data."""

import re
from collections.abc import Sequence
from itertools import pairwise

from subsetlab_core.errors import InputError
from subsetlab_core.wording import quoted
from subsetlab_tables.text.cells import is_number
from subsetlab_tables.text.sample import Body, Row

_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£°-].?|[kcmµdn]?[gmlsjw][23²³]?(/\w{1,3})?|units?|usd|eur|years?|days?|min",
    re.IGNORECASE,
)


def find_header(rows: Sequence[Row], body: Body) -> Row | None:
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
    named = [row for row in named if len(_names_in(row)) == most]
    *others, header = [row for row in named if not any(map(is_number, row.cells))] or named
    if others and others[-1].number + 1 == header.number and not header.has_comment_mark:
        word = quoted((body.values(header) or header.filled)[0])
        raise InputError(
            f"line {others[-1].number} and line {header.number} could each be the header: row "
            f"{header.number} has {word} where later rows have numbers. Correct that cell, or set "
            "the option header_row"
        )
    return header


def _start_of_data(rows: Sequence[Row], body: Body) -> int | None:
    """The index of the first row of data. A line such as `Rows,24` above the header is skipped."""
    starts = [i for i, row in enumerate(rows) if body.is_data(row)]
    for i, row in enumerate(rows[: len(rows) // 2 + 1]):
        words = body.values(row)
        only_words = len(words) == len(body.numeric) > 1 and not any(map(is_number, words))
        before = [rows[start] for start in starts if start < i]
        if only_words and before and not any(_is_all_numbers(early, body) for early in before):
            return next((start for start in starts if start > i), None)
    return starts[0] if starts else None


def _is_all_numbers(row: Row, body: Body) -> bool:
    values = body.values(row)
    return len(values) == len(body.numeric) and all(map(is_number, values))


def _names_in(row: Row) -> set[str]:
    return set(uncommented(row)) - {""}


def uncommented(row: Row) -> list[str]:
    """NumPy's savetxt writes its header as a comment: `# x y`, or `# x,y`."""
    first = row.cells[0]
    if first.startswith("# ") and not first.startswith("# of "):
        return [first[2:].strip(), *row.cells[1:]]
    return row.cells


def _could_be_header(row: Row, body: Body) -> bool:
    fewest = body.rows[-1].span - 1
    return row.span <= body.width + (row.cells[0] == "#") and len(row.cells) >= fewest


def _is_header_of_numbers(row: Row, body: Body) -> bool:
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
    if enough and 2 * max(whole, outside) > len(values) and (min(steps) > 0 or len(values) > 2):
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


def holds_units(row: Row, body: Body) -> bool:
    words = body.values(row)
    if any(map(is_number, words)):
        return False
    return all(map(_UNIT.fullmatch, words or row.filled)) or len(set(words)) > 1
