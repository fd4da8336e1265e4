"""The rows that a regression can use."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted, listed, quoted
from subsetlab_tables.column_kinds import describe
from subsetlab_tables.design.modelling import Modelling

FEWEST_ROWS = 2
# Filling is recommended if it would save this share of the rows.
_LARGE_LOSS = 0.1


def checked_weights(name: str, column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        remark = describe(name, column).remark
        raise InputError(f"column {name!r} must hold numbers ({remark})", "weights")
    if len(bad := column[(column < 0) | np.isinf(column)]):
        cell = f"row {bad.index[0]} of column {name!r} is {bad.iloc[0]:g}"
        raise InputError(f"{cell}, but a weight must be finite and not negative", "weights")
    return column


def usable_rows(
    used: Mapping[str, pd.Series],
    predictors: Collection[str],
    weights: str | None,
    markers: Mapping[str, str],
    modelling: Modelling,
) -> tuple[np.ndarray, bool, list[str]]:
    """The rows to keep, whether gaps in predictors are to be filled, and warnings of both.

    Every subset is fitted on the same rows, so that their RSS can be compared.
    """
    gaps = {name: mask for name, each in used.items() if (mask := pd.isna(each.array)).any()}
    everything = np.ones(len(next(iter(used.values()))), dtype=bool)
    counts = everything if weights is None else used[weights].to_numpy() != 0

    def without(masks: Mapping[str, np.ndarray]) -> np.ndarray:
        return everything & ~np.any(list(masks.values()), axis=0)

    fatal = {name: mask for name, mask in gaps.items() if name not in predictors}
    complete, fillable = (int(np.sum(without(masks) & counts)) for masks in (gaps, fatal))
    # A line fits two rows exactly. Accept a table of two rows, but not two rows left by gaps.
    is_forced = modelling.missing == "auto" and complete <= FEWEST_ROWS and complete < fillable
    fills = is_forced or modelling.missing == "fill"
    dropping = fatal if fills else gaps
    keep, warnings = without(dropping), []
    if dropping:
        incomplete = counted(int((~keep).sum()), "row")
        warnings.append(f"Dropped {incomplete} with missing values ({_by_column(dropping)}).")
        if modelling.spell and not fills and fillable - complete >= _LARGE_LOSS * fillable > 0:
            remedy = f"{modelling.spell('missing', 'fill')} would use {fillable:,}"
            warnings[0] = f"{warnings[0]} That leaves {complete:,}; {remedy}."
    if weightless := int(np.sum(keep & ~counts)):
        warnings.append(f"Dropped {counted(weightless, 'row')} of weight 0.")
    keep &= counts
    if fills and (filled := {n: m & keep for n, m in gaps.items() if (m & keep).any()}):
        cause = f"Dropping rows with gaps would leave {complete}. " if is_forced else ""
        warnings.append(
            f"{cause}Filled the gaps: in numbers with the median, and in text with a level of "
            f"their own ({_by_column(filled)})."
        )
    if not fills and (worded := [name for name in gaps if name in markers and name in predictors]):
        option = modelling.reading_option("literal", worded[0])
        others = f" The same goes for {listed(worded[1:])}." if worded[1:] else ""
        level = f"If {quoted(markers[worded[0]])} is a level of {worded[0]}"
        warnings[0] += f" {level}, keep it with {option}.{others}"

    if (kept := np.count_nonzero(keep)) < FEWEST_ROWS + bool(dropping):
        advice = ["Exclude the columns that have most gaps."] if dropping else []
        reason = f"too few complete rows to fit: {kept} of {len(keep):,}."
        raise InputError(" ".join([reason, *warnings, *advice]))
    return keep, fills, warnings


def _by_column(gaps: Mapping[str, np.ndarray]) -> str:
    counts = {name: np.count_nonzero(mask) for name, mask in gaps.items()}
    return listed([f"{n}: {counts[n]:,}" for n in sorted(counts, key=lambda n: -counts[n])], 30)
