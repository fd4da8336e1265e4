"""Tables, and their text as CSV, Markdown and LaTeX. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from subsetlab_core.errors import InputError, suggestion

Cell = str | int | float | None
TableFormat = Literal["csv", "md", "tex"]
T = TypeVar("T")

TABLE_MEDIA_TYPES: dict[TableFormat, str] = {
    "csv": "text/csv",
    "md": "text/markdown",
    "tex": "application/x-tex",
}
MISSING = "–"


@dataclass(frozen=True)
class ResultTable:
    """A table whose first `keys` columns say what a row is about, and whose others are figures.

    `bars` names the columns of percentages that a page also draws as bars.
    """

    name: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1
    bars: Sequence[str] = ()

    def text_rows(self) -> list[list[str]]:
        """The rows for people to read: keys as they are, figures rounded."""
        return [
            [MISSING if key is None else str(key) for key in row[: self.keys]]
            + [rounded(figure) for figure in row[self.keys :]]
            for row in self.rows
        ]


def rounded(value: Cell) -> str:
    """A figure to three significant digits, or to a whole number from a thousand up."""
    if value is None:
        return MISSING
    if isinstance(value, str):
        return value
    if isinstance(value, int) or 999.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def csv_cell(value: T) -> T | str:
    """The value, behind an apostrophe if it is text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and (
        value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(("=", "+", "-", "@"))
    ):
        return f"'{value}"
    return value


def render_table(table: ResultTable, format: TableFormat) -> str:
    """The table as a file's text. CSV keeps every digit; LaTeX needs the booktabs package."""
    if format not in _WRITERS:
        raise InputError(f"unknown format {format!r}; {suggestion(format, _WRITERS)}", "format")
    return _WRITERS[format](table)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()


def _csv(table: ResultTable) -> str:
    return csv_lines([table.header, *table.rows])


def _markdown(table: ResultTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(_markdown_text, cells)) + " |\n"

    rule = "|" + ":---|" * table.keys + "---:|" * (len(table.header) - table.keys) + "\n"
    return line(table.header) + rule + "".join(map(line, table.text_rows()))


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", _one_line(text))


def _latex(table: ResultTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return "    " + " & ".join(map(_latex_text, cells)) + r" \\"

    alignment = "l" * table.keys + "r" * (len(table.header) - table.keys)
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"  \centering",
        rf"  \caption{{{_latex_text(f'{table.title}. {table.caption}')}}}",
        rf"  \label{{tab:{table.name}}}",
        rf"  \begin{{tabular}}{{{alignment}}}",
        r"    \toprule",
        line(table.header),
        r"    \midrule",
        *map(line, table.text_rows()),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


_LATEX_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    # At the start of a row, these would be read as arguments of the line break before it.
    | {sign: "{" + sign + "}" for sign in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        MISSING: "--",
    }
)


def _latex_text(text: str) -> str:
    return _one_line(text).translate(_LATEX_ESCAPES)


def _one_line(text: str) -> str:
    return " ".join(text.split())


_WRITERS: dict[str, Callable[[ResultTable], str]] = {"csv": _csv, "md": _markdown, "tex": _latex}
