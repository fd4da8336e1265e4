"""Text files as people save them give the same table as a clean one."""

import bz2
import codecs
import gzip

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from subsetlab_core.errors import InputError
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.formats import delimited
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.text import slabs

NAMES = ["größe", "town", "count", "price"]
ROWS = [
    [-1.5, "Zürich", 1200, 1234.5],
    [2.25, "New York", 35, 99.0],
    [0.5, "Zürich", 1250000, 18.75],
    [7.0, "New York", 4, 2500.25],
    [-3.75, "Zürich", 610, 7.5],
    [4.5, "Zürich", 88, 310.0],
]


def written(delimiter=",", number=str, text=str, end="\n"):
    lines = [
        delimiter.join(text(cell) if isinstance(cell, str) else number(cell) for cell in row)
        for row in [NAMES, *ROWS]
    ]
    return end.join(lines) + end


def each_line(change):
    return "".join(change(i, line) + "\n" for i, line in enumerate(CLEAN.splitlines()))


def inserted(position, line):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[:position], line, *lines[position:]])


def in_quotes(cell):
    return f'"{cell}"'


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, "table.csv", ReadOptions(**options))


CLEAN = written()
HABITS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": written("\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one cp1252 byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "no-break space": CLEAN.replace("New York", "New\u00a0York", 1),
    "two spaces in a word": CLEAN.replace("New York", "New  York", 1),
    "wrapped cell": CLEAN.replace("New York", '"New\nYork"', 1),
    "colour codes": CLEAN.replace("Zürich", "\x1b[32mZürich\x1b[0m", 1),
    "full-width digits": CLEAN.replace("2.25", "２．２５"),
    "ruled line": inserted(1, "-----,----,-----,-----") + "\n(6 rows affected)\n",
    "markdown": "|"
    + inserted(1, "---,:---,---:,---").replace(",", "|").replace("\n", "|\n|")
    + "|",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "old mac line ends": written(end="\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 3),
    "bars": written("|"),
    "aligned": written("   ", number=lambda n: f"{n:>9}", text=in_quotes),
    "decimal commas": written(";", lambda n: str(n).replace(".", ",")),
    "decimal commas and tabs": written("\t", lambda n: str(n).replace(".", ",")),
    "decimal commas and spaces": written(" ", lambda n: str(n).replace(".", ","), in_quotes),
    "thousands points": written(";", german),
    "thousands commas": written(",", lambda n: in_quotes(f"{n:,}")),
    "thousands spaces": written(";", lambda n: german(n).replace(".", "\u202f")),
    "thousands apostrophes": written(";", lambda n: f"{n:,}".replace(",", "'")),
    "accounts": written(",", lambda n: f"(${-n})" if n < 0 else f"${n}"),
    "typographic minus": CLEAN.replace("-", "−"),
    "stray spaces": written(" , "),
    "spaces before quotes": written(", ", in_quotes, in_quotes),
    "title": "Homes, by town; 2024\n\n" + CLEAN,
    "padded title": "Homes,,,\nRows:,6,,\n,,,\n" + CLEAN,
    "comments": '# a 5" disk, read twice\n# a, b, c, d\n' + inserted(3, "# checked"),
    "header as a comment": "# " + CLEAN,
    "separator line": "sep=;\n" + written(";"),
    "group names": "Home,Home,Sale,Sale\n" + CLEAN,
    "units": inserted(1, "m²,,pieces,EUR"),
    "blank rows": inserted(3, "\n   \n,,,") + "\n,,,\n\n",
    "empty rows": inserted(3, "\n,,,") + "\n\n",
    "repeated header": inserted(4, ",".join(NAMES)),
    "total": CLEAN + ",Total,1251937,4170\n\nSource: our own\n",
    "trailing columns": each_line(lambda i, line: line + ",,"),
    "trailing delimiter in the rows only": each_line(lambda i, line: line + "," * (i > 0)),
    "row names": each_line(lambda i, line: f"{i or ''},{line}"),
    "row names with no header cell": each_line(lambda i, line: f"r{i},{line}" if i else line),
}


@pytest.fixture(params=["small", "large"], autouse=True)
def both_readers(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_changes_nothing(habit):
    frame = read(HABITS[habit]).frame
    assert list(frame.columns) == NAMES
    assert frame.to_numpy().tolist() == ROWS


def test_the_notes_say_how_the_file_was_read():
    notes = " ".join(read(("Homes\n\n" + written(";", german)).encode("cp1252")).notes)
    for fact in ("semicolons", "cp1252", "line 3", "lines 1 to 2", "is a comma", "Thousands"):
        assert fact in notes


def test_the_style_of_each_numeric_column_is_recorded():
    styles = read("a;b;c;d\n1.234;2,5;7;u\n2.345;3,25;8;v\n").styles
    assert {name: style.decimal for name, style in styles.items()} == dict.fromkeys("abc", ",")


def test_rows_keep_their_line_numbers():
    table = read('Title\n\nx,note,y\n1,a,2\n\n3,"two\nlines",4\n5,b,6\n')
    assert list(table.frame.index) == [4, 6, 8]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Москва и область", "cp1251"),
        ("МОСКВА ТВЕРЬ КАЗАНЬ", "cp1251"),
        ("東京都の新しい住宅です", "cp932"),
        ("東京都の住宅", "euc_jp"),
        ("朝阳区 海淀区", "gbk"),
        ("男 女 性别", "gbk"),
        ("臺北市 房價", "gbk"),
        ("臺北市 房價", "big5"),
        ("서울특별시 아파트", "euc_kr"),
        ("Málaga €", "cp1252"),
        ("°C", "cp1252"),
    ],
)
def test_code_pages_are_guessed(word, encoding):
    table = read(f"town,y\n{word},1\n{word},2\n".encode(encoding))
    assert table.frame["town"].iloc[0] == word


def test_a_code_page_in_doubt_is_called_ambiguous():
    content = "town,y\n서울,1\n".encode("euc_kr")
    assert "ambiguous" in read(content).notes[0]
    assert "'서울' in cp949" in read(content).notes[0]
    assert "ambiguous" not in read(content, encoding="euc_kr").notes[0]


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#REF!", "#NV", "#¡DIV/0!"])
def test_a_spreadsheets_error_is_missing(error):
    table = read(f"x,t,y\n1,a,2\n{error},b,{error}\n3,{error},5\n4,a,7\n")
    assert table.frame.isna().to_numpy().nonzero()[1].tolist() == [0, 2, 1]


def test_accents_in_a_row_are_not_taken_for_another_script():
    assert "cp1252" in read("výška;šířka\n1;2\n3;5\n".encode("cp1250")).notes[0]


def test_no_break_spaces_part_cells_only_where_nothing_else_does():
    assert read("x\u00a0y\n1\u00a0234 5\n6 7\n").frame.iloc[0].to_dict() == {"x": 1234, "y": 5}


def test_the_encoding_can_be_given():
    content = "town,y\nŁódź,1\nŁódź,2\n".encode("cp1250")
    assert read(content, encoding="cp1250").frame["town"].iloc[0] == "Łódź"
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "NaN", "null", "#N/A", "?", ".", "-", "None"])
def test_missing_values_are_spelled_in_many_ways(marker):
    frame = read(f"x,y\n{marker},2\n3,4\n{marker},{marker or 'NA'}\n6,7\n").frame
    np.testing.assert_array_equal(frame["x"], [np.nan, 3, np.nan, 6])


def test_none_is_a_level_among_words():
    assert list(read("garage,y\nNone,1\nLarge,2\n").frame["garage"]) == ["None", "Large"]


def test_more_missing_markers_can_be_given():
    frame = read("x,y\n1.5,2\n-999.0,4\nlost,5\n6,-999\n", na=["-999", "LOST"]).frame
    assert frame.isna().sum().to_dict() == {"x": 2, "y": 1}


@pytest.mark.parametrize(
    "header", ["0,1,2", "2019,2020,2021", "1,2,y", "400.5,402.5,404.5", ",1,2"]
)
def test_names_may_be_numbers(header):
    rows = np.random.default_rng(0).normal(size=(12, 3)).round(4)
    frame = read("\n".join([header, *(",".join(map(str, row)) for row in rows)])).frame
    assert list(frame.columns) == header.strip(",").split(",")
    assert len(frame) == 12


def test_a_file_may_have_no_header():
    table = read("0.5 1.5 0.25\n1.25 0.75 2.5\n0.1 0.9 0.3\n")
    assert list(table.frame.columns) == ["V1", "V2", "V3"]
    assert len(table.frame) == 3
    assert "header_row" in table.notes[1]


def test_repeated_and_blank_names_become_unique():
    table = read("x,x,,x.1,y\n1,2,3,4,5\n6,7,8,9,1\n")
    assert list(table.frame.columns) == ["x", "x.2", "V3", "x.1", "y"]


@pytest.mark.parametrize(
    ("content", "cause", "options", "first_row"),
    [
        ("x;y\n1.234;5\n2.345;6\n", "'1.234'.*decimal", {"decimal": ","}, [1234, 5]),
        ("x;y\n1.234;5\n2.345;6\n", "'1.234'.*decimal", {"thousands": ","}, [1.234, 5]),
        ("x\ty\n1,234\t5\n2,345\t6\n", "'1,234'.*decimal", {"decimal": "."}, [1234, 5]),
        ("x,y\n5.710,5\n590,6\n", "'5.710'.*decimal", {"thousands": "."}, [5710, 5]),
        ("1,2,3\n2,5,1\n4,1,2\n", "line 1.*header_row", {"header_row": 0}, [1, 2, 3]),
        ("1,2,3\n2,5,1\n4,1,2\n", "line 1.*header_row", {"header_row": 1}, [2, 5, 1]),
        ("by,Ann\nx,y\n1,2\n3,5\n4,4\n", "line 2.*header_row", {"header_row": 2}, [1, 2]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(content, cause, options, first_row):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, **options).frame.iloc[0].tolist() == first_row


@pytest.mark.parametrize("line", [2, 3, 90, 301])
@pytest.mark.parametrize("other", ["7", "a"])
def test_a_stray_word_is_an_error_naming_its_cell(line, other):
    lines = ["z,x,y", *(f"{other},{i % 3},{i}.5" for i in range(300))]
    lines[line - 1] = f"{other},oops,1.5"
    table = read("\n".join(lines))
    with pytest.raises(InputError, match=f"column 'x': row {line} has 'oops'"):
        prepare(table, "y")


def test_categorical_keeps_the_text_as_written():
    table = read("zip,y\n010,1\n2,2\n010,4\n30,3\n", categorical=["ZIP"])
    assert prepare(table, "y").columns == ("zip010", "zip30")


def test_a_short_row_lacks_its_last_cells():
    table = read("x,y,z\n1,2,3\n4,5\n6,7,8\n9,1,2\n")
    assert table.frame["z"].isna().tolist() == [False, True, False, False]
    assert "line 3" in table.notes[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n3,4,5\n6,7\n8,9\n", "line 3 has 3 cells"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n9 1 2\n", "line 3 has 2 cells"),
        ('x,note\n1,a\n2,b\n3,"c\n4,d\n5,e\n', "line 4 has a quote"),
        (bytes(range(256)) * 9, "not text"),
        (b"\x80\x04\x95\x10", "pickle"),
        ('[{"x":1,"y":2}]', "JSON"),
    ],
)
def test_a_broken_file_names_its_fault(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_large_file_is_read_exactly(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 20_000)
    monkeypatch.setattr(delimited, "gather", None)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 6)), columns=list("abcdef"))
    frame.iloc[1500, 2] = np.nan
    frame["g"] = ["a, b", "c"] * 1000
    for style in ({}, {"sep": ";", "decimal": ","}):
        found = read(frame.to_csv(**style).replace("\n1700", "\n\r\n1700")).frame
        pd.testing.assert_frame_equal(found.reset_index(drop=True), frame, check_exact=True)


@pytest.mark.parametrize(
    "options",
    [{"delimiter": "ab"}, {"encoding": "zip"}, {"decimal": ",", "thousands": ","}, {"sep": ","}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)
