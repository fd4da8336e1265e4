"""Tables and numbers for a paper. They need only the booktabs package."""

import re
import textwrap
from collections.abc import Iterable, Mapping

from subsetlab_experiments.report.layout import PrintedCell, printed
from subsetlab_experiments.report.result_table import MISSING, ResultTable, one_line

_HEADING_LETTERS = 8
_MOST_COLUMNS_IN_ONE = 6


def as_latex(table: ResultTable) -> str:
    shown = printed(table)
    keys, figures = shown.keys, len(shown.header) - shown.keys
    body = []
    for row in shown.rows:
        body.append(_line(map(_cell, row)))
        if any(cell.interval for cell in row):
            small = (c.interval and rf"{{\scriptsize {latex_text(c.interval)}}}" for c in row)
            body.append(_line(small) + "[2pt]")
    headings = [_heading_lines(text) for text in shown.header]
    # In a paper with two columns, `table*` spans both.
    kind = "table*" if len(headings) > _MOST_COLUMNS_IN_ONE else "table"
    lines = [
        r"% Needs \usepackage{booktabs}. With graphicx too, a table that is too wide shrinks.",
        rf"\begin{{{kind}}}",
        r"  \centering",
        rf"  \caption{{{latex_text(f'{shown.title}. {shown.caption}')}}}",
        rf"  \label{{tab:{table.name}}}",
        r"  \sbox0{\small\setlength{\tabcolsep}{4pt}%",
        rf"  \begin{{tabular}}{{{'l' * keys}{'r' * figures}}}",
        r"    \toprule",
        _line(map(_stacked, headings)),
        r"    \midrule",
        *body,
        r"    \bottomrule",
        r"  \end{tabular}}",
        r"  \ifdefined\resizebox\ifdim\wd0>\linewidth",
        r"    \sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"  \usebox0",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def macros(numbers: Mapping[str, str], by_solver: Mapping[str, Mapping[str, str]]) -> str:
    r"""`\sslName` for each number, and `\sslName{LABEL}` for each of those that a solver has.

    A label cannot be part of a macro's name, so it is an argument. Characters that TeX would obey
    are written as a hyphen there.
    """
    lines = [rf"\newcommand{{\ssl{name}}}{{{latex_text(text)}}}" for name, text in numbers.items()]
    unknown = r"\errmessage{subsetlab: there is no solver #1}"
    for name in next(iter(by_solver.values()), ()):
        own = rf"ssl@{name}@\detokenize{{#1}}\endcsname"
        lines.append(
            rf"\newcommand{{\ssl{name}}}[1]{{\ifcsname {own}\csname {own}\else{unknown}\fi}}"
        )
    keys: set[str] = set()
    for label, values in by_solver.items():
        key = re.sub(r"[^A-Za-z0-9_.,=+\[\]-]", "-", label)
        while key in keys:
            key += "-"
        keys.add(key)
        lines += [
            rf"\expandafter\def\csname ssl@{name}@{key}\endcsname{{{latex_text(text)}}}"
            for name, text in values.items()
        ]
    return "\n".join(lines) + "\n"


def _line(cells: Iterable[str]) -> str:
    return "    " + " & ".join(cells) + r" \\"


def _cell(cell: PrintedCell) -> str:
    return latex_text(cell.text) + (rf"\phantom{{{cell.pad}}}" if cell.pad else "")


def _heading_lines(text: str) -> list[str]:
    lines = textwrap.wrap(text, _HEADING_LETTERS, break_long_words=False, break_on_hyphens=False)
    return [part for line in lines for part in re.split(r"(?<=.)(?=\[)", line)] or [""]


def _stacked(lines: list[str]) -> str:
    text = r"\\".join(map(latex_text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if lines[1:] else text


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
        "×": r"$\times$",
    }
)


def latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX_ESCAPES)
