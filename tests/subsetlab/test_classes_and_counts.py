"""Yes/no and count targets in `fit`, `predict` and the estimators."""

import io
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.utils.estimator_checks import check_estimator

import subsetlab
from fit_command import each, fit_file, predict, run, warned
from glm_oracle import every_set, glm, problem
from subsetlab import BestSubsetClassifier, BestSubsetRegressor, InputError
from subsetlab_fitting.cross_validation import cross_validate
from subsetlab_fitting.inputs import Observer, Options, Sample


def table(family, **options):
    X, y = problem(family, **options)
    target = np.where(y, "yes", "no") if family == "binomial" else y
    return pd.DataFrame(X).add_prefix("x").assign(y=target), X, y


def saved(frame, folder):
    frame.to_csv(folder / "t.csv", index=False)
    return folder / "t.csv"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [BestSubsetClassifier(), BestSubsetRegressor(family="poisson")])
def test_scikit_learns_checks(model):
    check_estimator(model, on_skip=None)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_criterion_is_the_deviance_plus_its_penalty(family, tmp_path):
    frame, X, y = table(family, p=5)
    result = fit_file(saved(frame, tmp_path), "--family", family)
    least = [every_set(X, y, k, family)[0][0] for k in range(1, 6)]
    assert_allclose(each(result, "deviance"), least)
    assert_allclose(each(result, "score"), least + np.arange(2, 7) * math.log(120))
    assert result["family"] == family and all(each(result, "optimal"))
    text = run(tmp_path / "t.csv", ["--family", family, "-k", 1]).stdout
    [slope] = result["models"][0]["coef"]
    assert ("odds ratio" if family == "binomial" else "rate ratio") in text
    assert float(text.split()[-1]) == pytest.approx(math.exp(slope), rel=1e-3)


def test_held_out_log_loss_is_that_of_refits_without_each_row(tmp_path):
    frame, X, y = table("binomial", n=40, p=4)
    flags = "--family", "binomial", "--validate", "-k", 4, "--folds"
    scores = fit_file(saved(frame, tmp_path), *flags, 40)["validation"]
    fits = (glm(np.delete(X, i, 0), np.delete(y, i), "binomial") for i in range(40))
    eta = np.array(
        [row @ coef + constant for row, (_, coef, constant) in zip(X, fits, strict=True)]
    )
    assert scores["log_loss"] == pytest.approx(log_loss(y, 1 / (1 + np.exp(-eta))), rel=1e-6)
    assert scores["auc"] is None
    frame, X, y = table("binomial", n=4000, p=4)
    text = " ".join(run(saved(frame, tmp_path), [*flags, 5]).stdout.split())
    # With so many rows, the held-out score is nearly that on the training rows.
    auc = roc_auc_score(y, X @ glm(X, y, "binomial")[1])
    assert float(text.partition("AUC = ")[2][:5]) == pytest.approx(auc, abs=0.005)


def test_every_fold_has_its_share_of_a_rare_class():
    y = (np.arange(100) < 10) * 1.0
    sample = Sample(np.eye(100), y, [], family="binomial")
    for seed in range(5):
        found = cross_validate(
            lambda fold: (fold.test.y.sum(), True), sample, Options(seed=seed), Observer(), math.inf
        )
        assert_allclose(found.by_fold, 0.1)


def test_two_values_get_a_note_unless_a_family_is_given(tmp_path):
    file = saved(table("binomial")[0], tmp_path)
    assert any("--family binomial" in note for note in fit_file(file, "-k", 1)["notes"])
    assert "--family" not in str(fit_file(file, "-k", 1, "--family", "gaussian")["notes"])


def test_separation_is_named_and_a_tuned_ridge_cures_it(tmp_path):
    frame = table("binomial", n=60, p=4)[0]
    file = saved(frame.assign(y=(frame["x1"] > 3) + 1), tmp_path)
    result = fit_file(file, "--family", "binomial")
    assert warned(result, "separation", "ridge") and not any(each(result, "optimal"))
    cured = fit_file(file, "--family", "binomial", "--ridge", "auto")
    assert cured["ridge"] > 0 and not any(each(cured, "separated"))


@pytest.mark.filterwarnings("ignore:Filled the gaps")
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_saved_model_predicts_on_a_file_with_gaps(family, tmp_path):
    frame = table(family)[0].assign(kind=["a", "b", "c"] * 40)
    frame.loc[::9, "x0"] = np.nan
    file, model = saved(frame, tmp_path), tmp_path / "model.json"
    flags = "--missing", "fill", "--whole-factors", "--include", "kind", "-k", 3
    fit_file(file, "--family", family, *flags, "--save", model)
    written = pd.read_csv(io.StringIO(predict(model, file).stdout))["prediction"]
    X, y = frame.drop(columns="y"), frame["y"]
    fresh = BestSubsetClassifier() if family == "binomial" else BestSubsetRegressor(family=family)
    fresh.set_params(k=3, missing="fill", whole_factors=True, include="kind").fit(X, y)
    for one in fresh, subsetlab.load(model), pickle.loads(pickle.dumps(fresh)):
        assert_allclose(
            one.predict_proba(X)[:, 1] if family == "binomial" else one.predict(X), written
        )
        assert one.score(X, y) == pytest.approx(fresh.score(X, y))
    # With an intercept, the fitted means add up to the observed ones.
    assert written.sum() == pytest.approx((y == "yes").sum() if family == "binomial" else y.sum())


@pytest.mark.parametrize("labels", [("ill", "well"), (False, True), (-1, 7), (1.0, 2.0)])
def test_any_two_labels_come_back_as_they_were_given(labels, tmp_path):
    X, y = problem("binomial")
    given = np.array(labels)[y.astype(int)]
    model = BestSubsetClassifier(2).fit(X, given)
    model.save(tmp_path / "m.json")
    for one in model, subsetlab.load(tmp_path / "m.json"):
        assert one.classes_.tolist() == list(labels) and one.classes_.dtype == given.dtype
        assert_allclose(one.decision_function(X), X @ model.coef_[0] + model.intercept_)
        assert one.score(X, given) == np.mean((one.predict_proba(X)[:, 1] > 0.5) == y)


def test_a_row_with_a_gap_gets_no_class():
    frame = table("binomial")[0]
    X, y = frame.drop(columns="y"), frame["y"].mask(frame.index == 5)
    with pytest.warns(UserWarning, match="Dropped 1 row"):
        model = BestSubsetClassifier(8).fit(X, y)
    X.loc[0, "x0"] = np.nan
    assert np.isnan(model.predict_proba(X)[0]).all() and 0.5 < model.score(X, y) < 1
    with pytest.raises(InputError, match="1 row with a gap"):
        model.predict(X)


@pytest.mark.parametrize(
    ("model", "y", "words"),
    [
        (BestSubsetClassifier(), "aaaaaa", "only one class"),
        (BestSubsetClassifier(), "aabbcc", "3 classes"),
        (BestSubsetClassifier(criterion="cv"), "abbbbb", "2 rows of each class"),
        (BestSubsetClassifier(criterion="cp"), "aaabbb", "for least squares"),
        (BestSubsetRegressor(family="binomial"), [0, 1] * 3, "BestSubsetClassifier"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, y, words):
    with pytest.raises(InputError, match=words):
        model.fit(np.eye(6), list(y))


def test_weights_that_are_only_relative_are_pointed_out(tmp_path):
    frame, _, y = table("binomial")
    flags = "--family", "binomial", "--weights", "w"
    assert warned(fit_file(saved(frame.assign(w=1 / len(y)), tmp_path), *flags), "add up to 1,")
    assert not warned(fit_file(saved(frame.assign(w=1), tmp_path), *flags), "add up to")


def test_two_fractions_are_labels_too():
    _, X, y = table("binomial")
    scores = [BestSubsetClassifier(2).fit(X, each).score(X, each) for each in (y, y + 0.5)]
    assert scores[0] == scores[1] > 0.5
