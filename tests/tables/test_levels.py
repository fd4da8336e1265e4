"""Which cells of a text column are levels, and in what order."""

from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from subsetlab_core.errors import InputError
from subsetlab_tables.formats import delimited
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.tidy import table_from_frame

CASES = Path(__file__).parents[1] / "support" / "cases"
REGIONS = pd.Categorical(["NA", "EU", None, " AS", "NA"], ["NA", "unused", "EU", " AS"])
FRAME = pd.DataFrame({"region": REGIONS, "y": [1.0, 2, 4, 3, 7]})


def read(content, **options):
    return read_table(content, "upload", ReadOptions(**options))


def cells_of(table, name):
    return table.frame[name].astype(object).fillna("gap").tolist()


@pytest.fixture(params=[0, 1 << 30], ids=["fast", "slow"])
def either_text_path(request, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", request.param)


def test_literal_keeps_a_marker_as_a_level(either_text_path):
    usual = read(CASES / "na-is-a-level.csv")
    assert (usual.frame["region"].count(), usual.markers) == (20, {"region": "NA"})
    literal = read(CASES / "na-is-a-level.csv", literal="Region")
    assert (cells_of(literal, "region").count("NA"), literal.markers) == (10, {})
    with pytest.raises(InputError, match="literal: there is no column 'zone'"):
        read(CASES / "na-is-a-level.csv", literal="zone")


def test_a_literal_category_is_as_written(either_text_path):
    content = b"a,b,c,y\n01,1,1,1.5\n1.50,NaN,2,2\nNA,3,NA,3\n,4,4,4\n-9,5,5,5\n"
    table = read(content, categorical="a", literal=["a", "b", "y"], na="-9")
    assert cells_of(table, "a") == ["01", "1.50", "NA", "gap", "gap"]
    assert cells_of(table, "b") == ["1", "NaN", "3", "4", "5"]
    assert (table.frame["y"].dtype, table.orders, table.markers) == (float, {}, {})


def test_a_literal_category_of_a_sheet_is_as_shown():
    stream = BytesIO()
    pd.DataFrame({"a": [1.234, "NA", 2], "y": [1, 5, 2]}).to_excel(stream, index=False)
    table = read(stream.getvalue(), categorical="a", literal="a")
    assert cells_of(table, "a") == ["1.234", "NA", "2"]


@pytest.mark.parametrize(
    "load",
    [
        lambda **options: table_from_frame(FRAME, ReadOptions(**options)),
        lambda **options: read(FRAME.to_parquet(row_group_size=2), **options),
    ],
    ids=["frame", "parquet"],
)
def test_a_factor_keeps_its_levels_and_their_order(load):
    assert cells_of(load(), "region") == ["NA", "EU", "gap", "AS", "NA"]
    assert (load().orders, load().markers) == ({"region": ("NA", "EU", "AS")}, {})
    assert load(na="NA").orders == {"region": ("EU", "AS")}


def test_an_r_factor_keeps_its_order_and_is_text():
    table = read(CASES / "baseline-factor.rds")
    assert table.orders["site"] != tuple(sorted(table.orders["site"]))
    assert table.frame["site"].dtype == "str"


def test_measurements_that_were_stored_as_a_factor_are_numbers():
    table = read(FRAME.assign(x=pd.Categorical(["1.5", "?", "3", "4", "9"])).to_parquet())
    assert cells_of(table, "x") == [1.5, "gap", 3, 4, 9]


def test_options_without_literal_are_stored_as_before():
    assert "literal" not in ReadOptions(na="x").model_dump()
    assert ReadOptions(literal="a").model_dump()["literal"] == ("a",)
