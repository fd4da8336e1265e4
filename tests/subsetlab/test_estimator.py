import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from fitting import OPTIMA, brute_force, hard, least_squares, planted, powers, precise_rss
from published import data_file
from subsetlab import BestSubsetRegressor


def fitted(frame, as_array=False, **params):
    X = frame.drop(columns="y")
    return BestSubsetRegressor(**params).fit(X.to_numpy() if as_array else X, frame["y"])


def with_sites():
    frame = planted(90)
    frame.insert(0, "site", ["north", "south", "west"] * 30)
    return frame.assign(y=frame["y"] + 20 * (frame["site"] == "west"))


both_forms = pytest.mark.parametrize("as_array", [False, True], ids=["frame", "array"])


def test_scikit_learn_checks():
    estimator_checks.check_estimator(BestSubsetRegressor(), on_skip=None)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
    ],
)
def test_scikit_learn_checks_of_names(check):
    check("BestSubsetRegressor", BestSubsetRegressor(k=2))


def test_hitters_as_pandas_reads_it():
    X = pd.read_csv(data_file("Hitters.csv"))
    y = X.pop("Salary")
    with pytest.warns(UserWarning, match="Dropped 59 rows"):
        model = BestSubsetRegressor(k="auto").fit(X, y)
    best = OPTIMA["hitters"]["best"]
    assert (model.k_, model.optimal_) == (6, True)
    assert list(model.get_feature_names_out()) == best[5]["columns"]
    assert list(model.path_["columns"]) == [size["columns"] for size in best]
    assert ((y - model.predict(X)) ** 2).sum() == pytest.approx(best[5]["rss"])


@both_forms
def test_coefficients_cover_all_features(as_array):
    frame = planted()
    model = fitted(frame, as_array, k=3, exclude=0)
    beta, rss = least_squares(frame, ["c1", "c3", "c4"])
    assert model.coef_ == pytest.approx([0, beta[1], 0, beta[2], beta[3], 0, 0, 0])
    assert (model.intercept_, model.rss_) == pytest.approx((beta[0], rss))
    assert list(model.get_support(indices=True)) == [1, 3, 4]


@pytest.mark.filterwarnings("ignore:Left out")
@both_forms
def test_constant_and_duplicated_columns(as_array):
    frame = planted().assign(c0=7.0, c2=lambda f: f["c1"])
    model = fitted(frame, as_array, k=8)
    assert list(model.get_support(indices=True)) == [1, 3, 4, 5, 6, 7]
    assert model.rss_ == pytest.approx(brute_force(frame.drop(columns=["c0", "c2"]), 6)[1])
    assert all(name in " ".join(model.warnings_) for name in model.columns_[[0, 2]])


@both_forms
def test_units_offsets_and_order_change_no_selection(as_array):
    frame = planted(noise=3)
    changed = (frame.assign(c1=frame["c1"] * 1e-12, c3=frame["c3"] + 1e9)).iloc[:, ::-1]
    expected = fitted(frame, as_array).get_support()
    assert list(fitted(changed, as_array).get_support()[::-1]) == list(expected)


def test_powers_are_fitted_and_warned_of():
    frame = powers(0, 1)
    with pytest.warns(UserWarning, match="Nearly linearly dependent: .*x5"):
        model = fitted(frame, k=10)
    residual = frame["y"] - model.predict(frame.drop(columns="y"))
    assert residual @ residual == pytest.approx(min(precise_rss(frame).values()), rel=1e-6)


def test_more_columns_than_rows():
    model = fitted(planted(7, 12), k=10)
    assert model.get_support().sum() == 6
    assert "perfect" in model.warnings_[0]


def test_text_columns():
    frame = with_sites()
    X = frame.drop(columns="y")
    model = pickle.loads(pickle.dumps(fitted(frame, k=2)))
    assert list(model.columns_[:3]) == ["sitesouth", "sitewest", "c0"]
    assert list(X.columns[model.get_support()]) == ["site", "c1"]
    chosen = model.set_output(transform="pandas").transform(X[2:4])
    assert chosen.to_dict("list") == {"sitewest": [1, 0], "c1": list(X["c1"][2:4])}
    assert model.predict(X[2:3]) == pytest.approx(model.predict(X)[2:3])


def test_a_missing_value_spoils_only_a_prediction_that_needs_it():
    model = fitted(planted(), k=3)
    X = planted().drop(columns="y")[:2]
    X.loc[0, "c0"] = X.loc[1, "c1"] = np.nan
    assert list(np.isnan(model.predict(X))) == [False, True]


@both_forms
def test_include_and_exclude(as_array):
    model = fitted(planted(), as_array, k=4, include=[0, "x7" if as_array else "c7"], exclude=[-5])
    columns, _ = brute_force(planted().drop(columns="c3"), 4, ["c0", "c7"])
    assert [f"c{j}" for j in model.get_support(indices=True)] == columns


def test_weights_of_a_frame_with_its_own_index_and_a_column_called_y():
    frame, weights = planted(), np.arange(1.0, 81)
    X = frame.drop(columns="y").rename(columns={"c1": "y"}).set_axis(range(80, 0, -1))
    model = BestSubsetRegressor(k=3).fit(X, frame["y"], sample_weight=weights)
    assert list(model.get_feature_names_out()) == ["y", "c3", "c4"]
    assert model.rss_ == pytest.approx(brute_force(frame, 3, weights=weights)[1])


def test_in_pipelines_and_a_grid_search():
    X = with_sites()
    y = X.pop("y")
    selecting = make_pipeline(BestSubsetRegressor(), StandardScaler(), LinearRegression())
    search = GridSearchCV(selecting, {"bestsubsetregressor__k": [1, 2, 4]}, cv=3).fit(X, y)
    chosen = search.best_estimator_[:-1].get_feature_names_out()
    assert list(chosen) == ["sitewest", "c1", "c3", "c4"]
    assert search.score(X, y) > 0.99


def test_a_time_limit_warns():
    with pytest.warns(UserWarning, match="time limit"):
        model = fitted(hard(), k=20, solver="exact", time_limit=0.05)
    assert (model.get_support().sum(), model.optimal_) == (20, False)


@both_forms
@pytest.mark.parametrize(
    "params",
    [
        {"k": "0..999999"},
        {"k": 2.5},
        {"k": True},
        {"k": 1, "include": [0, 1]},
        {"include": "absent"},
        {"include": 0, "exclude": 0},
        {"exclude": [8]},
        {"exclude": range(8)},
        {"criterion": "best"},
        {"solver": "best"},
        {"time_limit": "1"},
    ],
    ids=str,
)
def test_bad_parameters_are_value_errors(params, as_array):
    cause = "no column" if params.get("exclude") == range(8) else rf"^(no )?({'|'.join(params)})\b"
    with pytest.raises(ValueError, match=cause):
        fitted(planted(), as_array, **params)
