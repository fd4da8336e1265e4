"""The rows that a regression can use."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted, listed
from subsetlab_tables.column_kinds import describe

FEWEST_ROWS = 2


def checked_weights(name: str, column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        remark = describe(name, column).remark
        raise InputError(f"column {name!r} must hold numbers ({remark})", "weights")
    if len(bad := column[(column < 0) | np.isinf(column)]):
        cell = f"row {bad.index[0]} of column {name!r} is {bad.iloc[0]:g}"
        raise InputError(f"{cell}, but a weight must be finite and not negative", "weights")
    return column


def complete_rows(
    used: Mapping[str, pd.Series], weights: str | None
) -> tuple[np.ndarray, list[str]]:
    """The rows to keep, and warnings that count the others.

    Every subset is fitted on the same rows, so that their RSS can be compared.
    """
    keep = np.ones(len(next(iter(used.values()))), dtype=bool)
    gaps = {}
    for name, column in used.items():
        missing = pd.isna(column.array)
        if count := np.count_nonzero(missing):
            gaps[name] = count
            keep &= ~missing
    dropped = []
    if gaps:
        counts = [f"{name}: {gaps[name]:,}" for name in sorted(gaps, key=lambda n: -gaps[n])]
        incomplete = counted(int((~keep).sum()), "row")
        dropped.append(f"Dropped {incomplete} with missing values ({listed(counts, 30)}).")
    if weights is not None and (weightless := keep & (used[weights].to_numpy() == 0)).any():
        dropped.append(f"Dropped {counted(int(weightless.sum()), 'row')} of weight 0.")
        keep &= ~weightless

    kept = np.count_nonzero(keep)
    # A line fits two rows exactly. Accept a table of two rows, but not two rows left by gaps.
    if kept < FEWEST_ROWS + bool(gaps):
        advice = ["Exclude the columns that have most gaps."] if gaps else []
        reason = f"too few complete rows to fit: {kept} of {len(keep):,}."
        raise InputError(" ".join([reason, *dropped, *advice]))
    return keep, dropped
