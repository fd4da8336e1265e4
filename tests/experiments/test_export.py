import csv
import io

import pytest

from subsetlab_core.errors import InputError
from subsetlab_experiments.report import render_table
from subsetlab_experiments.report.layout import printed
from subsetlab_experiments.report.result_table import ResultTable, csv_cell, rounded

TABLE = ResultTable(
    "example",
    "Gaps",
    "In %.",
    header=["Solver", "rho", "=gap"],
    rows=[["[a]_b|$\n<c>", -0.12345, 1.23456], ["\\input{x}&", None, None]],
    keys=2,
)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@a", " =1", "\tx", "\rx"])
def test_formulas_are_guarded(text):
    assert csv_cell(text) == "'" + text


@pytest.mark.parametrize("value", [-1, -0.5, None, "", "a=b", "small-1"])
def test_other_cells_are_left_alone(value):
    assert csv_cell(value) is value


def test_rounding():
    values = [None, 0.0, 0.00012345, 12.345, 999.7, 12345.6, 1.5e12, 8064]
    texts = ["–", "0", "0.000123", "12.3", "1,000", "12,346", "1.5e+12", "8,064"]
    assert [rounded(value) for value in values] == texts


def test_csv_keeps_every_digit():
    assert list(csv.reader(io.StringIO(render_table(TABLE, "csv")))) == [
        ["Solver", "rho", "'=gap"],
        ["[a]_b|$\n<c>", "-0.12345", "1.23456"],
        ["\\input{x}&", "", ""],
    ]


def test_markdown():
    assert render_table(TABLE, "md").splitlines() == [
        "| Solver | rho | =gap |",
        "|:---|:---|---:|",
        r"| \[a\]\_b\|\$ \<c\> | -0.12345 | 1.23 |",
        r"| \\input{x}\& | – | – |",
    ]


def test_latex():
    lines = {line.strip() for line in render_table(TABLE, "tex").splitlines()}
    assert lines >= {
        r"\caption{Gaps. In \%.}",
        r"\begin{tabular}{llr}",
        r"{[}a]\_b\textbar{}\$ \textless{}c\textgreater{} & -0.12345 & 1.23 \\",
        r"\textbackslash{}input\{x\}\& & -- & -- \\",
    }


def test_unknown_format():
    with pytest.raises(InputError, match="did you mean 'tex'"):
        render_table(TABLE, "latex")


def test_print_aligns_decimals_and_drops_zeros_but_files_of_data_keep_all():
    rows = [["a", 100.0, 0, None], ["b", 2.5, 0, None], ["c", 0.125, 0, None]]
    ends = {"x": [None, (1.0, 4.0), None]}
    table = ResultTable("t", "T", "C.", ["Solver", "x", "zero", "none"], rows, intervals=ends)
    shown = printed(table)
    assert shown.header == ["Solver", "x"]
    assert [row[1].text + row[1].pad for row in shown.rows] == ["100.000", "2.500", "0.125"]
    assert shown.caption.endswith("Left out, as all zero: zero.")
    assert r"b & 2.5\phantom{00} \\" in render_table(table, "tex")
    assert "1--4" in render_table(table, "tex")
    lines = render_table(table, "csv").splitlines()
    assert (lines[0], lines[2]) == ("Solver,x,zero,none,x low,x high", "b,2.5,0,,1.0,4.0")
