"""Making a fold's X from what its training rows alone show."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from subsetlab_tables.design.factors import commonest
from subsetlab_tables.design.transform import Term, design_matrix


@dataclass(frozen=True, eq=False)
class Cells:
    """The columns behind a design's rows, with the gaps in numbers still open."""

    terms: Sequence[Term]
    columns: Mapping[str, pd.Series]
    whole_factors: Collection[str]

    def rows(self, chosen: np.ndarray) -> Self:
        return replace(self, columns={n: each.iloc[chosen] for n, each in self.columns.items()})

    def matrix(self, training: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """All the rows, as a fit to those in `training` would read them.

        A gap gets the training median. A whole factor's unseen level becomes the commonest one,
        since it would otherwise count as whichever level is the baseline.
        """
        columns = dict(self.columns)
        for name, column in self.columns.items():
            if name in self.whole_factors:
                known = column.iloc[training]
                usual = commonest(known, list(known.unique()), weights)
                columns[name] = column.where(column.isin(known.unique()), usual)
            elif column.hasnans:
                columns[name] = column.fillna(median(column.iloc[training]))
        return design_matrix(self.terms, columns, np.ones(len(column), dtype=bool))


def median(column: pd.Series) -> float:
    """0 for a column that has no value, and so is constant once it is filled."""
    values = column.dropna()
    return float(values.median()) if len(values) else 0.0
