"""A table as pages and LaTeX show it: no columns of zeros, and decimal points under each other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from subsetlab_core.wording import listed
from subsetlab_experiments.report.result_table import MISSING, ResultTable, rounded

_FRACTION = re.compile(r"-?[\d,]+((?:\.\d+)?(?:e[-+]\d+)?)")


@dataclass(frozen=True)
class PrintedCell:
    """`pad` is to be set invisibly after the text."""

    text: str
    pad: str = ""
    interval: str = ""


@dataclass(frozen=True)
class PrintedTable:
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[PrintedCell]]
    keys: int


def printed(table: ResultTable) -> PrintedTable:
    table = table.for_print or table
    texts, header, columns, zeros = table.text_rows(), [], [], []
    for place, name in enumerate(table.header):
        values, column = [row[place] for row in table.rows], [row[place] for row in texts]
        if place < table.keys:
            columns.append([PrintedCell(text) for text in column])
        elif table.drops_zeros and values and not any(values):
            zeros += [name] if 0 in values else []
            continue
        else:
            ends = table.intervals.get(name) or [None] * len(column)
            spans = [MISSING.join(map(rounded, each or ())) for each in ends]
            columns.append(list(map(PrintedCell, column, _pads(column), spans)))
        header.append(name)
    caption = table.caption
    if any(cell.interval for column in columns for cell in column):
        caption += " Under a mean is its 95% interval."
    if zeros:
        caption += f" Left out, as all zero: {listed(zeros)}."
    return PrintedTable(table.title, caption, header, list(zip(*columns, strict=True)), table.keys)


def _pads(column: list[str]) -> list[str]:
    """What each number lacks of the longest part from the decimal point on."""
    tails = [match and match[1] for match in map(_FRACTION.fullmatch, column)]
    longest = max(filter(None, tails), key=len, default="")
    return ["" if tail is None else re.sub(r"\d", "0", longest[len(tail) :]) for tail in tails]
