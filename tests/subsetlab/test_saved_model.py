import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import subsetlab
from fit_command import fit_file, predict
from fitting import CASES, planted, sites
from subsetlab import BestSubsetRegressor, InputError


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.json"


def predicted(model, text, *flags):
    (file := model.with_name("new.csv")).write_text(text)
    result = predict(model, file, *flags)
    return pd.read_csv(io.StringIO(result.stdout), dtype=str, keep_default_na=False), result.stderr


@pytest.mark.parametrize(
    "flags",
    ["-k 0", "-k 3 --whole-factors", "-k 5 --expand quadratic", "-k 3 --whole-factors --ridge 1"],
)
def test_predictions_have_the_rss_of_the_fit(saved, model, flags):
    frame = sites(1)
    result = fit_file(saved(frame), "--missing", "fill", "--save", model, *flags.split())
    rows, _ = predicted(model, frame.iloc[:, ::-1].to_csv(index=False))
    assert list(rows) == [*frame.columns[::-1], "prediction"]
    for values in rows["prediction"].astype(float), subsetlab.load(model).predict(frame):
        assert np.sum((frame["y"] - values) ** 2) == pytest.approx(result["models"][0]["rss"])


def test_only_the_model_s_columns_are_needed_and_cells_stay_as_written(saved, model):
    frame = pd.DataFrame(
        {"zip": ["01", "1", "NA"] * 5, "x": range(15), "idle": [3, 1, 4, 1, 5] * 3}
    )
    frame["y"] = 2 * frame["x"] + frame["zip"].map({"01": 0, "1": 100, "NA": 200})
    flags = "--categorical", "zip", "--literal", "zip", "--na", "-9", "-k", "3", "--save", model
    fit_file(saved(frame), *flags)
    text = "x,prediction,zip\n-1.50,=1+1,01\n1,NA,1\n2,b,NA\n-9,c,1\n3,d,77\n"
    rows, said = predicted(model, text)
    assert list(rows) == ["x", "prediction.1", "zip", "prediction"]
    assert rows.iloc[:2, :3].to_numpy().tolist() == [["-1.50", "'=1+1", "01"], ["1", "NA", "1"]]
    values = pd.to_numeric(rows["prediction"])
    np.testing.assert_allclose(values, [-3, 102, 204, np.nan, 6], atol=1e-9)
    assert "'77'" in said and "No prediction for 1 row" in said
    with pytest.raises(InputError, match="lacks these columns of the model: zip"):
        predicted(model, "x,idle\n1,2\n")
    with pytest.raises(InputError, match="is being read"):
        predict(model, saved(frame), "--out", saved(frame))


def test_row_names_and_long_identifiers_come_through(saved, model, tmp_path):
    fit_file(saved(planted()), "-k", "1", "--save", model)
    rows, said = predicted(model, '"","c1"\n"007",1\n\n"b",2\n')
    assert rows.iloc[:, 0].tolist() == ["007", "b"] and "get no prediction: 3." in said
    ids = pd.array([2**60 + 1, None], "Int64")
    pd.DataFrame({"id": ids, "c1": [1.5, 2.5]}).to_parquet(tmp_path / "new.parquet")
    assert f"{2**60 + 1},1.5," in predict(model, tmp_path / "new.parquet").stdout


def test_numbers_are_read_in_the_new_file_s_style_unless_that_is_in_doubt(tmp_path, model):
    (tmp_path / "t.csv").write_text("x;y\n1.000,5;1.000,5\n2,5;2,5\n7,25;7,25\n")
    fit_file(tmp_path / "t.csv", "-k", "1", "--save", model)
    for text, expected in ("x;z\n1.234;a\n", 1234), ("x,z\n2.5,a\n", 2.5):
        assert float(predicted(model, text)[0]["prediction"][0]) == pytest.approx(expected)
    with pytest.raises(InputError, match="decimal"):
        predicted(model, "x,z\n1.234,a\n")


@pytest.mark.parametrize("is_array", [False, True])
def test_an_estimator_is_the_same_after_saving_twice(model, is_array):
    frame = planted() if is_array else sites(2)
    X = frame.drop(columns="y").to_numpy() if is_array else frame.drop(columns="y")
    with warnings.catch_warnings(action="ignore"):
        fitted = BestSubsetRegressor(4).fit(X, frame["y"])
    fitted.save(model)
    first = model.read_text()
    subsetlab.load(model).save(model)
    loaded = subsetlab.load(str(model))
    assert model.read_text() == first
    for method in "predict", "transform":
        np.testing.assert_array_equal(getattr(loaded, method)(X), getattr(fitted, method)(X))
    np.testing.assert_array_equal(loaded.coef_, fitted.coef_)
    assert list(loaded.get_feature_names_out()) == list(fitted.get_feature_names_out())


def test_the_first_version_of_the_format_opens():
    rows = pd.DataFrame({"site": ["q", "p"], "a": [2.0, None]})
    assert subsetlab.load(CASES / "model-1.json").predict(rows).tolist() == [1 + 4 + 10, 1 + 1]


def test_the_second_version_opens():
    rows = pd.DataFrame({"site": ["q", "p"], "a": [-6.0, None]})
    model = subsetlab.load(CASES / "model-2.json")
    assert model.decision_function(rows).tolist() == [1 - 12 + 10, 1 + 1]
    assert model.predict_proba(rows)[0, 1] == pytest.approx(1 / (1 + np.e))
    assert model.predict(rows).tolist() == ["no", "yes"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer subsetlab"),
        ({"format": "other"}, "not a saved model"),
        ({"intercept": "NaN"}, "damaged model"),
        ({"columns": {}}, "not described"),
        ({"link": "log"}, "damaged model"),
    ],
)
def test_a_bad_file_is_refused(model, change, message):
    model.write_text(json.dumps(json.loads((CASES / "model-1.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        subsetlab.load(model)
