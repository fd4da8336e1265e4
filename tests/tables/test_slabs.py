"""A large text file, read in slabs, gives exactly the numbers that Python reads."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from subsetlab_tables.formats import delimited
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.text import slabs


@pytest.fixture(autouse=True)
def small_slabs_and_no_other_reader(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 10_000)
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "gather", None)


@pytest.mark.parametrize("form", ["{:.0f}", "{:.3f}", "{:.6g}", "{}", "{:.18e}", "{:.28E}"])
def test_numbers_are_rounded_correctly(form):
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-40, 14, 3000)
    cells = [form.format(value) for value in values]
    cells += ["9007199254740993", "18446744073709551617", "1e23", "1e-23"]
    cells += [f"9007199254740993.{'0' * zeros}1" for zeros in range(20)]  # Just past a tie.
    text = "x,y\r\n" + "".join(f"{cell},0.5\r\n" for cell in cells)
    assert list(read_table(text.encode(), "table.csv").frame["x"]) == list(map(float, cells))


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("has_code", [False, True])
def test_slabs_join_into_one_table(delimiter, decimal, has_code):
    values = np.random.default_rng(0).normal(size=(5000, 4)).round(5)
    values[[700, 2000, 3000, 4000], [0, 1, 2, 3]] = np.nan, np.pi, -99.5, 1e-300
    frame = pd.DataFrame(values, columns=list("abcd"))
    text = frame.to_csv(index=False, sep=delimiter, decimal=decimal).rstrip()
    options = ReadOptions(na=[f"-99{decimal}5"] * has_code)
    found = read_table(text.encode(), "table.csv", options).frame
    np.testing.assert_array_equal(found, frame.mask(has_code & (frame == -99.5)))


def test_reading_needs_no_compiler_and_so_no_cache_folder():
    script = """
import sys
sys.modules["numba"] = None
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.reader import read_table
content = b"x,y\\n" + b"0.123456789,1.5\\n2.5,3.123456789\\n" * 600_000
print(prepare(read_table(content, "large.csv"), "y").X.shape)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"(1200000, 1)"
