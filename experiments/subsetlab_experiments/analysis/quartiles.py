"""The statistics that a box plot shows."""

from dataclasses import dataclass

import numpy as np

from subsetlab_solvers.contract import Floats


@dataclass(frozen=True)
class Box:
    """Tukey's box: whiskers reach the furthest values within 1.5 IQR of the quartiles."""

    low: float
    q1: float
    median: float
    q3: float
    high: float
    outliers: Floats


def box(values: Floats) -> Box:
    """The box of at least one value. Quartiles interpolate linearly, as NumPy's and R's do."""
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75])
    reach = 1.5 * (q3 - q1)
    inside = (values >= q1 - reach) & (values <= q3 + reach)
    low, high = values[inside].min(initial=q1), values[inside].max(initial=q3)
    return Box(low, q1, median, q3, high, outliers=values[~inside])
