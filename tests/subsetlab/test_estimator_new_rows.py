"""Predicting and scoring rows that the fit did not see, and pickling what it learnt."""

import io
import pickle
import pickletools
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from published import data_file
from subsetlab import BestSubsetRegressor
from subsetlab_core.errors import InputError

TESTS = Path(__file__).parents[1]

pytestmark = pytest.mark.filterwarnings(
    "ignore:Dropped", "ignore:Left out", "ignore:X does not", "ignore:x equals"
)


def case(name):
    X = pd.read_csv(TESTS / "support/cases" / name)
    return X, X.pop("y")


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def identity(cells, values):
    """A model of y = x, whose predictions show how it reads x."""
    X = pd.DataFrame({"x": cells, "other": ["1,5", "2,5", "0,5", "7,5"]})
    return BestSubsetRegressor(1).fit(X, values)


def read_by(model, cells):
    return model.predict(pd.DataFrame({"x": cells, "other": "1,5"}))


VALUES = [1234, 2500.5, 17, 3.25]


@pytest.mark.parametrize(
    ("cells", "new", "expected"),
    [
        (list(map(german, VALUES)), ["1.234", "1,234", 1.234], [1234, 1.234, 1.234]),
        ([f"{value:,}" for value in VALUES], ["1.234", "1,234", "-"], [1.234, 1234, np.nan]),
        (VALUES, ["1.234", "1,234.5", "TRUE", Decimal("1.234")], [1.234, 1234.5, 1, 1.234]),
        (pd.Series(VALUES, dtype=object), ["1.234", None, pd.NA], [1.234, np.nan, np.nan]),
    ],
)
def test_a_cell_is_read_in_the_style_of_the_fit(cells, new, expected):
    model = pickle.loads(pickle.dumps(identity(cells, VALUES)))
    for found in read_by(model, new), [read_by(model, [cell])[0] for cell in new]:
        np.testing.assert_allclose(found, expected)


def test_whole_numbers_in_text_take_the_style_of_the_other_columns():
    model = identity(["1", "2", "4", "3"], [1, 2, 4, 3])
    assert read_by(model, ["1.234", "2,5"]) == pytest.approx([1234, 2.5])


@pytest.mark.parametrize(
    ("cells", "stray"),
    [(VALUES, "1,234"), (VALUES, "2,5"), (VALUES, "oops"), (list(map(german, VALUES)), "2.5")],
)
def test_another_style_is_refused(cells, stray):
    with pytest.raises(InputError, match=f"'x' must hold numbers.*'{stray}'"):
        read_by(identity(cells, VALUES), ["1", stray])


@pytest.mark.parametrize("last", [4.125, "4,125", np.float32(4.125), Decimal("4.125")])
def test_stored_floats_keep_their_value_beside_decimal_commas(last):
    values = [1.234, 2.345, 9.876, 4.125]
    model = identity(pd.Series([*values[:3], last], dtype=object), pd.Series(values, dtype=object))
    assert (model.coef_[0], model.intercept_) == pytest.approx((1, 0), abs=1e-9)
    assert model.predict([[1.234, "1,5"]]) == pytest.approx([1.234])


def awkward_rows(random, n, gaps):
    """Columns whose dtypes depend on which rows are present, and their exact linear target."""
    amount = random.choice([1234, 2500.5, 17, 3.125, 45678], n)
    size, count = random.uniform(1, 9, n).round(3), random.integers(0, 9, n)
    flag = random.random(n) < 0.5
    code = random.choice(["01", "2.50", "x", "TRUE"], n)
    gear = random.choice([3, 4, 5], n)
    y = amount / 1000 + size + 2 * count + 3 * flag + 5 * (gear == 4)
    y += 7 * (code == "01") + 11 * (code == "2.50") + 13 * (code == "TRUE")
    written = [german(value).removesuffix(",0") for value in amount.tolist()]
    columns = [written, size, count, flag, code, gear]
    X = pd.DataFrame(
        dict(zip(["amount", "size", "count", "flag", "code", "gear"], columns, strict=True))
    )
    missing = random.random(X.shape) < gaps
    return X.astype(object).mask(missing), np.where(missing.any(axis=1), np.nan, y)


def through_csv(X, missing):
    # `amount` stays text, because pandas itself would misread a lone 1.234.
    return pd.read_csv(io.StringIO(X.to_csv(index=False, na_rep=missing)), dtype={"amount": str})


FORMS = {
    "objects": lambda X: X,
    "inferred": lambda X: X.infer_objects(),
    "nullable": lambda X: X.convert_dtypes(),
    "arrow": lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda X: X.astype("category"),
    "text": lambda X: X.astype("str"),
    "flag as float": lambda X: X.astype({"flag": float}),
    "csv": lambda X: through_csv(X, ""),
    "csv with markers": lambda X: through_csv(X, "?"),
    "one label": lambda X: X.set_axis([7] * len(X)),
    "array": lambda X: X.to_numpy(),
}


@pytest.mark.parametrize("training", ["objects", "inferred", "nullable", "csv"])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_a_prediction_never_depends_on_the_other_rows(training, gaps):
    random = np.random.default_rng(0)
    X, y = awkward_rows(random, 80, gaps)
    X = FORMS[training](X).astype({"gear": "category"})
    model = BestSubsetRegressor(9, include=list(X)).fit(X, y)
    new, expected = awkward_rows(random, 24, 0.08)
    new.iloc[0], expected[0] = np.nan, np.nan
    for name, form in FORMS.items():
        batches = [[], [0], *(random.permutation(24)[:size] for size in (1, 1, 1, 2, 5, 24))]
        for rows in batches:
            found = model.predict(form(new.iloc[rows]))
            np.testing.assert_allclose(found, expected[rows], atol=1e-8, err_msg=name)


@pytest.mark.parametrize("dtype", [object, "boolean"])
def test_a_gap_among_booleans_spoils_only_its_row(dtype):
    new = pd.read_csv(TESTS / "support/cases/bool-new.csv").astype({"member": dtype})
    found = BestSubsetRegressor(2).fit(*case("bool-train.csv")).predict(new)
    np.testing.assert_allclose(found, [4.9216, np.nan, -0.0158], atol=5e-5)


@pytest.mark.parametrize("roof", ["slate", "Shingle"])
def test_an_unseen_level_counts_as_the_commonest(roof):
    model = BestSubsetRegressor("auto").fit(*case("rare-baseline.csv"))
    with pytest.warns(UserWarning, match=f"the commonest level 'shingle': '{roof}'"):
        found = model.predict(pd.DataFrame({"roof": [roof], "area": [120]}))
    assert found == pytest.approx([237.8], abs=0.05)


@pytest.mark.parametrize(
    ("k", "weights", "level", "expected"),
    [
        (2, None, "b", 10),  # b ties with c, and d has most rows but no target.
        (2, [1, 1, 1, 1, 2, 1, 1, 1], "c", 40),
        (2, [3, 1, 1, 1, 1, 1, 1, 1], "a", 0),
        (1, None, "b", 20 / 3),  # Only the dummy of c is chosen.
    ],
)
def test_the_commonest_level_is_that_of_the_rows_used(k, weights, level, expected):
    X, y = pd.DataFrame({"g": list("acbbcddd")}), [0, 40, 10, 10, 40, *[np.nan] * 3]
    model = BestSubsetRegressor(k).fit(X, y, weights)
    with pytest.warns(UserWarning, match=f"commonest level '{level}': 'd'"):
        assert model.predict(X[-1:]) == pytest.approx([expected], abs=1e-9)


def test_a_text_cell_matches_a_level_only_as_it_is_spelt():
    X = pd.DataFrame({"version": pd.Categorical(["1.1", "2", "2", "1.1", "2"])})
    model = BestSubsetRegressor(1).fit(X, [1, 5, 5, 1, 5])
    with pytest.warns(UserWarning, match="never saw.*'1.10'"):
        assert model.predict(pd.DataFrame({"version": ["1.10", 1.10]})) == pytest.approx([5, 1])


def test_a_miscased_roof_in_ames_is_priced_as_the_usual_roof():
    homes = pd.read_csv(data_file("Ames.csv"))
    X = homes[["GrLivArea", "RoofMatl"]]
    model = BestSubsetRegressor(8).fit(X, homes["SalePrice"])
    assert X["RoofMatl"][0] == X["RoofMatl"].mode()[0] == "CompShg"
    with pytest.warns(UserWarning, match="commonest level 'CompShg'"):
        assert model.predict(X[:1].assign(RoofMatl="compshg")) == model.predict(X[:1])


def r_squared(y, predicted, weights):
    total = weights @ (y - np.average(y, weights=weights)) ** 2
    return 1 - weights @ (y - predicted) ** 2 / total


def test_one_gap_does_not_mislead_a_grid_search():
    X, y = case("one-gap.csv")
    search = GridSearchCV(BestSubsetRegressor(), {"k": [1, 2, 3, 4]}, error_score="raise").fit(X, y)
    assert search.best_params_ == {"k": 3}
    assert search.score(X, y) == pytest.approx(0.9925, abs=5e-5)


def test_score_uses_the_rows_that_fit_keeps():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(30, 3)), columns=["a", "unchosen", "excluded"])
    y, weights = X["a"] + random.normal(size=30) / 3, random.uniform(1, 5, 30)
    X = X.assign(word=["u", "None"] * 15, label=[f"r{i}" for i in range(30)]).astype(object)
    X.loc[0, "a"] = X.loc[1, "word"] = X.loc[4, "excluded"] = X.loc[5, "label"] = y[2] = np.nan
    X.loc[3, "unchosen"] = "-"
    model = BestSubsetRegressor(1, exclude="excluded").fit(X, y, weights)
    a, kept = X["a"][4:].to_numpy(float), y[4:].to_numpy()
    line = np.polyfit(a, kept, 1, w=weights[4:] ** 0.5)
    expected = r_squared(kept, np.polyval(line, a), weights[4:])
    assert model.score(X.set_axis([0] * 30), y, weights) == pytest.approx(expected)
    assert model.score(X, y.astype("Float64"), weights) == pytest.approx(expected)
    with pytest.raises(InputError, match="no complete row"):
        model.score(X[:4], y[:4])
    with pytest.raises(InputError, match="weight of 0"):
        model.score(X[:5], y[:5], [1, 1, 1, 1, 0])


def test_score_reads_a_text_target_as_fit_did():
    X, y = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6]}), ["no", "no", "yes", "no", "yes", None]
    model = BestSubsetRegressor(1).fit(X, y)
    correlation = np.corrcoef([1, 2, 3, 4, 5], [0, 0, 1, 0, 1])[0, 1]
    assert model.score(X, y) == pytest.approx(correlation**2)
    with pytest.raises(InputError, match=r"'no' or 'yes'.*'maybe'"):
        model.score(X[:2], ["no", "maybe"])
    model = identity(VALUES, list(map(german, VALUES)))
    new = pd.DataFrame({"x": [1234, 2345], "other": "1,5"})
    assert model.score(new, ["1.234", "2.345"]) == pytest.approx(1)


def test_a_pickle_names_no_internal_class():
    X, y = case("rare-baseline.csv")
    on_array = BestSubsetRegressor(1).fit(X[["area"]].to_numpy(), y)
    for model in BestSubsetRegressor(), BestSubsetRegressor(2).fit(X, y), on_array, released():
        content = pickle.dumps(model)
        words = {word for _, word, _ in pickletools.genops(content) if "subsetlab" in str(word)}
        assert words == {"subsetlab.estimator"}
        assert vars(pickle.loads(content)).keys() == vars(model).keys()


def test_a_pickle_of_a_later_format_is_refused():
    state = BestSubsetRegressor().__getstate__()
    state["_format_version"] += 1
    with pytest.raises(InputError, match="newer subsetlab"):
        BestSubsetRegressor().__setstate__(state)


def released(content=None):
    return pickle.loads(content or (TESTS / "release/1.0/frame.pickle").read_bytes())


def test_a_pickle_of_the_first_release_keeps_its_baseline_and_says_so():
    model = pickle.loads(pickle.dumps(released()))
    row = pd.DataFrame({"area": [1], "age": [2], "noise": [3], "side": ["north"]})
    with pytest.warns(UserWarning, match="the baseline 'north': 'east'. Fit the model again"):
        assert model.predict(row.assign(side="east")) == model.predict(row)


def test_a_pickle_of_the_first_release_takes_its_number_style_from_its_notes():
    content = (TESTS / "release/1.0/frame.pickle").read_bytes()
    note = released().notes_[0].encode()
    comma = b"The decimal mark is a comma."
    # A short string follows its length. Bytes 2 to 10 hold the total length, which is optional.
    body = content[11:].replace(bytes([len(note)]) + note, bytes([len(comma)]) + comma)
    model = released(content[:2] + body)
    row = pd.DataFrame({"area": [1234], "age": [2.5], "noise": [3], "side": ["west"]})
    assert model.predict(row.assign(area="1.234", age="2,5")) == model.predict(row)


def test_truth_values_are_read_in_any_case_also_after_a_gap_in_the_fit():
    train = pd.read_csv(TESTS / "support/cases/bool-train.csv").astype({"member": object})
    train.loc[0, "member"] = np.nan
    with pytest.warns(UserWarning, match="Dropped 1 row"):
        model = BestSubsetRegressor(2).fit(train.drop(columns="y"), train["y"])
    rows = pd.DataFrame({"member": [True, "TRUE", "true"], "x": 0.0})[model.feature_names_in_]
    assert model.predict(rows) == pytest.approx([4.92] * 3, abs=0.05)
