"""What the regressor and the classifier share: parameters, fitting, selecting and saving."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import (
    Tags,
    check_array,
    check_consistent_length,
    check_random_state,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from subsetlab.estimator.inputs import Features, Prepared, checked_weights, dense, numeric_transform
from subsetlab.estimator.state import State, packed, unpacked
from subsetlab_core.errors import InputError
from subsetlab_fitting.inputs import Options
from subsetlab_fitting.models import Model, Selection
from subsetlab_fitting.saved import Label, SavedModel, Training
from subsetlab_fitting.selection import requested_sizes, select
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.warmup import announcing_compilation
from subsetlab_tables.design.transform import Transform
from subsetlab_tables.tidy import column_names


@dataclass(eq=False, repr=False)
class BestSubsetModel(SelectorMixin, BaseEstimator):
    """Its fields are the parameters. `BestSubsetRegressor` describes them."""

    k: int | str | Sequence[int] = 5
    _: KW_ONLY
    solver: str = "auto"
    criterion: str | None = None
    include: Features = None
    exclude: Features = None
    time_limit: float | None = None
    random_state: int | np.random.RandomState | None = 0
    ridge: float | Literal["auto"] = 0.0
    n_jobs: int | None = None
    whole_factors: bool = False
    groups: Mapping[str, Features] | None = None
    baseline: Mapping[str | int, object] | None = None
    missing: Literal["auto", "drop", "fill"] = "auto"
    n_best: int = 1
    fit_intercept: bool = True
    expand: Literal["quadratic"] | None = None
    categorical: Features = None
    literal: Features = None
    na: object = None
    decimal: str | None = None
    thousands: str | None = None

    def _fit(self, data: Prepared, family: str, classes: Sequence[Label] = ()) -> Self:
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
        with announcing_compilation():
            selection = select(replace(data.sample, family=family), options)
        whole = data.transform or numeric_transform(data.sample.names)
        model = SavedModel.of(
            selection, whole, data.features, data.target, self.fit_intercept, classes
        )
        self._adopt(model)
        self._keep_path(selection, data.sample.names)
        self._transform: Transform | None = data.transform and replace(
            whole, terms=model.transform.terms
        )
        self.notes_, self.warnings_ = list(data.notes), [*data.warnings, *selection.warnings]
        self._is_loaded = False
        for message in (*data.warnings, *selection.doubts):
            warnings.warn(message, stacklevel=3)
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
        coef, intercept = self._coefficients()
        SavedModel.assembled(
            chosen, coef, intercept, self._target, training, self._family, self._classes
        ).write(Path(file))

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

    def __getstate__(self) -> State:
        return packed(super().__getstate__())

    def __setstate__(self, state: State) -> None:
        super().__setstate__(unpacked(state, {each.name: each.default for each in fields(self)}))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self._support.copy()

    def _adopt(self, model: SavedModel) -> None:
        """Set the fitted attributes. They cover every feature, even one that was left out."""
        training, transform = model.training, model.transform
        self._features, self._target = list(training.inputs), model.target
        self._family, self._classes = model.family, model.classes or ()
        self.columns_ = np.array(training.candidates, dtype=object)
        self._chosen = pd.Index(self.columns_).isin([term.name for term in transform.terms])
        self._support = pd.Index(self._features).isin(transform.needed)
        coef = np.zeros(len(self.columns_))
        coef[self._chosen] = model.coef
        self.coef_, self.terms_ = coef, list(training.terms)
        self.intercept_: Any = model.intercept
        self.rss_, self.objective_, self.ridge_ = training.rss, training.objective, training.ridge
        self.k_, self.optimal_ = training.k, training.optimal

    def _keep_path(self, selection: Selection, names: Sequence[str]) -> None:
        columns = ["k", "columns", "rss", "r2", "optimal", "score"]
        columns += ["objective"] * bool(self.ridge) + ["terms"] * bool(
            self.whole_factors or self.groups
        )
        columns += ["deviance", "separated"] * (selection.family != "gaussian")

        def frame(models: Iterable[Model]) -> pd.DataFrame:
            rows = [
                vars(m) | {"columns": [names[j] for j in m.support], "terms": list(m.terms)}
                for m in models
            ]
            return pd.DataFrame(rows, columns=columns).set_index("k")

        self.path_ = frame(selection.models)
        self.alternatives_ = frame(other for m in selection.models for other in m.alternatives)

    def _coefficients(self) -> tuple[Floats, float]:
        return np.ravel(self.coef_)[self._chosen], np.ravel(self.intercept_)[0]

    def _linear_predictor(self, X: Any) -> Floats:
        chosen = self._chosen_columns(X, np.float64)
        coef, intercept = self._coefficients()
        return chosen @ coef + intercept

    def _scored_rows(
        self, X: Any, has_target: np.ndarray, weights: Any
    ) -> tuple[Any, np.ndarray, Floats | None]:
        """The rows that `fit` would keep, with their mask and their weights.

        A gap in any candidate predictor drops its row, so that every k is judged on the same rows.
        """
        if self._transform is None:
            return X, np.ones_like(has_target), weights
        frame = self._new_rows(X)
        check_consistent_length(frame, has_target)
        keep = self._transform.complete_rows(frame) & has_target
        if weights is not None:
            weights = checked_weights(weights, len(frame))
            keep &= weights > 0
            weights = weights[keep]
        if not keep.any():
            weightless = "" if weights is None else " or a weight of 0"
            raise InputError(f"no complete row to score: each has a missing value{weightless}")
        return X[keep] if isinstance(X, pd.DataFrame) else frame.to_numpy()[keep], keep, weights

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
