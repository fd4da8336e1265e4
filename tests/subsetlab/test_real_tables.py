"""Whole factors, groups, gaps, the empty model and runners-up, through `fit` and the estimator."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from fit_command import each, fit_file, run, warned
from fitting import CASES, hard, least_squares, planted, sites
from published import data_file
from subsetlab import BestSubsetRegressor, InputError


def quietly_fitted(frame, weights=None, **parameters):
    with warnings.catch_warnings(action="ignore"):
        return BestSubsetRegressor(**parameters).fit(frame.drop(columns="y"), frame["y"], weights)


@pytest.mark.parametrize(
    "parameters",
    [
        {"k": "auto"},
        {"k": 3, "solver": "fs"},
        {"k": 3, "solver": "tabu", "include": "soil"},
        {"k": "1..4", "solver": "exact", "ridge": 0.3, "n_best": 3},
        {"k": "1..3", "criterion": "cv"},
        {"k": "2..3", "ridge": "auto"},
        {"k": 2, "fit_intercept": False},
        {"k": 2, "expand": "quadratic", "exclude": ["crew", "b"]},
    ],
    ids=str,
)
def test_whole_factors_do_not_depend_on_the_names_or_order_of_levels(parameters):
    for seed in range(1 if parameters.get("ridge") == "auto" else 4):
        frame, random = sites(seed), np.random.default_rng(seed)
        renamed, weights = frame.copy(), random.integers(1, 4, len(frame)) if seed % 2 else None
        for name in "site", "soil", "crew":
            levels = frame[name].dropna().unique()
            renamed[name] = frame[name].map(
                dict(zip(levels, random.permutation(levels), strict=True))
            )
        renamed["soil"] = pd.Categorical(
            renamed["soil"], random.permutation(renamed["soil"].dropna().unique())
        )
        one, two = (
            quietly_fitted(table, weights, whole_factors=True, missing="fill", **parameters)
            for table in (frame, renamed)
        )
        assert list(one.path_["terms"]) == list(two.path_["terms"]) and one.terms_ == two.terms_
        assert list(one.alternatives_["terms"]) == list(two.alternatives_["terms"])
        np.testing.assert_allclose(one.path_[["rss", "score"]], two.path_[["rss", "score"]])
        predictions = one.predict(frame.drop(columns="y")), two.predict(renamed.drop(columns="y"))
        np.testing.assert_allclose(*predictions, atol=1e-8)


def test_whole_factors_and_groups_agree_with_enumeration(fit):
    frame = sites(0).dropna()
    coded = pd.get_dummies(frame, prefix_sep="", drop_first=True, dtype=float)
    terms = {"ab": ["a", "b"]} | {
        t: [c for c in coded if c.startswith(t)] for t in ("site", "soil", "crew")
    }
    result = fit(frame, "--whole-factors", "--group", "ab=a,b", "-k", "1..3", "--top", "3")
    for model in result["models"]:
        sets = [[c for term in s for c in terms[term]] for s in combinations(terms, model["k"])]
        expected = sorted(least_squares(coded, columns)[1] for columns in sets)[:3]
        found = [model, *model["alternatives"]]
        assert [one["rss"] for one in found] == pytest.approx(expected)
        assert all(one["optimal"] and len(one["terms"]) == model["k"] for one in found)
        assert set(model["columns"]) == {c for term in model["terms"] for c in terms[term]}
        n, d = len(frame), len(model["columns"])
        assert model["score"] == pytest.approx(n * np.log(model["rss"] / n) + (d + 1) * np.log(n))


def test_an_unseen_level_of_a_balanced_factor_does_not_go_by_names():
    for names in ["a", "b"], ["z", "b"]:
        frame = pd.DataFrame({"site": names * 4, "y": [0, 10] * 4})
        model = quietly_fitted(frame, k=1, whole_factors=True)
        with pytest.warns(UserWarning, match="never saw"):
            assert model.predict(pd.DataFrame({"site": ["new"]})) == pytest.approx(0)


def test_the_baseline_matters_only_by_default():
    a, z = (CASES / f"baseline-{letter}.csv" for letter in "az")
    assert "--whole-factors" in fit_file(a, "-k", "1")["notes"][-1]
    one, two = (fit_file(file, "-k", "1", "--whole-factors")["models"][0] for file in (a, z))
    assert one["terms"] == two["terms"] == ["site"] and one["rss"] == pytest.approx(two["rss"])
    frame = pd.read_csv(a)
    frame["site"] = pd.Categorical(frame["site"], list("bacde"))
    for file, flags in (CASES / "baseline-factor.rds", []), (a, ["--baseline", "site=b"]):
        [model] = fit_file(file, "-k", "1", *flags)["models"]
        assert (model["columns"], model["rss"]) == (["sitea"], pytest.approx(15.10904))
    assert quietly_fitted(frame, k=1).rss_ == pytest.approx(15.10904)
    assert quietly_fitted(pd.read_csv(z), k=1, baseline={"site": "b"}).terms_ == ["sitez"]


def test_a_table_with_no_complete_row_is_filled():
    result = fit_file(CASES / "mostly-empty-columns.csv", "-k", "1")
    assert (result["n"], each(result, "rss")) == (24, [pytest.approx(1824.3095)])
    assert warned(result, "Filled", "median", "pool: 22")
    with pytest.raises(InputError, match="--missing fill"):
        fit_file(CASES / "mostly-empty-columns.csv", "--missing", "drop")


def test_all_of_ames_is_used():
    flags = "--target", "SalePrice", "--exclude", "Id", "--whole-factors", "-k", "2"
    result = fit_file(data_file("Ames.csv"), *flags)
    assert (result["n"], each(result, "optimal")) == (1460, [True])
    assert not warned(result, "--na")


def test_the_median_is_learnt_in_each_fold_and_used_in_predict(fit):
    frame = planted(30, 5)[["c1", "y"]]
    frame.loc[::3, "c1"] = np.nan
    errors = []
    for fold in range(3):
        test = np.random.default_rng(0).permutation(30) % 3 == fold
        filled = frame.fillna(frame["c1"][~test].median())
        (intercept, slope), _ = least_squares(filled[~test], ["c1"])
        errors.extend(filled["y"][test] - intercept - slope * filled["c1"][test])
    result = fit(frame, "--missing", "fill", "-k", "1", "--criterion", "cv", "--folds", "3")
    assert each(result, "score") == [pytest.approx(np.mean(np.square(errors)))]
    assert warned(fit(frame), "c1: 10", "--missing fill")
    new = pd.DataFrame({"c1": [np.nan, frame["c1"].median()]})
    for X, rows in (frame[["c1"]], new), (frame[["c1"]].to_numpy(), new.to_numpy()):
        with pytest.warns(UserWarning, match="Filled"):
            gap, usual = BestSubsetRegressor(1, missing="fill").fit(X, frame["y"]).predict(rows)
        assert gap == usual


def test_a_level_called_na_can_be_kept():
    file = CASES / "na-is-a-level.csv"
    assert warned(fit_file(file), "--literal region")
    result = fit_file(file, "--literal", "region", "-k", "2")
    assert (result["n"], each(result, "rss")) == (30, [pytest.approx(1.41223, abs=1e-5)])
    frame = pd.read_csv(file, keep_default_na=False)
    new = pd.DataFrame({"region": ["NA", None], "x": 0})
    for model in (
        quietly_fitted(frame, k=2, literal="region"),
        quietly_fitted(frame.astype({"region": "category"}), k=2),
    ):
        np.testing.assert_allclose(model.predict(new), [5.096, np.nan], atol=1e-3)


def test_a_code_for_missing_values_is_pointed_out():
    assert warned(fit_file(CASES / "sentinel.csv"), "--na -999")
    result = fit_file(CASES / "sentinel.csv", "--na", "-999", "-k", "1")
    assert (result["n"], each(result, "rss")) == (37, [pytest.approx(26.62697)])
    model = quietly_fitted(pd.read_csv(CASES / "sentinel.csv"), k=1, na=-999)
    assert np.isnan(model.predict(pd.DataFrame({"sensor": [-999], "humidity": 1})))


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([-200, -200, *range(2, 1500, 40)], "-200"),
        ([9999, 9999, *range(200, 4000, 100)], "9999"),
        ([8888, 8888, *range(38)], "8888"),
        ([-999, -999, -998, *range(18, 55)], "-998"),
        ([-9, -8, -8, -7, *range(18, 54)], "-9"),
        ([98, 99, 99, 99, 98, *[1, 2, 3, 4, 5] * 7], "98"),
        ([0] * 30 + [*range(1990, 2000)], None),
        ([99, 99, *range(60, 98)], None),
        ([-10, -10, *range(-9, 29)], None),
        ([-999, *range(39)], None),
    ],
)
def test_only_repeated_and_distant_values_are_taken_for_codes(fit, values, code):
    result = fit(planted(40, 5).assign(c0=values), "-k", "1")
    assert warned(result, f"--na {code}" if code else "--na") == bool(code)


@pytest.mark.parametrize("flags", [[], ["--criterion", "cv"], ["--ridge", "auto"]])
def test_the_empty_model_wins_on_noise(flags, tmp_path):
    result = fit_file(CASES / "noise.csv", *flags, "--plot", tmp_path / "path.svg")
    assert (result["selected_k"], result["models"][0]["columns"]) == (0, [])
    assert warned(result, "Nothing predicts")
    assert flags or result["models"][0]["score"] == pytest.approx(27.296, abs=1e-3)


def test_the_empty_model_is_listed_only_if_asked_for_or_chosen(fit):
    assert each(fit(planted()), "k")[0] == 1
    assert each(fit(planted(), "-k", "0..1"), "k") == [0, 1]
    assert fit(hard(100, 60))["selected_k"] == 0
    X, y = planted().drop(columns="y"), planted()["y"]
    for rows in X, X.to_numpy():
        assert BestSubsetRegressor(0).fit(rows, y).predict(rows) == pytest.approx(y.mean())


def test_without_an_intercept_a_constant_column_can_stand_in(fit):
    frame = planted().assign(one=1.0)
    result = fit(frame, "--no-intercept")
    model = result["models"][result["selected_k"] - 1]
    beta, rss = least_squares(frame, ["c1", "c3", "c4"])
    assert (model["columns"], model["intercept"]) == (["c1", "c3", "c4", "one"], 0)
    assert model["coef"] == pytest.approx(np.roll(beta, -1))
    assert model["score"] == pytest.approx(80 * np.log(rss / 80) + 4 * np.log(80))


def test_the_tables_say_what_close_sets_share(saved, tmp_path):
    frame = planted().assign(twin=lambda f: f["c4"] + 1e-3 * f["c0"])
    text = " ".join(run(saved(frame), ["-k", "3", "--top", "4"]).stdout.split())
    assert "of its RSS: 1 other set" in text and "They all share c1, c3." in text
    run(saved(sites(0)), ["--whole-factors", "--plot", tmp_path / "path.svg"])
    assert "several columns" in (tmp_path / "path.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--group a,b", "write NAME=COLS"),
        ("--group g=a,b --group h=b,site", "'b' is in both 'g' and 'h'"),
        ("--group site=a,b", "'site' is taken"),
        ("--group g=a,y", "it is the target"),
        ("--group g=a,absent", "no column 'absent'"),
        ("--baseline site=nowhere", "no site level 'nowhere'"),
        ("--baseline a=1", "holds numbers"),
        ("--missing mean", "missing: 'mean' is unknown"),
        ("--whole-factors --solver ga", "ga cannot keep columns in groups"),
        ("--top 0", "must be an integer of at least 1"),
    ],
)
def test_bad_flags_are_named(fit, flags, message):
    with pytest.raises(InputError, match=message):
        fit(sites(0), "--whole-factors", *flags.split())


def test_the_estimator_has_the_options_that_its_errors_name():
    frame = pd.read_csv(CASES / "three-plus.csv")
    with pytest.raises(InputError, match="categorical"):
        quietly_fitted(frame, k=2)
    assert "kids3+" in quietly_fitted(frame, k=2, categorical="kids").columns_
    assert list(quietly_fitted(frame, k=2, na="3+").columns_) == ["kids", "x"]


def test_the_estimator_takes_sparse_dummies_and_serves_a_selector():
    frame = sites(0).dropna()
    X, y = frame.drop(columns="y"), frame["y"]
    scores = []
    for threshold in 0, 1:
        steps = [("text", OneHotEncoder(drop="first"), ["site", "soil", "crew"])]
        encoder = ColumnTransformer(steps, remainder="passthrough", sparse_threshold=threshold)
        scores.append(make_pipeline(encoder, BestSubsetRegressor(3)).fit(X, y).score(X, y))
    assert scores[0] == pytest.approx(scores[1])
    selector = SelectFromModel(BestSubsetRegressor(2, whole_factors=True)).fit(X, y)
    assert list(selector.get_feature_names_out()) == selector.estimator_.terms_
    assert selector.transform(X).shape == (len(X), 2)
