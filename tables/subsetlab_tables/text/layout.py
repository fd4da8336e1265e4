"""Where the table lies among the lines of a text file or the rows of a sheet."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from subsetlab_core.errors import InputError
from subsetlab_tables.column_names import clean_text, find_name, unique_names
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.text.header import find_header, holds_units, uncommented
from subsetlab_tables.text.sample import Body, Row, survey

SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """`names` has an entry for every cell of a row, blank where the header gives none."""

    names: list[str]
    header_row: int
    first_row: int
    notes: list[str]

    def positions(self, wanted: Sequence[str]) -> set[int]:
        """Where the columns with these names may be. `tidy` reports a name that none has."""
        names = unique_names([clean_text(name) for name in self.names])
        places = {name: j for j, name in enumerate(names)}
        found = set()
        for name in wanted:
            with suppress(InputError):
                found.add(places[find_name(name, places, "")])
            # Nameless columns are numbered only when it is known which of them are empty.
            if re.fullmatch(r"[Vv]\d+", name):
                found |= {j for j, given in enumerate(self.names) if not given}
        return found


def find_layout(sample: Sequence[Row], options: ReadOptions) -> Layout:
    """Find the header among the first rows, past titles, comments and details of the export."""
    rows = [row for row in sample if any(row.cells)]
    if not rows:
        raise InputError("the table is empty")
    body = survey(rows, options)
    if options.header_row is None:
        header = find_header(rows, body)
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
    if len(below) > 1 and holds_units(below[0], body):
        notes.append(f"Skipped line {below.pop(0).number}, which seems to hold units.")
    first_row = below[0].number if below else header.number + 1
    return Layout(_names(header, below, body), header.number, first_row, notes)


def _names(header: Row, below: Sequence[Row], body: Body) -> list[str]:
    names = uncommented(header)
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
