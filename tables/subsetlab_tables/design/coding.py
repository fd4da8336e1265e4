"""What a fit learnt about one column, and how that column is read in new rows.

Each cell is read by itself. A batch's dtype depends on its other rows, so it never decides a value.
"""

import re
import warnings
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed, quoted
from subsetlab_tables.text import cells
from subsetlab_tables.tidy import as_text, split_numbers, without_codes

# The level of a gap in text, where gaps are filled.
GAP_LEVEL = "(missing)"

_TRUTH_VALUES = {"false": "0", "true": "1"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")


@dataclass(frozen=True)
class Coding:
    """A text column has `levels`, the baseline first. A numeric column has none.

    `commonest` stands in for unseen levels; it is None for a target and in a model of release 1.0.
    `style` is how the numbers were written, or None if the training rows did not show it.
    `fill` takes the place of a gap, if gaps are filled. `na` are the user's own markers of one.
    """

    levels: tuple[str, ...] = ()
    commonest: str | None = None
    style: cells.NumberStyle | None = None
    fill: float | str | None = None
    na: tuple[str, ...] = ()

    def gaps(self, column: pd.Series) -> np.ndarray:
        """Which cells are missing, and stay so."""
        if self.fill is not None:
            return np.zeros(len(column), dtype=bool)
        if self.levels:
            return self._text(column)[0].isna().to_numpy()
        if column.dtype.kind in "biuf":
            return np.isnan(self._numbers("", column))
        return np.asarray(as_text(column, (*cells.MISSING_AMONG_NUMBERS, *self.na)).is_null())

    def read(self, name: str, column: pd.Series) -> pd.Series:
        """A predictor as floats, or as text in which every level is one of `levels`."""
        if not self.levels:
            numbers = pd.Series(self._numbers(name, column))
            return numbers if self.fill is None else numbers.fillna(self.fill)
        text, unseen = self._text(column)
        if not unseen:
            return text
        level = self.commonest or self.levels[0]
        role = "the commonest level" if self.commonest else "the baseline"
        advice = "" if self.commonest else ". Fit the model again to use the commonest level"
        warnings.warn(
            f"column {name!r} has levels that the fit never saw, taken as {role} {quoted(level)}: "
            f"{listed([quoted(other) for other in unseen])}{advice}",
            stacklevel=2,
        )
        return text.mask(text.isin(unseen), level)

    def read_target(self, name: str, column: pd.Series) -> np.ndarray:
        """A target as floats, with 0 and 1 for its two levels if it is text."""
        if not self.levels:
            return self._numbers(name, column)
        text, unseen = self._text(column)
        if unseen:
            known = " or ".join(map(quoted, self.levels))
            raise InputError(f"{name} must be {known}, as in the fit, but has {quoted(unseen[0])}")
        return np.where(text.isna(), np.nan, text == self.levels[1])

    def _numbers(self, name: str, column: pd.Series) -> np.ndarray:
        return without_codes(self._parsed(name, column), self.na)

    def _parsed(self, name: str, column: pd.Series) -> np.ndarray:
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
        markers = (*cells.MISSING_AMONG_NUMBERS, *self.na)
        stored, text = split_numbers(column, as_text(column, markers))
        for word, digit in _TRUTH_VALUES.items():
            text = pc.if_else(pc.equal(pc.utf8_lower(text), word), digit, text)
        style = self.style or cells.POINT
        valid = style.spells(text)
        if self.style is None:
            # Nothing in the training rows tells whether 1,234 has a decimal comma.
            in_doubt = pc.and_(pc.match_substring(text, ","), cells.COMMA.spells(text))
            valid = pc.and_not(valid, in_doubt)
        if strays := text.filter(pc.invert(valid)):
            raise InputError(
                f"column {name!r} must hold numbers written like 1234{style.decimal}5, as in the "
                f"fit, but has {quoted(strays[0].as_py())}"
            )
        return pc.coalesce(stored, style.parse(text)).to_numpy(zero_copy_only=False)

    def _text(self, column: pd.Series) -> tuple[pd.Series, list[str]]:
        """The cells as text, and those of its values that are not levels.

        pandas reads `01` as 1 and `TRUE` as True when no other row holds a word. So a cell that is
        not a string, or is a truth value, also matches the only level that has its value.
        """
        text = pd.Series(pd.array(as_text(column, self.na, literal=True), dtype="str"))
        unseen = text.notna() & ~text.isin(self.levels)
        if (is_marker := unseen & text.str.lower().isin(cells.MISSING)).any():
            text, unseen = text.mask(is_marker), unseen & ~is_marker
        if unseen.any():
            converted = unseen & np.array([not isinstance(cell, str) for cell in column])
            converted |= unseen & text.str.lower().isin(_TRUTH_VALUES)
            for cell in text[converted].unique():
                if level := self._level_with_value_of(cell):
                    text = text.mask(converted & (text == cell), level)
        text = text if self.fill is None else text.fillna(self.fill)
        return text, sorted(set(text.dropna().unique()) - set(self.levels))

    def _level_with_value_of(self, cell: str) -> str | None:
        value = _value(cell)
        equal = [level for level in self.levels if value is not None and _value(level) == value]
        if len(equal) > 1:  # Of the levels TRUE and 01, True means the word and 1 the number.
            equal = [level for level in equal if level.isalpha() == cell.isalpha()]
        return equal[0] if len(equal) == 1 else None


def _value(text: str) -> Decimal | None:
    number = _TRUTH_VALUES.get(text.lower(), text.lower())
    return Decimal(number) if _PLAIN_NUMBER.fullmatch(number) else None
