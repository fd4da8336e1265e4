"""A data set's rows divided at random into training, validation and test rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError
from subsetlab_experiments.instances.arrays import Arrays
from subsetlab_tables.design.prepare import Design, prepare
from subsetlab_tables.table import Table

_FEWEST_TRAINING, _FEWEST_HELD_OUT = 5, 2


def part_sizes(rows: int, validation: float, test: float) -> tuple[int, int, int]:
    """The numbers of training, validation and test rows."""
    held_out = round(rows * validation), round(rows * test)
    training = rows - sum(held_out)
    if training < _FEWEST_TRAINING or min(held_out) < _FEWEST_HELD_OUT:
        raise InputError(
            f"leaves too few rows: of {rows:,} usable ones, {training:,} for training, "
            f"{held_out[0]:,} for validation and {held_out[1]:,} for testing. They need at least "
            f"{_FEWEST_TRAINING}, {_FEWEST_HELD_OUT} and {_FEWEST_HELD_OUT}",
            "split",
        )
    return training, *held_out


def split_arrays(
    table: Table, whole: Design, sizes: tuple[int, int, int], seed: int, **options: Any
) -> tuple[Arrays, tuple[str, ...]]:
    """The arrays, and notes on what differs from `whole`.

    `whole` says only which rows and columns are usable. The rest is learnt in training.
    `options` are those with which `whole` was prepared.
    """
    order = np.random.default_rng(seed).permutation(len(whole.y))
    training, validation, test = map(np.sort, np.split(order, np.cumsum(sizes[:2])))
    usable = table.frame[list(whole.transform.codings)].iloc[whole.rows]
    response = pd.Series(whole.y, usable.index, name=whole.target)
    frame = pd.concat([usable, response], axis=1).iloc[training]
    design = prepare(replace(table, frame=frame), whole.target, **options)
    rows, notes = usable.iloc[np.append(validation, test)], []
    for name in design.transform.needed:
        coding, cells = design.transform.codings[name], rows[name]
        if coding.levels and not (is_seen := cells.isin(coding.levels)).all():
            rows[name] = cells.where(is_seen, coding.commonest)
            notes.append("A level that a split's training rows lack counts as their commonest one.")
    if design.columns != whole.columns:
        notes.append(
            "Some splits leave out columns that are constant or copies in their training rows."
        )
    held_out = design.transform.apply(rows)
    arrays = Arrays(
        design.X,
        design.y,
        fit_intercept=True,
        columns=np.array(design.columns),
        X_validation=np.asfortranarray(held_out[: len(validation)]),
        y_validation=whole.y[validation],
        X_test=np.asfortranarray(held_out[len(validation) :]),
        y_test=whole.y[test],
    )
    return arrays, tuple(notes)
