"""How the columns of a table become the columns of a design matrix."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed, quoted
from subsetlab_tables.column_kinds import describe
from subsetlab_tables.tidy import as_text, column_names, table_from_frame


@dataclass(frozen=True)
class Feature:
    """A numeric column, or the 0/1 dummy of one level of a text column."""

    column: str
    level: str | None = None

    def values(self, column: pd.Series) -> np.ndarray:
        if self.level is None:
            return column.to_numpy()
        return np.where(column.isna(), np.nan, column == self.level)


@dataclass(frozen=True)
class Term:
    """One column of the design: the product of its features."""

    name: str
    factors: tuple[Feature, ...]


@dataclass(frozen=True)
class Transform:
    """The design's terms, and the levels that each text column had, the baseline first."""

    terms: tuple[Term, ...]
    levels: Mapping[str, tuple[str, ...]]

    @property
    def sources(self) -> tuple[str, ...]:
        """The input column of each design column; for a product, that of its first feature."""
        return tuple(term.factors[0].column for term in self.terms)

    def apply(self, frame: pd.DataFrame) -> np.ndarray:
        """Encode new rows, matching columns by name. Every row is kept; a missing cell gives NaN.

        A level that the design never saw counts as the baseline, with a warning.
        """
        frame = frame.set_axis(column_names(frame), axis=1).reset_index(drop=True)
        needed = dict.fromkeys(feature.column for term in self.terms for feature in term.factors)
        if absent := [name for name in needed if name not in frame]:
            raise InputError(f"the new rows lack these columns: {listed(absent)}")
        columns = {
            name: self._text(name, frame[name]) if name in self.levels else _numbers(frame[name])
            for name in needed
        }
        return design_matrix(self.terms, columns, np.ones(len(frame), dtype=bool))

    def _text(self, name: str, column: pd.Series) -> pd.Series:
        text = pd.Series(pd.array(as_text(column), dtype="str"))
        if unseen := sorted(set(text.dropna().unique()) - set(self.levels[name])):
            warnings.warn(
                f"column {name!r} has levels that the fit never saw, taken as the baseline "
                f"{quoted(self.levels[name][0])}: {listed([quoted(level) for level in unseen])}",
                stacklevel=2,
            )
        return text


def _numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf":
        return pd.Series(column.to_numpy(np.float64, na_value=np.nan))
    numbers = table_from_frame(column.astype(object).to_frame()).frame.iloc[:, 0]
    if numbers.dtype.kind != "f":
        remark = describe(str(column.name), numbers).remark
        raise InputError(f"column {column.name!r} must hold numbers, as it did before ({remark})")
    return numbers


def design_matrix(
    terms: Sequence[Term], columns: Mapping[str, pd.Series], keep: np.ndarray
) -> np.ndarray:
    """The terms' values in the rows to keep, stored by column, which is how they are written."""
    rows = slice(None) if keep.all() else np.flatnonzero(keep)
    matrix = np.empty((np.count_nonzero(keep), len(terms)), order="F")
    written: dict[Feature, np.ndarray] = {}

    def values(feature: Feature) -> np.ndarray:
        return (
            written[feature]
            if feature in written
            else feature.values(columns[feature.column])[rows]
        )

    with np.errstate(over="ignore", invalid="ignore"):
        for term, column in zip(terms, matrix.T, strict=True):
            first, *others = term.factors
            column[:] = values(first)
            for feature in others:
                column *= values(feature)
            if not others:
                written[first] = column
    return matrix
