"""Best subset selection as a scikit-learn regressor and feature selector."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from subsetlab import estimator_state
from subsetlab_core.errors import InputError
from subsetlab_fitting.inputs import Options, Sample
from subsetlab_fitting.models import Selection
from subsetlab_fitting.selection import requested_sizes, select
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.warmup import announcing_compilation
from subsetlab_tables.column_names import find_name, unique_names
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.design.transform import Transform
from subsetlab_tables.tidy import column_names, table_from_frame

Features = str | int | Iterable[str | int] | None


class BestSubsetRegressor(SelectorMixin, RegressorMixin, BaseEstimator):
    """Least squares, with an intercept, on the best k columns.

    A DataFrame is prepared as `subsetlab fit` prepares a file: text becomes dummies, and rows
    with missing values are dropped. Any other X must hold finite numbers.

    Parameters
    ----------
    k : int, str or list of int, default=5
        The most columns to use. With "auto", "1..10" or a list, `criterion` chooses the size.
    solver : str, default="auto"
    criterion : {"bic", "ebic", "aic", "cp", "adjr2", "cv"}, optional
        By default "bic", or "ebic" with more than one column for every four rows.
    include, exclude : names or positions of columns, optional
        Columns that are always in, and count in k; columns that never are.
    time_limit : float, optional
        Seconds for the whole search. By default none, or 60 for the solver "exact".
    random_state : int, RandomState or None, default=0
    ridge : float or "auto", default=0.0
        λ in RSS + λ Σ (‖x_j‖ β_j)². With "auto", cross-validation chooses it, together with one
        of the sizes in `k`; set `k="auto"` as well to leave both to the data.
    n_jobs : int, optional
        Cores for sizes and folds; -1 for all. The answer does not depend on it.

    Attributes
    ----------
    columns_ : ndarray of str
        The features, with each text column replaced by its dummies.
    coef_ : ndarray
        One for each of `columns_`, and zero for those not chosen.
    intercept_, rss_ : float
    ridge_, objective_ : float
        The λ that was used, and the RSS with its penalty.
    k_ : int
        The size chosen.
    optimal_ : bool
        Whether no set of that size fits better, by proof.
    path_ : DataFrame
        For each size tried: columns, rss, r2, optimal and the criterion's score; with a ridge,
        also the objective.
    notes_, warnings_ : list of str
        How the data was read, and what was left out or should be doubted.
    """

    def __init__(
        self,
        k: int | str | Sequence[int] = 5,
        *,
        solver: str = "auto",
        criterion: str | None = None,
        include: Features = None,
        exclude: Features = None,
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        ridge: float | Literal["auto"] = 0.0,
        n_jobs: int | None = None,
    ) -> None:
        self.k = k
        self.solver = solver
        self.criterion = criterion
        self.include = include
        self.exclude = exclude
        self.time_limit = time_limit
        self.random_state = random_state
        self.ridge = ridge
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimise the sum of squared residuals, each times its weight, plus any penalty."""
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        options = Options(
            requested_sizes(self.k),
            self.solver,
            self.criterion,
            seed=seed,
            time_limit=self.time_limit,
            ridge=self.ridge,
            jobs=1 if self.n_jobs is None else self.n_jobs,
        )
        read = self._read_frame if isinstance(X, pd.DataFrame) else self._read_array
        sample, self.notes_, losses = read(X, y, sample_weight)
        with announcing_compilation():
            selection = select(sample, options)
        self._keep(selection, sample.names)
        self.warnings_ = [*losses, *selection.warnings]
        for message in (*losses, *selection.doubts):
            warnings.warn(message, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """A DataFrame's row with a missing value in a chosen column gives NaN."""
        return self._predicted(self._chosen_columns(X, np.float64))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² on the rows that `fit` would keep.

        A gap in any candidate predictor drops its row, so that every k is judged on the same rows.
        """
        check_is_fitted(self)
        if self._transform is None:
            return super().score(X, y, sample_weight)
        frame = self._new_rows(X)
        target = self._transform.target.read_target("y", pd.Series(column_or_1d(y)))
        check_consistent_length(frame, target)
        keep = self._transform.complete_rows(frame) & ~np.isnan(target)
        weights = None if sample_weight is None else _checked_weights(sample_weight, len(frame))
        if weights is not None:
            keep &= weights > 0
            weights = weights[keep]
        if not keep.any():
            weightless = "" if weights is None else " or a weight of 0"
            raise InputError(f"no complete row to score: each has a missing value{weightless}")
        predicted = self._predicted(self._transform.apply(frame[keep]))
        return r2_score(target[keep], predicted, sample_weight=weights)

    def transform(self, X: ArrayLike) -> Floats:
        """The chosen columns as numbers, named by `get_feature_names_out`."""
        return self._chosen_columns(X, "numeric")

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """The chosen columns' names, where a dummy has its own."""
        features = super().get_feature_names_out(input_features)
        codings = () if self._transform is None else self._transform.codings.values()
        has_text = any(coding.levels for coding in codings)
        return self.columns_[self._chosen] if has_text else features

    def __getstate__(self) -> estimator_state.State:
        return estimator_state.packed(super().__getstate__())

    def __setstate__(self, state: estimator_state.State) -> None:
        super().__setstate__(estimator_state.unpacked(state))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    def _read_frame(self, X: Any, y: Any, weights: Any) -> tuple[Sample, list[str], list[str]]:
        """The sample, with the notes and warnings of its preparation."""
        validate_data(self, X, y, skip_check_array=True)
        self._features = features = column_names(X)
        target, weight = unique_names(["y", "sample_weight"], features)
        added = {target: column_or_1d(y, warn=True)}
        check_consistent_length(X, added[target])
        if weights is not None:
            added[weight] = _checked_weights(weights, len(X))
        frame = X.set_axis(features, axis=1).reset_index(drop=True)
        table = table_from_frame(pd.concat([frame, pd.DataFrame(added)], axis=1))
        design = prepare(
            table,
            target,
            include=_names(self.include, features, "include"),
            exclude=_names(self.exclude, features, "exclude"),
            weights=None if weights is None else weight,
        )
        self._transform: Transform | None = design.transform
        return Sample.of(design), [*table.notes, *design.notes], list(design.warnings)

    def _read_array(self, X: Any, y: Any, weights: Any) -> tuple[Sample, list[str], list[str]]:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        numbered = [f"x{j}" for j in range(X.shape[1])]
        self._features = features = list(getattr(self, "feature_names_in_", numbered))
        self._transform = None
        included, excluded = (
            {find_name(name, features, field) for name in _names(given, features, field)}
            for field, given in (("include", self.include), ("exclude", self.exclude))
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
            None if weights is None else _checked_weights(weights, len(y)),
            forced=tuple(j for j, name in enumerate(names) if name in included),
        )
        if sample.weights is not None and not sample.weights.all():
            sample = sample.rows(np.flatnonzero(sample.weights))
        return sample, [], []

    def _keep(self, selection: Selection, names: Sequence[str]) -> None:
        """Set the fitted attributes. They cover every feature, even one that was left out."""
        model = selection.chosen
        sources = names if self._transform is None else self._transform.sources
        terms_of: dict[str, list[str]] = {feature: [] for feature in self._features}
        for name, source in zip(names, sources, strict=True):
            terms_of[source].append(name)
        columns = [name for feature, terms in terms_of.items() for name in terms or [feature]]
        chosen_names = {names[j] for j in model.support}
        chosen_sources = {sources[j] for j in model.support}
        self._chosen = np.array([name in chosen_names for name in columns])
        self._support = np.array([feature in chosen_sources for feature in self._features])
        if self._transform is not None:
            terms = tuple(self._transform.terms[j] for j in model.support)
            self._transform = replace(self._transform, terms=terms)

        self.columns_ = np.array(columns, dtype=object)
        self.coef_ = np.zeros(len(columns))
        self.coef_[self._chosen] = model.coef
        self.intercept_, self.rss_ = model.intercept, model.rss
        self.ridge_, self.objective_ = selection.ridge, model.objective
        self.k_, self.optimal_ = model.k, model.optimal
        self.path_ = pd.DataFrame(
            [
                (m.k, [names[j] for j in m.support], m.rss, m.r2, m.optimal, m.score)
                for m in selection.models
            ],
            columns=["k", "columns", "rss", "r2", "optimal", "score"],
        ).set_index("k")
        if self.ridge:
            self.path_["objective"] = [m.objective for m in selection.models]

    def _predicted(self, chosen_columns: Floats) -> Floats:
        return chosen_columns @ self.coef_[self._chosen] + self.intercept_

    def _chosen_columns(self, X: Any, dtype: Any) -> Floats:
        check_is_fitted(self)
        if self._transform is not None:
            return self._transform.apply(self._new_rows(X))
        X = validate_data(self, X, dtype=dtype, reset=False, ensure_min_samples=0)
        return X[:, self._support]

    def _new_rows(self, X: Any) -> pd.DataFrame:
        if not isinstance(X, pd.DataFrame):
            # Without `object`, NumPy turns the numbers in a list that also has text into strings.
            dtype = None if isinstance(X, np.ndarray) else object
            X = check_array(X, dtype=dtype, ensure_all_finite=False, ensure_min_samples=0)
        validate_data(self, X, reset=False, skip_check_array=True)
        return pd.DataFrame(X).set_axis(self._features, axis=1)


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


def _checked_weights(given: Any, n: int) -> Floats:
    given = np.full(n, given) if np.isscalar(given) else given
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (n,):
        raise InputError(f"has the shape {weights.shape}, but X has {n} rows", "sample_weight")
    if (weights < 0).any() or not weights.any():
        raise InputError("weights must not be negative, nor all zero", "sample_weight")
    return weights
