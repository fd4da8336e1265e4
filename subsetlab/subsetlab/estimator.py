"""Best subset selection as a scikit-learn regressor and feature selector."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import r2_score
from sklearn.utils import (
    Tags,
    check_array,
    check_consistent_length,
    check_random_state,
    column_or_1d,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from subsetlab import estimator_state
from subsetlab.estimator_inputs import Features, checked_weights, dense, numeric_transform, prepared
from subsetlab_core.errors import InputError
from subsetlab_fitting.inputs import Options
from subsetlab_fitting.models import Model, Selection
from subsetlab_fitting.saved import SavedModel, Training
from subsetlab_fitting.selection import requested_sizes, select
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.warmup import announcing_compilation
from subsetlab_tables.design.transform import Transform
from subsetlab_tables.tidy import column_names


class BestSubsetRegressor(SelectorMixin, RegressorMixin, BaseEstimator):
    """Least squares on the best k columns.

    A DataFrame is prepared as `subsetlab fit` prepares a file, so it may hold text and gaps. Any
    other X must hold finite numbers, or NaN with `missing="fill"`.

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
    whole_factors : bool, default=False
        Whether a text column's dummies enter together, and count once in k.
    groups : dict of name: columns, optional
        Likewise for any columns.
    baseline : dict of column: level, optional
        The level that gets no dummy.
    missing : {"auto", "drop", "fill"}, default="auto"
        Drop the rows with gaps, or fill the gaps. "auto" drops, unless too few rows would be left.
    n_best : int, default=1
        Also find the next best sets of each size.
    fit_intercept : bool, default=True
    expand : "quadratic", optional
        Add all squares and products.
    categorical, literal : names or positions of columns, optional
        Columns to take as text; text columns in which `NA` and its kin are levels.
    na : values, optional
        More markers of a missing value, such as -999.
    decimal, thousands : str, optional
        The marks in numbers that are written as text.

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
    terms_ : list of str
        The columns, factors and groups that it counts.
    optimal_ : bool
        Whether no set of that size fits better, by proof.
    path_ : DataFrame
        For each size tried: columns, rss, r2, optimal and the criterion's score; with a ridge,
        also the objective; with groups, also the terms.
    alternatives_ : DataFrame
        The same for the runners-up, best first within each size.
    notes_, warnings_ : list of str
        How the data was read, and what was left out or should be doubted.
    """

    _transform: Transform | None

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
        whole_factors: bool = False,
        groups: Mapping[str, Features] | None = None,
        baseline: Mapping[str | int, object] | None = None,
        missing: Literal["auto", "drop", "fill"] = "auto",
        n_best: int = 1,
        fit_intercept: bool = True,
        expand: Literal["quadratic"] | None = None,
        categorical: Features = None,
        literal: Features = None,
        na: object = None,
        decimal: str | None = None,
        thousands: str | None = None,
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
        self.whole_factors = whole_factors
        self.groups = groups
        self.baseline = baseline
        self.missing = missing
        self.n_best = n_best
        self.fit_intercept = fit_intercept
        self.expand = expand
        self.categorical = categorical
        self.literal = literal
        self.na = na
        self.decimal = decimal
        self.thousands = thousands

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
            n_best=self.n_best,
        )
        data = prepared(self, X, y, sample_weight)
        with announcing_compilation():
            selection = select(data.sample, options)
        whole = data.transform or numeric_transform(data.sample.names)
        model = SavedModel.of(selection, whole, data.features, data.target, self.fit_intercept)
        self._adopt(model)
        self._keep_path(selection, data.sample.names)
        self._transform = data.transform and replace(whole, terms=model.transform.terms)
        self.notes_, self.warnings_ = list(data.notes), [*data.warnings, *selection.warnings]
        self._is_loaded = False
        for message in (*data.warnings, *selection.doubts):
            warnings.warn(message, stacklevel=2)
        return self

    def save(self, file: str | PathLike[str]) -> None:
        """Write the chosen model as JSON, for `subsetlab.load` and `subsetlab predict`."""
        check_is_fitted(self)
        training = Training(
            k=self.k_,
            terms=tuple(self.terms_),
            ridge=self.ridge_,
            fit_intercept=self.fit_intercept,
            rss=self.rss_,
            objective=self.objective_,
            optimal=self.optimal_,
            inputs=tuple(self._features),
            candidates=tuple(self.columns_),
        )
        chosen = self._transform or numeric_transform(self.columns_[self._chosen])
        coef = self.coef_[self._chosen]
        SavedModel.assembled(chosen, coef, self.intercept_, self._target, training).write(
            Path(file)
        )

    @property
    def coef_(self) -> Floats:
        """One for each of `columns_`.

        scikit-learn's selectors take it for one value for each feature, and read nothing else by
        default. Where dummies or products make that false, they get 1 for a chosen feature, else 0.
        """
        if "coef_" not in vars(self):
            raise AttributeError("coef_")
        is_selector = (
            sys._getframe(1).f_globals.get("__name__") == "sklearn.feature_selection._base"
        )
        if is_selector and (len(self.columns_) != len(self._features) or self.whole_factors):
            return self._support.astype(float)
        return vars(self)["coef_"]

    @coef_.setter
    def coef_(self, value: Floats) -> None:
        self.__dict__["coef_"] = value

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
        weights = None if sample_weight is None else checked_weights(sample_weight, len(frame))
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
        is_derived = any(coding.levels for coding in codings) or len(self.columns_) > len(
            self._features
        )
        return self.columns_[self._chosen] if is_derived else features

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing == "fill"
        return tags

    def __getstate__(self) -> estimator_state.State:
        return estimator_state.packed(super().__getstate__())

    def __setstate__(self, state: estimator_state.State) -> None:
        super().__setstate__(estimator_state.unpacked(state, BestSubsetRegressor().get_params()))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    def _adopt(self, model: SavedModel) -> None:
        """Set the fitted attributes. They cover every feature, even one that was left out."""
        training, transform = model.training, model.transform
        self._features, self._target = list(training.inputs), model.target
        self.columns_ = np.array(training.candidates, dtype=object)
        self._chosen = pd.Index(self.columns_).isin([term.name for term in transform.terms])
        self._support = pd.Index(self._features).isin(transform.needed)
        coef = np.zeros(len(self.columns_))
        coef[self._chosen] = model.coef
        self.coef_, self.intercept_, self.terms_ = coef, model.intercept, list(training.terms)
        self.rss_, self.objective_, self.ridge_ = training.rss, training.objective, training.ridge
        self.k_, self.optimal_ = training.k, training.optimal

    def _keep_path(self, selection: Selection, names: Sequence[str]) -> None:
        def frame(models: Iterable[Model]) -> pd.DataFrame:
            rows = [
                (
                    m.k,
                    [names[j] for j in m.support],
                    m.rss,
                    m.r2,
                    m.optimal,
                    m.score,
                    m.objective,
                    list(m.terms),
                )
                for m in models
            ]
            columns = ["k", "columns", "rss", "r2", "optimal", "score", "objective", "terms"]
            unused = ["objective"] * (not self.ridge) + ["terms"] * (
                not (self.whole_factors or self.groups)
            )
            return pd.DataFrame(rows, columns=columns).set_index("k").drop(columns=unused)

        self.path_ = frame(selection.models)
        self.alternatives_ = frame(other for m in selection.models for other in m.alternatives)

    def _predicted(self, chosen_columns: Floats) -> Floats:
        return chosen_columns @ self.coef_[self._chosen] + self.intercept_

    def _chosen_columns(self, X: Any, dtype: Any) -> Floats:
        check_is_fitted(self)
        if self._transform is not None:
            return self._transform.apply(self._new_rows(X))
        X = validate_data(self, dense(X), dtype=dtype, reset=False, ensure_min_samples=0)
        return X[:, self._support]

    def _new_rows(self, X: Any) -> pd.DataFrame:
        if not isinstance(X := dense(X), pd.DataFrame):
            # Without `object`, NumPy turns the numbers in a list that also has text into strings.
            dtype = None if isinstance(X, np.ndarray) else object
            X = check_array(X, dtype=dtype, ensure_all_finite=False, ensure_min_samples=0)
        elif self._is_loaded and set(column_names(X)) & set(self._features):
            return X
        validate_data(self, X, reset=False, skip_check_array=True)
        return pd.DataFrame(X).set_axis(self._features, axis=1)


def load(file: str | PathLike[str]) -> BestSubsetRegressor:
    """The estimator that `save` or `subsetlab fit --save` wrote. No code in the file is run.

    It finds the columns that it needs in a DataFrame by name, in any order.
    """
    saved = SavedModel.read(Path(file))
    training = saved.training
    model = BestSubsetRegressor(
        training.k, ridge=training.ridge, fit_intercept=training.fit_intercept
    )
    model._adopt(saved)
    model._transform, model._is_loaded = saved.transform, True
    model.n_features_in_ = len(training.inputs)
    if list(training.inputs) != [f"x{j}" for j in range(len(training.inputs))]:
        model.feature_names_in_ = np.array(training.inputs, dtype=object)
    return model
