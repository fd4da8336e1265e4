"""Preparing a table for regression."""

import json
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from published import data_file
from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables.column_kinds import describe_columns
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.design.transform import Transform
from subsetlab_tables.reader import read_table
from subsetlab_tables.tidy import table_from_frame

N = 12


def frame(**columns):
    a, b, y = np.random.default_rng(0).normal(size=(3, N))
    return pd.DataFrame({"a": a, "b": b, "y": y}).assign(**columns)


def table(**columns):
    return table_from_frame(frame(**columns))


def with_gaps(*rows):
    return [np.nan if row in rows else float(row**2) for row in range(1, N + 1)]


def test_constants_and_copies_are_left_out_and_named():
    design = prepare(table(zero=0, twin=lambda f: f.a, word="same", c=range(N)), "y")
    assert design.columns == ("a", "b", "c")
    np.testing.assert_array_equal(design.X[:, 2], range(N))
    for name in ("zero", "twin (a copy of a)", "word"):
        assert name in " ".join(design.warnings)


def test_redundant_columns_can_be_kept():
    design = prepare(table(zero=0, twin=lambda f: f.a), "y", keep_redundant=True)
    assert design.columns == ("a", "b", "zero", "twin")


def test_a_huge_offset_makes_no_constant_or_copy():
    design = prepare(table(c=lambda f: 1e9 + 1e-5 * f.a, d=lambda f: 1e9 + 1e-5 * f.b), "y")
    assert design.columns == ("a", "b", "c", "d")


def test_dummies_take_their_columns_place_with_unique_names():
    design = prepare(table(a=["red", "Green", "blue"] * 4, ared=range(N)), "y")
    assert design.columns == ("aGreen", "ared.1", "b", "ared")
    assert design.X[:3, :2].tolist() == [[0, 1], [1, 0], [0, 0]]
    assert design.transform.needed == ["a", "b", "ared"]
    assert "against 'blue'" in design.notes[-1]


def test_levels_come_from_the_rows_that_are_kept():
    design = prepare(table(c=["a", *"bcbcbcbcbcb"], d=["u", *"v" * 11], y=with_gaps(1)), "y")
    assert design.columns == ("a", "b", "cc")
    assert design.warnings[1:] == ("Left out d: it is always 'v' in the rows used.",)


def test_one_set_of_complete_rows_serves_all_columns():
    gappy = table(a=with_gaps(1, 2), y=with_gaps(2, 5), unused=with_gaps(7), none=np.nan)
    design = prepare(gappy, "y", exclude=["unused"])
    assert design.y.tolist() == [row**2 for row in (3, 4, *range(6, 13))]
    assert design.notes == ("Kept 9 of 12 rows.",)
    assert design.warnings[0] == "Dropped 3 rows with missing values (y: 2, a: 2)."


def test_too_few_complete_rows_is_an_error():
    with pytest.raises(InputError, match=r"too few complete rows to fit: 2 of 12.*a: 10"):
        prepare(table(a=with_gaps(*range(1, 11))), "y")


def test_identifiers_and_dates_are_left_out_and_cost_no_rows():
    labelled = table(
        code=[None, *(f"P-{i}" for i in range(11))],
        day=pd.date_range("2024-01-01", periods=N),
        month=["31/01/2024", "1 Feb 2024", "2024Q1", "2024-Q2"] * 3,
        mass=[f"{i}.5 kg" for i in range(N)],
    )
    kinds = [info.kind for info in describe_columns(labelled)[3:]]
    assert kinds == ["identifier", "date", "date", "identifier"]
    design = prepare(labelled, "y")
    assert design.X.shape == (N, 2)
    assert len(design.warnings) == 4
    assert "remove the unit" in design.warnings[3]


def test_doubtful_columns_are_kept_with_a_warning():
    doubtful = table(c=["yes", "no", "Yes"] * 4, user_id=range(N), leak=lambda f: f.y)
    spelling, identifier, leak = prepare(doubtful, "y").warnings
    assert "'yes' and 'Yes'" in spelling
    assert identifier.startswith("user_id")
    assert leak.startswith("leak equals the target")


def test_a_constant_target_is_warned_of():
    assert "target is always 2" in prepare(table(y=2), "y").warnings[0]


def test_a_stray_word_is_harmless_once_excluded():
    assert prepare(table(c=[*range(11), "oops"]), "y", exclude=["C"]).columns == ("a", "b")


def test_forced_columns_are_matched_by_name():
    wide = table(**{"Body Mass": range(N), "c": list("uvw") * 4, "twin": lambda f: f.a})
    design = prepare(wide, " Y", include=["c", "body_mass", "twin"])
    assert [design.columns[j] for j in design.forced] == ["Body Mass", "cv", "cw", "twin"]
    assert "a" not in design.columns
    assert prepare(wide, "y", include=["cw"]).forced == (4,)
    assert len(prepare(wide, "y", include=["a", "twin"]).forced) == 2


def test_a_name_is_found_without_its_quotes():
    assert prepare(table(**{"'c'": range(N)}), "c").target == "'c'"


def test_a_text_target_of_two_levels_becomes_zero_and_one():
    design = prepare(table(y=["yes", "no"] * 6), "y")
    assert design.y[:2].tolist() == [1, 0]
    assert "0 for 'no' and 1 for 'yes'" in design.notes[-1]


def test_weights_follow_the_rows():
    design = prepare(table(w=[0, np.nan, *range(1, 11)]), "y", weights="W")
    assert design.columns == ("a", "b")
    assert design.weights.tolist() == list(range(1, 11))


@pytest.mark.parametrize(
    ("columns", "arguments", "cause"),
    [
        ({"price": 1}, {"target": "prize"}, "target: .*did you mean 'price'"),
        ({"ab": 1, "AB": 2}, {"target": "Ab"}, "could mean any of ab, AB"),
        ({"y": list("uvw") * 4}, {}, "must hold numbers"),
        ({"y": np.nan}, {}, "has no values"),
        ({"b": [*range(11), -np.inf]}, {}, "row 12 of column 'b' is infinite"),
        ({"b": [*range(11), 1e200]}, {"expand": "quadratic"}, r"row 12 of column 'b\^2'"),
        ({"c": ["<0.1"] * 6 + [*range(6)]}, {}, "row 1 has '<0.1'"),
        ({"w": [*range(11), -1]}, {"weights": "w"}, "row 12 of column 'w' is -1"),
        ({}, {"include": ["y"]}, "it is the target"),
        ({}, {"include": ["a"], "exclude": ["a"]}, "it is excluded"),
        ({}, {"exclude": ["a", "b"]}, "no column is left"),
        ({}, {"expand": "cubic"}, "expand: 'cubic'"),
    ],
)
def test_bad_requests_name_their_cause(columns, arguments, cause):
    with pytest.raises(InputError, match=cause):
        prepare(table(**columns), **{"target": "y"} | arguments)


def test_ozone_expands_in_the_order_of_the_study():
    content = (files("subsetlab_experiments.instances") / "data/ozone.csv").read_bytes()
    ozone = read_table(content, "ozone.csv")
    design = prepare(ozone, "ozone", expand="quadratic")
    raw = ozone.frame.to_numpy()[:, 1:]
    products = [raw[:, j] * raw[:, i] for i in range(8) for j in range(i + 1)]
    np.testing.assert_array_equal(design.X, np.column_stack([raw, *products]))
    assert design.X.shape == (330, 44)
    assert design.columns[8:12] == ("vh^2", "vh*wind", "wind^2", "vh*humidity")
    with pytest.raises(LimitError, match="44 columns"):
        prepare(ozone, "ozone", expand="quadratic", max_bytes=100_000)


def test_an_expansion_has_no_products_that_add_nothing():
    design = prepare(table(b=list("uvw") * 4), "y", expand="quadratic")
    assert design.columns == ("a", "bv", "bw", "a^2", "a*bv", "a*bw")


def test_new_rows_are_encoded_like_the_old():
    old = frame(c=list("uvww") * 3, cyl=pd.Categorical([4, 6, 6] * 4), zero=0)
    old["b"] = [f"{i},5" for i in range(N)]
    design = prepare(table_from_frame(old), "y")
    transform = Transform.from_plain(json.loads(json.dumps(design.transform.to_plain())))
    assert transform == design.transform
    np.testing.assert_array_equal(transform.apply(old), design.X)

    new = pd.DataFrame({"cyl": [6.0, 4.0], "c": ["w", None], "b": ["2", "3"], "a": [1, np.nan]})
    expected = [[1, 2, 0, 1, 1], [np.nan, 3, np.nan, np.nan, 0]]
    np.testing.assert_array_equal(transform.apply(new), expected)
    with pytest.warns(UserWarning, match="never saw.*'z'"):
        assert transform.apply(new.assign(c="z"))[0, 2:4].tolist() == [0, 1]
    with pytest.raises(InputError, match="lack these columns: a"):
        transform.apply(new.drop(columns="a"))
    with pytest.raises(InputError, match="'b' must hold numbers"):
        transform.apply(new.assign(b=["2", "x"]))


@pytest.mark.parametrize(
    ("name", "target", "shape", "some_columns"),
    [
        ("Hitters.csv", "Salary", (263, 19), {"LeagueN", "DivisionW", "NewLeagueN"}),
        ("prostate.data", "lpsa", (97, 9), {"lcavol", "trainT"}),
        ("winequality-red.csv", "quality", (1599, 11), {"fixed acidity"}),
        ("Leukemia.RData", "y", (72, 3571), {"x1", "x3571"}),
    ],
)
def test_published_files_need_no_options(name, target, shape, some_columns):
    design = prepare(read_table(data_file(name), name), target)
    assert design.X.shape == shape
    assert some_columns <= set(design.columns)
    dropped = ("Dropped 59 rows with missing values (Salary: 59).",)
    assert design.warnings == (dropped if name == "Hitters.csv" else ())
