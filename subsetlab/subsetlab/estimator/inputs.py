"""From what an estimator is given, and its parameters, to a sample."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from subsetlab_core.errors import InputError
from subsetlab_fitting.inputs import Sample
from subsetlab_solvers.contract import Floats
from subsetlab_tables.column_names import find_name, unique_names
from subsetlab_tables.design.coding import Coding
from subsetlab_tables.design.modelling import Modelling
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.design.transform import Feature, Term, Transform
from subsetlab_tables.options import checked_options
from subsetlab_tables.size_limit import BYTES_PER_CELL, DEFAULT_MAX_BYTES, check_size
from subsetlab_tables.tidy import column_names, table_from_frame

Features = str | int | Iterable[str | int] | None


@dataclass(frozen=True)
class Prepared:
    """`transform` is None for an array that is used as it is."""

    sample: Sample
    features: list[str]
    target: str = "y"
    transform: Transform | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def prepared(model: Any, X: Any, y: Any, weights: Any) -> Prepared:
    """It also records on `model` what scikit-learn expects: the features' number and names."""
    for flag in "fit_intercept", "whole_factors":
        if not isinstance(getattr(model, flag), bool | np.bool_):
            raise InputError(f"must be True or False, not {getattr(model, flag)!r:.60}", flag)
    if isinstance(X, pd.DataFrame):
        validate_data(model, X, y, skip_check_array=True)
        return _from_frame(model, X.set_axis(column_names(X), axis=1), y, weights)
    settings = (
        model.groups,
        model.baseline,
        model.expand,
        model.categorical,
        model.literal,
        model.na,
    )
    is_plain = all(each is None for each in settings) and model.missing in ("auto", "drop")
    X, y = validate_data(
        model,
        dense(X),
        y,
        dtype=np.float64,
        y_numeric=True,
        ensure_min_samples=2,
        ensure_all_finite="allow-nan" if model.missing == "fill" else True,
    )
    features = list(getattr(model, "feature_names_in_", (f"x{j}" for j in range(X.shape[1]))))
    if is_plain:
        return _from_array(model, X, y, weights, features)
    return _from_frame(model, pd.DataFrame(X, columns=features), y, weights)


def coded_classes(y: Any) -> tuple[np.ndarray, Floats]:
    """The two labels in order, and y as 0, 1 or NaN."""
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None")
    labels = column_or_1d(y, warn=True) if not isinstance(y, pd.Series) else y.to_numpy()
    is_known = pd.notna(labels)
    known = labels[is_known]
    if known.dtype == object and len(known):  # Gaps make objects of numbers and truth values.
        known = pd.Series(known).infer_objects().to_numpy()
    if known.dtype.kind == "f":
        assert_all_finite(known, input_name="y")
    if not (known.dtype.kind == "f" and len(set(known)) == 2):
        check_classification_targets(known)
    classes, places = np.unique(known, return_inverse=True)
    if len(classes) == 1:
        raise InputError(f"needs two classes, but has only one class: {classes.tolist()[0]!r}", "y")
    if len(classes) > 2:
        reason = f"Only binary classification is supported. y has {len(classes):,} classes"
        raise InputError(reason)
    coded = np.full(len(labels), np.nan)
    coded[is_known] = places
    return classes, coded


def dense(X: Any) -> Any:
    if not sparse.issparse(X):
        return X
    check_size(int(np.prod(X.shape)) * BYTES_PER_CELL, DEFAULT_MAX_BYTES, "the sparse matrix", "X")
    return X.toarray()


def numeric_transform(names: Iterable[str]) -> Transform:
    """The one that takes these columns as they are."""
    terms = tuple(Term(name, (Feature(name),)) for name in names)
    return Transform(terms, {term.name: Coding() for term in terms}, Coding())


def checked_weights(given: Any, n: int) -> Floats:
    given = np.full(n, given) if np.isscalar(given) else given
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (n,):
        raise InputError(f"has the shape {weights.shape}, but X has {n} rows", "sample_weight")
    if (weights < 0).any() or not weights.any():
        raise InputError("weights must not be negative, nor all zero", "sample_weight")
    return weights


def _from_frame(model: Any, X: pd.DataFrame, y: Any, weights: Any) -> Prepared:
    features = list(X.columns)
    target, weight = unique_names(["y", "sample_weight"], features)
    is_factor = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)
    added = {target: pd.Categorical(y) if is_factor else column_or_1d(y, warn=True)}
    check_consistent_length(X, added[target])
    if weights is not None:
        added[weight] = checked_weights(weights, len(X))

    def named(field: str) -> list[str]:
        return _names(getattr(model, field), features, field)

    options = checked_options(
        na=model.na,
        decimal=model.decimal,
        thousands=model.thousands,
        categorical=named("categorical"),
        literal=named("literal"),
    )
    frame = pd.concat([X.reset_index(drop=True), pd.DataFrame(added)], axis=1)
    table = table_from_frame(frame, options)
    groups, baseline = (_mapping(getattr(model, field), field) for field in ("groups", "baseline"))
    modelling = Modelling(
        model.missing,
        dict(zip(_names(list(baseline), features, "baseline"), baseline.values(), strict=True)),
        model.whole_factors,
        {str(name): _names(members, features, "groups") for name, members in groups.items()},
        model.fit_intercept,
        has_ridge=not (isinstance(model.ridge, int | float) and model.ridge == 0),
        spell=lambda option, value: f"{option}={value!r}",
    )
    design = prepare(
        table,
        target,
        include=named("include"),
        exclude=named("exclude"),
        weights=None if weights is None else weight,
        expand=model.expand,
        modelling=modelling,
    )
    notes = [*table.notes, *design.notes]
    return Prepared(Sample.of(design), features, target, design.transform, notes, design.warnings)


def _from_array(model: Any, X: Floats, y: Floats, weights: Any, features: list[str]) -> Prepared:
    included, excluded = (
        {find_name(name, features, field) for name in _names(given, features, field)}
        for field, given in (("include", model.include), ("exclude", model.exclude))
    )
    if both := included & excluded:
        raise InputError(f"{min(both)!r} cannot be forced in: it is excluded", "include")
    names = [name for name in features if name not in excluded]
    if not names:
        raise InputError("no column is left to predict from", "exclude")
    sample = Sample(
        X[:, [name not in excluded for name in features]] if excluded else X,
        y.astype(np.float64),
        names,
        None if weights is None else checked_weights(weights, len(y)),
        forced=tuple(j for j, name in enumerate(names) if name in included),
        fit_intercept=model.fit_intercept,
    )
    if sample.weights is not None and not sample.weights.all():
        sample = sample.rows(np.flatnonzero(sample.weights))
    return Prepared(sample, features)


def _mapping(given: Any, field: str) -> Mapping[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        form = "{name: columns}" if field == "groups" else "{column: level}"
        raise InputError(f"must be a dictionary {form}, not {given!r:.60}", field)
    return given or {}


def _names(given: Features, features: Sequence[str], field: str) -> list[str]:
    if given is None:
        return []
    names = []
    for item in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        is_position = isinstance(item, Integral) and not isinstance(item, bool)
        if isinstance(item, str):
            names.append(item)
        elif is_position and -len(features) <= item < len(features):
            names.append(features[item])
        else:
            reason = f"{item!r} is neither a name nor a position below {len(features)}"
            raise InputError(reason, field)
    return names
