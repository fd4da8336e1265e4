"""A table as it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from subsetlab_tables.text.cells import NumberStyle


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has unique names, and its index holds the file's own row numbers, from 1.

    A column is float64, text, or a category of text. The last marks a column that the user or the
    file declared categorical, so it is never taken for numbers, dates or identifiers.
    `notes` say how the file was read. `styles` say how numbers were written, for the columns
    parsed from text that showed it. `orders` has the levels that occur in a factor, in the order
    that its source declares. `markers` has, for a column of text, a cell such as `NA` that was
    taken as missing and that the option `literal` would keep. `na` are the markers that the user
    added. The stored form has only the frame and the notes.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    styles: Mapping[str, NumberStyle] = field(default_factory=dict)
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    markers: Mapping[str, str] = field(default_factory=dict)
    na: tuple[str, ...] = ()
