"""The compiled parser gives Python's own floats, or leaves the slab to Arrow."""

import numpy as np
import pandas as pd
import pytest

from subsetlab_tables.formats import delimited
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.text import slabs
from subsetlab_tables.text.plain_numbers import parse_lines


def parsed(text, width=1, point="."):
    out = np.empty((width, 3))
    mark = ord(point) if point else -1
    count = parse_lines(np.frombuffer(text.encode(), np.uint8), ord(","), mark, out, 0)
    return out[:, :count].T.tolist()


@pytest.mark.parametrize("form", ["{:.0f}", "{:.3f}", "{:.6g}", "{}", "{:.18e}", "{:.28E}"])
def test_numbers_are_rounded_correctly(form):
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-40, 14, 3000)
    cells = [form.format(value) for value in values]
    assert parsed(",".join(cells) + "\r\n", len(cells)) == [list(map(float, cells))]


def test_any_cell_is_read_as_python_reads_it_or_declined():
    random = np.random.default_rng(0)
    letters = list("0123456789" * 2 + "..--+eE x")
    cells = ["".join(random.choice(letters, random.integers(1, 22))) for _ in range(5000)]
    cells += ["9007199254740993", "18446744073709551617", "1e23", "1e-23", "1e18446744073709551617"]
    cells += [f"9007199254740993.{'0' * zeros}1" for zeros in range(20)]  # Just past a tie.
    taken = {cell: rows for cell in cells if (rows := parsed(cell + "\n"))}
    assert len(taken) > 500
    assert taken == {cell: [[float(cell)]] for cell in taken}


@pytest.mark.parametrize("text", ["1\n", "1,2,3\n", "1,2", "1,2\n\n", "1,2\r3,4\n", "1,2\n" * 4])
def test_lines_out_of_step_are_declined(text):
    assert parsed(text, width=2) == []


def test_fractions_are_declined_where_the_decimal_mark_is_in_doubt():
    assert parsed("1234\n", point=None) == [[1234]]
    assert parsed("1.234\n", point=None) == []


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("has_code", [False, True])
def test_the_two_parsers_share_a_file(monkeypatch, delimiter, decimal, has_code):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 10_000)
    monkeypatch.setattr(delimited, "gather", None)
    values = np.random.default_rng(0).normal(size=(5000, 4)).round(5)
    values[[700, 2000, 3000, 4000], [0, 1, 2, 3]] = np.nan, np.pi, -99.5, 1e-300
    frame = pd.DataFrame(values, columns=list("abcd"))
    text = frame.to_csv(index=False, sep=delimiter, decimal=decimal).rstrip()
    options = ReadOptions(na=[f"-99{decimal}5"] * has_code)
    found = read_table(text.encode(), "table.csv", options).frame
    np.testing.assert_array_equal(found, frame.mask(has_code & (frame == -99.5)))
