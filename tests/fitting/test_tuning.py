"""Choosing the ridge, validating the whole selection, and spreading both over cores."""

import os
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from fitting import hard, planted, sample_of
from subsetlab import BestSubsetRegressor, InputError, solve
from subsetlab_core.errors import SolverError
from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.jobs import spread
from subsetlab_fitting.selection import select

TUNED = Options(None, ridge="auto", folds=4)


def folds(n):
    return [np.random.default_rng(0).permutation(n) % 4 == fold for fold in range(4)]


@pytest.mark.parametrize("solver", ["auto", "fs"])
def test_the_error_of_the_full_model_is_that_of_scikit_learn_s_ridge(solver):
    sample = sample_of(planted(30, 6, noise=6))
    selection = select(sample, replace(TUNED, sizes=[6], solver=solver))
    errors = []
    for test in folds(30):
        scales = sample.X[~test].std(axis=0) * np.sqrt(np.sum(~test))
        peer = Ridge(selection.ridge).fit(sample.X[~test] / scales, sample.y[~test])
        errors.extend(sample.y[test] - peer.predict(sample.X[test] / scales))
    assert selection.ridge > 0
    assert selection.chosen.score == pytest.approx(np.mean(np.square(errors)))


def test_a_clear_signal_gets_its_columns_and_hardly_any_ridge():
    selection = select(sample_of(planted(200, 40, noise=0.1)), TUNED)
    assert selection.chosen.support == (1, 3, 4) and selection.ridge <= 1e-3


def test_many_weak_columns_get_a_ridge_and_predict_better():
    random = np.random.default_rng(0)
    y = random.standard_normal(450)
    X = random.standard_normal((450, 300)) + np.outer(y, np.arange(300) < 60) / 2
    plain, tuned = (BestSubsetRegressor("auto", ridge=r).fit(X[:50], y[:50]) for r in (0, "auto"))
    assert tuned.score(X[50:], y[50:]) > plain.score(X[50:], y[50:]) + 0.1
    expected = solve(X[:50], y[:50], tuned.k_, "auto", ridge=tuned.ridge_)
    assert tuned.ridge_ > 0 and tuned.objective_ == pytest.approx(expected.objective)


@pytest.mark.parametrize("ridge", [0.0, "auto"])
def test_validation_equals_whole_selections_made_by_hand(ridge):
    weights = 1.0 + np.arange(40) % 3
    sample = sample_of(planted(40, 6, noise=3), weights=weights, forced=(0,))
    options, squares = replace(TUNED, ridge=ridge), 0
    for test in folds(40):
        model = select(sample.rows(np.flatnonzero(~test)), options).chosen
        predicted = model.intercept + sample.X[test][:, model.support] @ model.coef
        squares += weights[test] @ (sample.y[test] - predicted) ** 2
    tss = weights @ (sample.y - np.average(sample.y, weights=weights)) ** 2
    validation = select(sample, replace(options, validate=True)).validation
    assert [validation.mse, validation.r2] == pytest.approx(
        [squares / weights.sum(), 1 - squares / tss]
    )


def test_validation_is_not_fooled_by_noise():
    selection = select(sample_of(hard(30, 200)), Options([5], "fs", validate=True))
    assert selection.validation.r2 < 0 and selection.chosen.r2 > 0.7


@pytest.mark.parametrize("n", [2, 3, 7])
@pytest.mark.parametrize("spread_of_y", [0, 1])
def test_tiny_tables_and_constant_targets_are_tuned_or_refused(n, spread_of_y):
    X = np.random.default_rng(n).standard_normal((n, 4))
    sample = Sample(X, 3 + spread_of_y * X[:, 0], list("abcd"))
    assert np.isfinite(select(sample, TUNED).chosen.score)
    if n < 6:
        with pytest.raises(InputError, match="validate: needs at least 6 rows"):
            select(sample, replace(TUNED, validate=True))
    else:
        assert select(sample, replace(TUNED, validate=True)).validation.mse < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        Options(None, criterion="cv", folds=4),
        replace(TUNED, validate=True),
        Options([2, 5], "dfon"),
    ],
)
def test_the_answer_does_not_depend_on_the_jobs(options):
    sample = sample_of(planted(40, 30, noise=4))
    one, two = (select(sample, replace(options, jobs=jobs)) for jobs in (1, 2))
    assert repr(one) == repr(two)


def test_jobs_run_in_other_processes_whose_faults_are_told():
    def refuse(item, observer):
        raise InputError("is odd", "item")

    assert os.getpid() not in spread(lambda *_: os.getpid(), [1, 2], 2, Observer()).values()
    with pytest.raises(InputError, match="item: is odd") as error:
        spread(refuse, [1, 2], 2, Observer())
    assert error.value.field == "item"
    with pytest.raises(SolverError, match="crashed"):
        spread(lambda *_: os._exit(1), [1, 2], 2, Observer())


def test_folds_are_left_out_once_time_is_up():
    options = replace(TUNED, folds=30, validate=True, time_limit=1e-6)
    selection = select(sample_of(hard(30, 200)), options)
    assert 2 <= selection.validation.folds < 30 and not selection.validation.finished
    assert any("Validation was cut short" in doubt for doubt in selection.doubts)


def test_one_fold_gives_no_score():
    class Impatient(Observer):
        def stop_requested(self):
            return True

    selection = select(sample_of(planted()), replace(TUNED, validate=True), Impatient())
    assert selection.validation is None and "Interrupted before validation." in selection.doubts
