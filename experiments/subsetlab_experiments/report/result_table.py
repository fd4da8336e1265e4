"""Tables, and their text as CSV and Markdown. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

Cell = str | int | float | None
TableFormat = Literal["csv", "md", "tex"]
T = TypeVar("T")

TABLE_MEDIA_TYPES: dict[TableFormat, str] = {
    "csv": "text/csv",
    "md": "text/markdown",
    "tex": "application/x-tex",
}
MISSING = "–"
_HEADINGS = {
    "dataset": "Data set",
    "instance_id": "Instance",
    "snr": "SNR",
    "snr_definition": "SNR definition",
} | {symbol: symbol for symbol in ("n", "p", "k", "k0", "rho")}


@dataclass(frozen=True)
class ResultTable:
    """A table whose first `keys` columns say what a row is about, and whose others are figures.

    `bars` names the columns of percentages that a page also draws as bars. `intervals` has, by a
    column's name, the interval of each row. Pages and LaTeX show `for_print`, if there is one.
    """

    name: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1
    bars: Sequence[str] = ()
    intervals: Mapping[str, Sequence[tuple[float, float] | None]] = field(default_factory=dict)
    drops_zeros: bool = True
    digits: int = 3
    for_print: "ResultTable | None" = None

    def flat(self) -> "ResultTable":
        """With the ends of the intervals as further columns."""
        ends = [f"{name} {end}" for name in self.intervals for end in ("low", "high")]
        rows = [
            [*row, *(end for each in self.intervals.values() for end in each[i] or (None, None))]
            for i, row in enumerate(self.rows)
        ]
        return replace(self, header=[*self.header, *ends], rows=rows, intervals={})

    def text_rows(self) -> list[list[str]]:
        """The rows for people to read: keys as they are, figures rounded."""
        return [
            [MISSING if key is None else str(key) for key in row[: self.keys]]
            + [rounded(figure, self.digits) for figure in row[self.keys :]]
            for row in self.rows
        ]


def heading(axis: str) -> str:
    return _HEADINGS.get(axis, axis.replace("_", " ").capitalize())


def group_cells(group: Mapping[str, Cell]) -> list[Cell]:
    return [
        "synthetic" if axis == "dataset" and value is None else value
        for axis, value in group.items()
    ]


def rounded(value: Cell, digits: int = 3) -> str:
    """A figure to so many significant digits, or to a whole number from a thousand up."""
    if value is None:
        return MISSING
    if isinstance(value, str):
        return value
    if isinstance(value, int) or 999.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def csv_cell(value: T) -> T | str:
    """The value, behind an apostrophe if it is text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and (
        value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(("=", "+", "-", "@"))
    ):
        return f"'{value}"
    return value


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()


def as_csv(table: ResultTable) -> str:
    """It keeps every digit."""
    table = table.flat()
    return csv_lines([table.header, *table.rows])


def as_markdown(table: ResultTable) -> str:
    table = table.flat()

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(_markdown_text, cells)) + " |\n"

    rule = "|" + ":---|" * table.keys + "---:|" * (len(table.header) - table.keys) + "\n"
    return line(table.header) + rule + "".join(map(line, table.text_rows()))


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", one_line(text))


def one_line(text: str) -> str:
    return " ".join(text.split())
