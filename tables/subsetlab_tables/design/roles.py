"""Which column is the target, and which can be predictors."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed, quoted
from subsetlab_tables.column_kinds import ColumnInfo, describe
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.transform import Feature


def barred_columns(
    columns: Collection[str], target: str, weights: str | None, exclude: Iterable[str]
) -> dict[str, str]:
    """The columns that are no predictors, each with the reason."""
    excluded = {find_name(name, columns, "exclude") for name in exclude}
    if target in excluded or target == weights:
        raise InputError(f"{target!r} is the target", "weights" if target == weights else "exclude")
    barred = dict.fromkeys(excluded, "it is excluded") | {target: "it is the target"}
    return barred if weights is None else barred | {weights: "it holds the weights"}


def find_target(target: str | None, names: Collection[str]) -> str:
    if target is None and not {"y", "Y"} & set(names):
        raise InputError(f"name the column to predict; choose from {listed(names)}", "target")
    return find_name("y" if target is None else target, names, "target")


def usable_predictors(
    infos: Sequence[ColumnInfo], columns: Mapping[str, pd.Series], constants: bool, fills: bool
) -> dict[str, None]:
    """The usable columns, in order. Gaps in the others drop no rows."""
    usable: dict[str, None] = {}
    for info in infos:
        if info.kind == "mixed":
            raise InputError(
                f"column {info.name!r}: {info.remark}. Correct it, list it in the option na if it "
                "means 'missing', or name the column in exclude or categorical"
            )
        is_numeric = columns[info.name].dtype.kind == "f"
        is_wanted = constants if is_numeric else fills and info.missing  # Gaps are a second level.
        if info.kind in ("numeric", "text") or (info.kind == "constant" and is_wanted):
            usable[info.name] = None
    return usable


def response_of(
    name: str, column: pd.Series, levels_in: Callable[[str, pd.Series], tuple[str, ...]]
) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """The target as numbers and, if it is text, its two levels and a note that names them."""
    info = describe(name, column)
    if info.kind == "empty":
        raise InputError(f"column {name!r} has no values", "target")
    if column.dtype.kind == "f":
        return column.to_numpy(), (), []
    if info.kind == "mixed":
        advice = "Correct it, or list it in the option na if it means 'missing'"
        raise InputError(f"column {name!r}: {info.remark}. {advice}", "target")
    levels = levels_in(name, column.dropna())
    if len(levels) != 2:
        reason = f"column {name!r} must hold numbers, or text with two values ({info.remark})"
        raise InputError(reason, "target")
    note = f"The target {name} is 0 for {quoted(levels[0])} and 1 for {quoted(levels[1])}."
    return Feature(name, levels[1]).values(column), levels, [note]
