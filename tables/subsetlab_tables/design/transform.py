"""How the columns of a table become the columns of a design matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.text.cells import NumberStyle
from subsetlab_tables.tidy import column_names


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
    features: tuple[Feature, ...]


@dataclass(frozen=True)
class Transform:
    """Everything that a fit learnt about reading rows.

    `codings` has every candidate predictor, whether or not a term uses it.
    """

    terms: tuple[Term, ...]
    codings: Mapping[str, Coding]
    target: Coding

    @property
    def needed(self) -> list[str]:
        """The input columns that the terms use."""
        return list(dict.fromkeys(f.column for term in self.terms for f in term.features))

    def apply(self, frame: pd.DataFrame) -> np.ndarray:
        """Encode new rows, matching columns by name. A missing cell gives NaN.

        A level that the fit never saw counts as the commonest one, with a warning.
        """
        columns = {
            name: self.codings[name].read(name, column)
            for name, column in _named(frame, self.needed).items()
        }
        return design_matrix(self.terms, columns, np.ones(len(frame), dtype=bool))

    def complete_rows(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows have a value in every candidate predictor."""
        complete = np.ones(len(frame), dtype=bool)
        for name, column in _named(frame, list(self.codings)).items():
            complete &= ~self.codings[name].gaps(column)
        return complete

    def to_plain(self) -> dict[str, Any]:
        """Data that JSON can hold. Pickles store it, so renaming a field changes their format."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        terms = tuple(
            Term(term["name"], tuple(Feature(**feature) for feature in term["features"]))
            for term in plain["terms"]
        )
        codings = {name: _coding(**coding) for name, coding in plain["codings"].items()}
        return cls(terms, codings, _coding(**plain["target"]))


def _coding(
    levels: Sequence[str], style: dict[str, str] | None, na: Sequence[str] = (), **rest: Any
) -> Coding:
    return Coding(
        tuple(levels), style=NumberStyle(**style) if style else None, na=tuple(na), **rest
    )


def _named(frame: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.Series]:
    frame = frame.set_axis(column_names(frame), axis=1)
    if absent := [name for name in names if name not in frame]:
        raise InputError(f"the new rows lack these columns: {listed(absent)}")
    return {name: frame[name] for name in names}


def design_matrix(
    terms: Sequence[Term], columns: Mapping[str, pd.Series], keep: np.ndarray
) -> np.ndarray:
    """The terms' values in the rows to keep, in column-major order."""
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
            first, *others = term.features
            column[:] = values(first)
            for feature in others:
                column *= values(feature)
            if not others:
                written[first] = column
    return matrix
