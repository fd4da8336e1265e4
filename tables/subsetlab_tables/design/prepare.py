"""From a table to the X and y of a regression."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from subsetlab_core.errors import InputError, suggestion
from subsetlab_core.wording import counted, quoted
from subsetlab_tables.column_kinds import describe
from subsetlab_tables.column_names import find_name
from subsetlab_tables.design.cautions import code_cautions, number_cautions, spelling_cautions
from subsetlab_tables.design.coding import GAP_LEVEL, Coding
from subsetlab_tables.design.complete_rows import checked_weights, usable_rows
from subsetlab_tables.design.factors import asked_baselines, commonest, dummy_notes, ordered_levels
from subsetlab_tables.design.grouping import named_terms, term_labels, terms_by_name
from subsetlab_tables.design.modelling import Modelling
from subsetlab_tables.design.relearning import Cells, median
from subsetlab_tables.design.roles import (
    barred_columns,
    find_target,
    response_of,
    usable_predictors,
)
from subsetlab_tables.design.terms import drop_redundant, plain_terms, products
from subsetlab_tables.design.transform import Term, Transform, design_matrix
from subsetlab_tables.size_limit import BYTES_PER_CELL, DEFAULT_MAX_BYTES, check_size
from subsetlab_tables.table import Table

# The memory for a term's object and name. With few rows, it exceeds that of the term's values.
_BYTES_PER_TERM = 500
_PLAIN = Modelling()


@dataclass(frozen=True, eq=False)
class Design:
    """A regression problem with finite values, and an account of how it came from the table.

    Columns with the same one of `labels` enter together, and `forced` indexes them. `features` are
    the table's columns but for the target and the weights. `warnings` name what was dropped or
    filled, and doubtful columns that were kept. `notes` say how the rest was encoded. `cells` is
    there if X depends on which rows are fitted. `rows` are the positions of X's rows in the table.
    """

    X: np.ndarray
    y: np.ndarray
    columns: tuple[str, ...]
    labels: tuple[str, ...]
    target: str
    rows: np.ndarray
    features: tuple[str, ...]
    weights: np.ndarray | None
    forced: tuple[int, ...]
    fit_intercept: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    transform: Transform
    cells: Cells | None

    @cached_property
    def classes(self) -> tuple[str | float, ...]:
        """The target's two values as the table has them, if it has just two."""
        if len(values := np.unique(self.y).tolist()) != 2:
            return ()
        return self.transform.target.levels or tuple(
            int(v) if v.is_integer() else v for v in values
        )


def prepare(
    table: Table,
    target: str | None,
    *,
    exclude: Iterable[str] = (),
    include: Iterable[str] = (),
    weights: str | None = None,
    expand: Literal["quadratic"] | None = None,
    modelling: Modelling = _PLAIN,
    keep_redundant: bool = False,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Design:
    """Choose the usable rows and columns of a table, and encode its text as dummies.

    With no `target`, the column named y is the response. `include` names columns of the table or
    of the design. `keep_redundant` keeps constants and copies, so that indices match the file's.
    """
    if expand not in (None, "quadratic"):
        raise InputError(f"{expand!r} is unknown; {suggestion(expand, ['quadratic'])}", "expand")
    columns: dict[str, pd.Series] = dict(table.frame.items())
    target = find_target(target, columns)
    weights = None if weights is None else find_name(weights, columns, "weights")
    barred = barred_columns(columns, target, weights, exclude)
    baselines = asked_baselines(modelling.baseline, columns)
    infos = [describe(name, column) for name, column in columns.items() if name not in barred]
    keeps_constants = keep_redundant or not modelling.fit_intercept

    def levels_in(name: str, column: pd.Series) -> tuple[str, ...]:
        return ordered_levels(column, table.orders.get(name, ()), baselines.get(name))

    response, target_levels, notes = response_of(target, columns[target], levels_in)
    predictors = usable_predictors(
        infos, columns, keeps_constants, fills=modelling.missing == "fill"
    )
    used = {name: columns[name] for name in (target, *predictors)}
    if weights is not None:
        used[weights] = checked_weights(weights, columns[weights])
    keep, fills, warnings = usable_rows(used, predictors, weights, table.markers, modelling)
    predictors = usable_predictors(infos, columns, keeps_constants, fills=fills)
    unusable = {info.name: info.remark for info in infos if info.name not in predictors}
    warnings += [f"Left out {name}: {remark}." for name, remark in unusable.items()]
    warnings += code_cautions(
        {name: columns[name] for name in (target, *predictors)}, keep, modelling
    )
    y, rows = response[keep], table.frame.index.to_numpy()[keep]
    row_weights = None if weights is None else used[weights].to_numpy()[keep]

    whole = _whole_factors(
        [n for n in predictors if columns[n].dtype.kind != "f"], columns, modelling
    )
    codings, cells = {}, {name: columns[name] for name in predictors}
    for name, column in cells.items():
        if column.dtype.kind == "f":
            fill = median(column[keep]) if fills else None
            codings[name] = Coding(style=table.styles.get(name), fill=fill, na=table.na)
            continue
        found = levels_in(name, column[keep])
        text = column.astype("str").fillna(GAP_LEVEL)
        cells[name] = text.where(text.isin(found)).astype(pd.CategoricalDtype(list(found)))
        # Of a whole factor's equals, the first in the rows wins, whatever it is called.
        order = list(cells[name][keep].unique()) if name in whole else found
        usual = commonest(cells[name][keep], order, row_weights)
        codings[name] = Coding(found, usual, fill=GAP_LEVEL if fills else None, na=table.na)
        if len(found) == 1:
            warnings.append(f"Left out {name}: it is always {quoted(found[0])} in the rows used.")
    levels = {name: coding.levels for name, coding in codings.items() if coding.levels}

    terms, remarks = _terms(
        predictors, levels, whole, columns, expand, modelling, len(y), max_bytes
    )
    by_name, barred = terms_by_name(terms, columns), barred | unusable
    labels = term_labels(terms, whole, modelling.groups, by_name, barred)
    sizes = Counter(labels.values())
    grouped = {t for t in terms if sizes[labels[t]] > 1 or t.features[0].column in whole}
    by_name |= {name: [t for t in terms if labels[t] == name] for name in modelling.groups}
    entering = {labels[term] for term in named_terms(include, by_name, barred, "include")}
    forced = {term for term in terms if labels[term] in entering}

    holed = [name for name in predictors if fills and name not in levels and cells[name].hasnans]
    X = design_matrix(terms, cells | {n: cells[n].fillna(codings[n].fill) for n in holed}, keep)
    for name, values in zip([target, *(term.name for term in terms)], [y, *X.T], strict=True):
        _check_finite(name, values, rows)
    if not keep_redundant:
        X, terms, redundant = drop_redundant(X, terms, forced, grouped, modelling.fit_intercept)
        warnings += redundant
    warnings += [*spelling_cautions(levels), *number_cautions(X, terms, y)]
    if not terms:
        raise InputError(" ".join(["no column is left to predict from.", *warnings[:12]]))

    target_coding = Coding(target_levels, style=table.styles.get(target), na=table.na)
    return Design(
        X=X,
        y=y,
        columns=tuple(term.name for term in terms),
        labels=tuple(labels[term] for term in terms),
        target=target,
        rows=np.flatnonzero(keep),
        features=tuple(name for name in columns if name not in (target, weights)),
        weights=row_weights,
        forced=tuple(j for j, term in enumerate(terms) if term in forced),
        fit_intercept=modelling.fit_intercept,
        notes=(f"Kept {len(y):,} of {len(keep):,} rows.", *notes, *remarks),
        warnings=tuple(warnings),
        transform=Transform(tuple(terms), codings, target_coding),
        cells=Cells(terms, cells, whole).rows(np.flatnonzero(keep)) if holed or whole else None,
    )


def _whole_factors(
    levels: Collection[str], columns: Collection[str], modelling: Modelling
) -> set[str]:
    """The text columns whose dummies all enter together."""
    if modelling.whole_factors:
        return set(levels)
    whole = set()
    for name in (name for names in modelling.groups.values() for name in names):
        with suppress(InputError):  # It may be a numeric column, or one dummy.
            whole.add(find_name(name, columns, "groups"))
    return whole & set(levels)


def _terms(
    predictors: Collection[str],
    levels: Mapping[str, Sequence[str]],
    whole: Collection[str],
    reserved: Collection[str],
    expand: str | None,
    modelling: Modelling,
    rows: int,
    max_bytes: int,
) -> tuple[list[Term], list[str]]:
    """The terms, and notes on them.

    A penalty, a product or the lack of an intercept would set the baseline apart from the other
    levels. So then it gets a dummy too.
    """
    is_symmetric = modelling.has_ridge or expand
    without_baseline = (whole if is_symmetric else ()) if modelling.fit_intercept else levels
    terms = plain_terms(list(predictors), levels, reserved, without_baseline)
    notes = list(dummy_notes(terms, levels, whole, modelling))
    if expand:
        _check_design_size(rows, len(terms) * (len(terms) + 3) // 2, max_bytes, "expand")
        notes.append(f"Added the squares and products of {counted(len(terms), 'column')}.")
        terms += products(terms, reserved, whole)
    _check_design_size(rows, len(terms), max_bytes, None)
    return terms, notes


def _check_design_size(rows: int, terms: int, max_bytes: int, field: str | None) -> None:
    size = terms * max(rows * BYTES_PER_CELL, _BYTES_PER_TERM)
    check_size(size, max_bytes, f"a design of {rows:,} rows and {terms:,} columns", field)


def _check_finite(name: str, values: np.ndarray, rows: np.ndarray) -> None:
    if not (finite := np.isfinite(values)).all():
        raise InputError(
            f"row {rows[finite.argmin()]} of column {name!r} is infinite. Correct it, or list inf "
            "and -inf in the option na to drop such rows"
        )
