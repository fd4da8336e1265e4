"""From a table to the X and y of a regression."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.wording import counted, listed, quoted
from subsetlab_tables.column_kinds import ColumnInfo, describe, levels_of
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.cautions import number_cautions, spelling_cautions
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.design.complete_rows import checked_weights, complete_rows
from subsetlab_tables.design.terms import drop_redundant, plain_terms, products
from subsetlab_tables.design.transform import Feature, Term, Transform, design_matrix
from subsetlab_tables.size_limit import BYTES_PER_CELL, DEFAULT_MAX_BYTES, check_size
from subsetlab_tables.table import Table

# The memory for a term's object and name. With few rows, it exceeds that of the term's values.
_BYTES_PER_TERM = 500


@dataclass(frozen=True, eq=False)
class Design:
    """A regression problem with finite values, and an account of how it came from the table.

    `forced` indexes `columns`. `warnings` name the rows and columns that were dropped, and doubtful
    columns that were kept. `notes` say how the rest was encoded.
    """

    X: np.ndarray
    y: np.ndarray
    columns: tuple[str, ...]
    target: str
    weights: np.ndarray | None
    forced: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    transform: Transform


def prepare(
    table: Table,
    target: str | None,
    *,
    exclude: Iterable[str] = (),
    include: Iterable[str] = (),
    weights: str | None = None,
    expand: Literal["quadratic"] | None = None,
    keep_redundant: bool = False,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Design:
    """Choose the complete rows and usable columns of a table, and encode its text as dummies.

    With no `target`, the column named y is the response. `include` names columns of the table or
    of the design. `keep_redundant` keeps constants and copies, so that indices match the file's.
    """
    if expand not in (None, "quadratic"):
        raise InputError(f"{expand!r} is unknown; {suggestion(expand, ['quadratic'])}", "expand")
    columns: dict[str, pd.Series] = dict(table.frame.items())
    target = _find_target(target, columns)
    weights = None if weights is None else find_name(weights, columns, "weights")
    excluded = {find_name(name, columns, "exclude") for name in exclude}
    if target in excluded or target == weights:
        raise InputError(f"{target!r} is the target", "weights" if target == weights else "exclude")

    barred = dict.fromkeys(excluded, "it is excluded") | {target: "it is the target"}
    if weights is not None:
        barred[weights] = "it holds the weights"
    infos = [describe(name, column) for name, column in columns.items() if name not in barred]
    predictors, unusable = _choose_predictors(infos, columns, keep_redundant)
    barred |= {info.name: info.remark for info in unusable}

    response, target_levels, notes = _response(target, columns[target])
    used = {name: columns[name] for name in (target, *predictors)}
    if weights is not None:
        used[weights] = checked_weights(weights, columns[weights])
    keep, warnings = complete_rows(used, weights)
    warnings += [f"Left out {info.name}: {info.remark}." for info in unusable]
    y = response[keep]
    row_weights = None if weights is None else used[weights].to_numpy()[keep]

    levels = {n: levels_of(used[n][keep]) for n in predictors if used[n].dtype.kind != "f"}
    warnings += [
        f"Left out {name}: it is always {quoted(found[0])} in the rows used."
        for name, found in levels.items()
        if len(found) == 1
    ]
    terms = plain_terms(predictors, levels, columns)
    notes += _dummy_notes(terms, levels)
    if expand:
        _check_design_size(len(y), len(terms) * (len(terms) + 3) // 2, max_bytes, "expand")
        notes.append(f"Added the squares and products of {counted(len(terms), 'column')}.")
        terms += products(terms, columns)
    _check_design_size(len(y), len(terms), max_bytes, None)
    forced = _forced_terms(include, terms, columns, barred)

    X = design_matrix(terms, used, keep)
    rows = table.frame.index.to_numpy()[keep]
    for name, values in zip([target, *(term.name for term in terms)], [y, *X.T], strict=True):
        _check_finite(name, values, rows)
    if not keep_redundant:
        X, terms, redundant = drop_redundant(X, terms, forced)
        warnings += redundant
    warnings += [*spelling_cautions(levels), *number_cautions(X, terms, y)]
    if not terms:
        raise InputError(" ".join(["no column is left to predict from.", *warnings[:12]]))

    codings = {
        name: Coding(levels[name], _commonest(used[name][keep], levels[name], row_weights))
        if name in levels
        else Coding(style=table.styles.get(name))
        for name in predictors
    }
    target_coding = Coding(target_levels, style=table.styles.get(target))
    return Design(
        X=X,
        y=y,
        columns=tuple(term.name for term in terms),
        target=target,
        weights=row_weights,
        forced=tuple(j for j, term in enumerate(terms) if term in forced),
        notes=(f"Kept {len(y):,} of {len(keep):,} rows.", *notes),
        warnings=tuple(warnings),
        transform=Transform(tuple(terms), codings, target_coding),
    )


def _find_target(target: str | None, names: Collection[str]) -> str:
    if target is None and not {"y", "Y"} & set(names):
        raise InputError(f"name the column to predict; choose from {listed(names)}", "target")
    return find_name("y" if target is None else target, names, "target")


def _choose_predictors(
    infos: Sequence[ColumnInfo], columns: Mapping[str, pd.Series], keep_constants: bool
) -> tuple[list[str], list[ColumnInfo]]:
    """The usable columns' names, and the unusable columns. Gaps in the latter drop no rows."""
    predictors, unusable = [], []
    for info in infos:
        if info.kind == "mixed":
            raise InputError(
                f"column {info.name!r}: {info.remark}. Correct it, list it in the option na if it "
                "means 'missing', or name the column in exclude or categorical"
            )
        numeric = info.kind == "constant" and columns[info.name].dtype.kind == "f"
        if info.kind in ("numeric", "text") or (keep_constants and numeric):
            predictors.append(info.name)
        else:
            unusable.append(info)
    return predictors, unusable


def _response(name: str, column: pd.Series) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """The target as numbers and, if it is text, its two levels and a note that names them."""
    info = describe(name, column)
    if info.kind == "empty":
        raise InputError(f"column {name!r} has no values", "target")
    if column.dtype.kind == "f":
        return column.to_numpy(), (), []
    if info.kind == "mixed":
        advice = "Correct it, or list it in the option na if it means 'missing'"
        raise InputError(f"column {name!r}: {info.remark}. {advice}", "target")
    levels = levels_of(column)
    if len(levels) != 2:
        reason = f"column {name!r} must hold numbers, or text with two values ({info.remark})"
        raise InputError(reason, "target")
    note = f"The target {name} is 0 for {quoted(levels[0])} and 1 for {quoted(levels[1])}."
    return Feature(name, levels[1]).values(column), levels, [note]


def _commonest(column: pd.Series, levels: Sequence[str], weights: np.ndarray | None) -> str:
    """The level with the most rows, or the most weight. The first of equals wins."""
    counts = pd.Series(1.0 if weights is None else weights, column.index)
    return counts.groupby(column.array).sum()[list(levels)].idxmax()


def _dummy_notes(terms: Sequence[Term], levels: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"Encoded {name} as {listed(dummies)}, against {quoted(found[0])}."
        for name, found in levels.items()
        if (dummies := [term.name for term in terms if term.features[0].column == name])
    ]


def _check_design_size(rows: int, terms: int, max_bytes: int, field: str | None) -> None:
    size = terms * max(rows * BYTES_PER_CELL, _BYTES_PER_TERM)
    check_size(size, max_bytes, f"a design of {rows:,} rows and {terms:,} columns", field)


def _forced_terms(
    include: Iterable[str],
    terms: Sequence[Term],
    columns: Collection[str],
    barred: Mapping[str, str],
) -> set[Term]:
    by_name: dict[str, list[Term]] = {name: [] for name in columns}
    for term in terms:
        if len(term.features) == 1:
            by_name[term.features[0].column].append(term)
        by_name[term.name] = [term]
    forced = set()
    for wanted in include:
        name = find_name(wanted, by_name, "include")
        if name in barred:
            raise InputError(f"{name!r} cannot be forced in: {barred[name]}", "include")
        forced.update(by_name[name])
    return forced


def _check_finite(name: str, values: np.ndarray, rows: np.ndarray) -> None:
    if not (finite := np.isfinite(values)).all():
        raise InputError(
            f"row {rows[finite.argmin()]} of column {name!r} is infinite. Correct it, or list inf "
            "and -inf in the option na to drop such rows"
        )
