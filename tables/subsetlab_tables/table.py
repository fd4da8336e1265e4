"""A table as it was read."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has unique names, and its index holds the file's own row numbers, from 1.

    A column is float64, text, or a category of text. The last marks a column that the user or the
    file declared categorical, so it is never taken for numbers, dates or identifiers.
    `notes` say how the file was read.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
