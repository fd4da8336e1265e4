"""Best subset selection as scikit-learn estimators. Pickles name their classes in this module."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score, r2_score
from sklearn.utils import Tags, column_or_1d
from sklearn.utils.validation import check_is_fitted

from subsetlab.estimator.base import BestSubsetModel
from subsetlab.estimator.inputs import coded_classes, prepared
from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted
from subsetlab_fitting.saved import SavedModel
from subsetlab_solvers.contract import Floats
from subsetlab_solvers.glm.losses import mean_of


@dataclass(eq=False, repr=False, kw_only=True)
class BestSubsetRegressor(RegressorMixin, BestSubsetModel):
    """Least squares, or Poisson regression, on the best k columns.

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
    family : {"gaussian", "poisson"}, default="gaussian"
        With "poisson", y holds counts or rates, and the deviance takes the place of the RSS.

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
        also the objective; with groups, also the terms; for other families, also the deviance.
    alternatives_ : DataFrame
        The same for the runners-up, best first within each size.
    notes_, warnings_ : list of str
        How the data was read, and what was left out or should be doubted.
    """

    family: Literal["gaussian", "poisson"] = "gaussian"

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimise the sum of the rows' losses, each times its weight, plus any penalty."""
        if str(self.family) == "binomial":
            raise InputError("for two classes, use BestSubsetClassifier", "family")
        return self._fit(prepared(self, X, y, sample_weight), self.family)

    def predict(self, X: ArrayLike) -> Floats:
        """A DataFrame's row with a missing value in a chosen column gives NaN."""
        eta = self._linear_predictor(X)
        return mean_of(self._family, eta)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², or for counts the share of deviance explained, on the rows that `fit` keeps."""
        check_is_fitted(self)
        target = column_or_1d(y)
        if self._transform is not None:
            target = self._transform.target.read_target("y", pd.Series(target))
        rows, keep, weights = self._scored_rows(X, pd.notna(target), sample_weight)
        if self._family == "poisson":
            predicted = np.maximum(self.predict(rows), np.finfo(float).tiny)
            return d2_tweedie_score(target[keep], predicted, sample_weight=weights, power=1)
        return r2_score(target[keep], self.predict(rows), sample_weight=weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags


class BestSubsetClassifier(ClassifierMixin, BestSubsetModel):
    """Logistic regression on the best k columns, for a target with any two labels.

    It has the parameters and attributes of `BestSubsetRegressor`, but for `family`. `classes_` has
    the labels in order, and the model gives the log odds of the second. As in scikit-learn's other
    classifiers, `coef_` has one row and `intercept_` one entry.
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimise the deviance, plus any penalty."""
        classes, coded = coded_classes(y)
        labels = [c if isinstance(c, bool | int | float) else str(c) for c in classes.tolist()]
        self._fit(prepared(self, X, coded, sample_weight), "binomial", labels)
        self.classes_ = classes
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log odds of `classes_[1]`; NaN for a row with a gap in a chosen column."""
        return self._linear_predictor(X)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """A column for each of `classes_`."""
        return mean_of("binomial", np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likelier class."""
        odds = self.decision_function(X)
        if gaps := int(np.isnan(odds).sum()):
            raise InputError(
                f"no class can be given to {counted(gaps, 'row')} with a gap in a chosen column; "
                "fit with missing='fill', or use predict_proba, which gives NaN there"
            )
        return self.classes_[(odds > 0).astype(int)]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy on the rows that `fit` would keep."""
        check_is_fitted(self)
        target = column_or_1d(y)
        rows, keep, weights = self._scored_rows(X, pd.notna(target), sample_weight)
        return float(np.average(target[keep] == self.predict(rows), weights=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _adopt(self, model: SavedModel) -> None:
        super()._adopt(model)
        self.classes_ = np.array(model.classes)
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])


def load(file: str | PathLike[str]) -> BestSubsetRegressor | BestSubsetClassifier:
    """The estimator that `save` or `subsetlab fit --save` wrote. No code in the file is run.

    It finds the columns that it needs in a DataFrame by name, in any order.
    """
    saved = SavedModel.read(Path(file))
    training = saved.training
    model = (
        BestSubsetClassifier()
        if saved.family == "binomial"
        else BestSubsetRegressor(family=saved.family)
    )
    model.set_params(k=training.k, ridge=training.ridge, fit_intercept=training.fit_intercept)
    model._adopt(saved)
    model._transform, model._is_loaded = saved.transform, True
    model.n_features_in_ = len(training.inputs)
    if list(training.inputs) != [f"x{j}" for j in range(len(training.inputs))]:
        model.feature_names_in_ = np.array(training.inputs, dtype=object)
    return model
