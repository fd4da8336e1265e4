"""A text column's levels: their order, the baseline, and the level for gaps."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_core.wording import listed, quoted
from subsetlab_tables.column_kinds import levels_of
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.coding import GAP_LEVEL
from subsetlab_tables.design.modelling import Modelling
from subsetlab_tables.design.transform import Term
from subsetlab_tables.tidy import cell_text


def ordered_levels(column: pd.Series, declared: Sequence[str], baseline: object) -> tuple[str, ...]:
    """The levels that occur: as declared or else sorted, gaps last, and any `baseline` first."""
    found = set(levels := levels_of(column))
    order = dict.fromkeys(level for level in (*declared, *levels) if level in found)
    order |= dict.fromkeys([GAP_LEVEL] * column.hasnans)
    if baseline is None:
        return tuple(order)
    noun = f"{column.name} level"
    return tuple({find_name(cell_text(baseline), order, "baseline", noun): None} | order)


def asked_baselines(
    asked: Mapping[str, object], columns: Mapping[str, pd.Series]
) -> dict[str, object]:
    baselines = {find_name(name, columns, "baseline"): level for name, level in asked.items()}
    for name in baselines:
        if columns[name].dtype.kind == "f":
            reason = f"column {name!r} holds numbers; name it in categorical to give it levels"
            raise InputError(reason, "baseline")
    return baselines


def commonest(column: pd.Series, levels: Sequence[str], weights: np.ndarray | None) -> str:
    """The level with the most rows, or the most weight. The first of equals wins."""
    counts = pd.Series(1.0 if weights is None else weights, column.index)
    return counts.groupby(column.array).sum()[list(levels)].idxmax()


def dummy_notes(
    terms: Sequence[Term],
    levels: Mapping[str, Sequence[str]],
    whole: Collection[str],
    modelling: Modelling,
) -> Iterator[str]:
    dependent = []
    for name, found in levels.items():
        if dummies := [term.name for term in terms if term.features[0].column == name]:
            has_baseline = len(dummies) < len(found)
            against = f", against {quoted(found[0])}" if has_baseline else ""
            yield f"Encoded {name} as {listed(dummies)}{against}."
            dependent += [name] * (has_baseline and len(dummies) > 1 and name not in whole)
    if dependent and modelling.spell:
        yield (
            f"Each dummy counts as one column, so the best sets depend on the baseline level of "
            f"{listed(dependent)}. With {modelling.spell('whole_factors', True)} they do not."
        )
