"""What each column of a table holds."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from subsetlab_core.wording import counted, listed, quoted
from subsetlab_tables.table import Table
from subsetlab_tables.text import cells

Kind = Literal["numeric", "text", "identifier", "date", "constant", "empty", "mixed"]

MOST_LEVELS = 100

_MONTH = "(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\\.?"
_DAY = r"\d{1,2}(st|nd|rd|th|\.)?"
_TIME = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|gmt|[+-]\d\d:?\d\d)?"
_DATES = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
    r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?\d\d(\d\d)?",
    r"(19|20)\d\d([-/](0[1-9]|1[0-2])|[- ]?q[1-4])",
    r"\d{4}年\d{1,2}月\d{1,2}日",
    rf"({_DAY}[ /-]?)?{_MONTH}[ ,/-]*\d\d(\d\d)?",
    rf"{_DAY}[ -]{_MONTH}",
    rf"{_MONTH} {_DAY},? \d{{4}}",
)
_DATE_OR_TIME = re.compile(
    rf"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?({'|'.join(_DATES)})([t, ]+{_TIME})?|{_TIME}",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"[+-]?\d[\d.,]*\s?[^\d\s.,]{1,8}")


@dataclass(frozen=True)
class ColumnInfo:
    """`numeric` and `text` columns can be predictors; a `mixed` one is numbers with stray words."""

    name: str
    kind: Kind
    missing: int
    remark: str


def describe_columns(table: Table) -> list[ColumnInfo]:
    return [describe(str(name), column) for name, column in table.frame.items()]


def describe(name: str, column: pd.Series) -> ColumnInfo:
    if column.dtype.kind == "f":
        values = column.to_numpy()
        missing = int(np.count_nonzero(np.isnan(values)))
    else:
        missing = int(column.isna().sum())
    if missing == len(column):
        return ColumnInfo(name, "empty", missing, "it has no values")
    kind, remark = _number_kind(values) if column.dtype.kind == "f" else _text_kind(column.dropna())
    return ColumnInfo(name, kind, missing, remark)


def levels_of(column: pd.Series) -> tuple[str, ...]:
    """The distinct values in sorted order: by value if all are numbers, else alphabetically."""
    levels = sorted(
        column.dropna().unique(), key=lambda level: (level.casefold(), level.swapcase())
    )
    try:
        return tuple(sorted(levels, key=float))
    except ValueError:
        return tuple(levels)


def _number_kind(values: np.ndarray) -> tuple[Kind, str]:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low == high:
        return "constant", f"it is always {low:g}"
    return "numeric", f"from {low:g} to {high:g}"


def _text_kind(column: pd.Series) -> tuple[Kind, str]:
    distinct = column.unique()
    if len(distinct) == 1:
        return "constant", f"it is always {quoted(distinct[0])}"
    if not isinstance(column.dtype, pd.CategoricalDtype):
        sample = distinct[:1000]
        dates = [value for value in sample if _DATE_OR_TIME.fullmatch(value[:80])]
        if 2 * len(dates) > len(sample):
            return "date", f"it holds dates or times, such as {quoted(dates[0])}"
        if stray := _stray_cell(column):
            return "mixed", stray
        # With fewer than two rows for each value, dummies would overfit.
        too_many = len(distinct) > max(len(column) / 2, 5) or 2 < len(distinct) == len(column)
        if too_many or len(distinct) > MOST_LEVELS:
            example = quoted(sample[0])
            if all(_QUANTITY.fullmatch(value) for value in sample):
                return "identifier", f"it is text such as {example}; remove the unit to use it"
            spread = f"{len(distinct):,} different values in {len(column):,} rows"
            return "identifier", f"it looks like an identifier, with {spread}, such as {example}"
    levels = levels_of(column)
    return "text", f"{counted(len(levels), 'level')}: {listed([quoted(x) for x in levels], 6)}"


def _stray_cell(column: pd.Series) -> str | None:
    """For a column of mostly numbers, a remark that names the first cell that is not one."""
    text = cells.without(pa.array(column, cells.TEXT), cells.MISSING_AMONG_NUMBERS)
    present = np.asarray(text.is_valid())
    by_style = [np.asarray(s.spells(text).fill_null(False)) for s in (cells.POINT, cells.COMMA)]
    numbers = np.count_nonzero(by_style[0] | by_style[1])
    words = column[present & ~(by_style[0] | by_style[1])]
    # Many different numbers beside one repeated word ("<0.01", "n.d.") are measurements too.
    measured = column[by_style[0] | by_style[1]].nunique() > 5 * words.nunique()
    if not numbers or (numbers < len(words) and not measured):
        return None
    strays = column[present & ~max(by_style, key=np.count_nonzero)]
    if strays.empty:
        return f"its numbers, such as {quoted(column.iloc[0])}, do not fit decimal and thousands"
    others = f" (and {counted(len(strays) - 1, 'more such cell')})" if len(strays) > 1 else ""
    return f"row {strays.index[0]} has {quoted(strays.iloc[0])} among numbers{others}"
