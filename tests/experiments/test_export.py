import csv
import io

import pytest

from subsetlab_core.errors import InputError
from subsetlab_experiments.report.export import ResultTable, csv_cell, render_table, rounded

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
