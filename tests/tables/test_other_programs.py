"""The files of other programs: ods, Feather, Stata, SPSS, SAS, ARFF, libsvm, MATLAB 7.3, NIST."""

import datetime
import shutil
import subprocess
import tracemalloc
import zipfile
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io.arff

from published import data_file
from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables.column_kinds import describe_columns
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table

pytestmark = pytest.mark.usefixtures("in_process")

CASES = Path(__file__).parents[1] / "support" / "cases"


def read(content, **options):
    return read_table(content, "upload", ReadOptions(**options))


def cells_of(table):
    return table.frame.astype(object).fillna("gap").to_dict("list")


def rss(frame, columns):
    X = np.column_stack([np.ones(len(frame)), frame[columns]])
    return np.linalg.lstsq(X, frame["y"])[1][0]


def ods(rows):
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="data">{"".join(rows)}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    return stream.getvalue()


def ods_row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def ods_cell(value=None, times=1, shown=""):
    kind = "string" if isinstance(value, str) else "float"
    stored = f'office:value-type="{kind}"' + f' office:value="{value}"' * (kind == "float")
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if value is None:
        return start + "/>"
    formula = ' table:formula="of:=1/0"' if shown else ""
    return f"{start}{formula} {stored}><text:p>{shown or value}</text:p></table:table-cell>"


def mat73(fill):
    stream = BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def variable(group, name, values, kind="double"):
    node = group.create_dataset(name, data=np.transpose(values))
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def feather(frame, **options):
    stream = BytesIO()
    frame.to_feather(stream, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "name", ["nominal.arff", "stata.dta", "table.feather", "prose-preamble.dat"]
)
def test_one_table_in_several_formats(name):
    frame = read(CASES / name).frame
    assert (len(frame), rss(frame, ["speed"])) == (12, pytest.approx(80.37196))


@pytest.mark.parametrize("name", ["stata.dta", "table.feather"])
def test_a_file_that_is_cut_short_is_damaged(name):
    with pytest.raises(InputError, match="damaged"):
        read((CASES / name).read_bytes()[:-40])


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("name", ["iris.dta", "iris.sav", "iris.sas7bdat"])
def test_iris_is_as_in_r(name):
    frame = read(data_file(f"formats/{name}")).frame
    script = ["Rscript", "--default-packages=datasets,utils", "-e", "write.csv(iris)"]
    iris = pd.read_csv(BytesIO(subprocess.check_output(script)), index_col=0)
    np.testing.assert_allclose(frame.iloc[:, :4], iris.iloc[:, :4], rtol=1e-7)
    assert list(frame.iloc[:, 4].str[:6]) == list(iris["Species"].str[:6])


def test_longley_has_its_certified_rss():
    frame = read(data_file("formats/Longley.dat")).frame
    assert rss(frame, list(frame.columns[1:])) == pytest.approx(836424.055505915)
    assert list(frame.index) == list(range(61, 77))


def test_an_xls_workbook():
    frame = read(data_file("formats/Concrete_Data.xls")).frame
    assert (frame.shape, frame.iloc[:, -1].mean()) == ((1030, 9), pytest.approx(35.8178, abs=1e-4))


def test_arff_is_as_in_scipy():
    path = data_file("formats/cpu.with.vendor.arff")
    expected = pd.DataFrame(scipy.io.arff.loadarff(path)[0])
    expected["vendor"] = expected["vendor"].str.decode("ascii")
    assert cells_of(read(path)) == expected.to_dict("list")


def test_ods_repeats_cells_and_has_gaps_for_errors():
    rows = [
        ods_row(ods_cell(times=1024), times=2),
        ods_row(ods_cell("a"), ods_cell("b"), ods_cell("y"), ods_cell(times=16000)),
        ods_row(ods_cell(1.234, times=2), ods_cell(5), times=2),
        ods_row(ods_cell(0, shown="#DIV/0!"), ods_cell(9, shown="###"), ods_cell(7)),
        ods_row(ods_cell(times=1024), times=10**6),
    ]
    table = read(ods(rows))
    assert cells_of(table) == {"a": [1.234, 1.234, "gap"], "b": [1.234, 1.234, 9], "y": [5, 5, 7]}
    assert list(table.frame.index) == [4, 5, 6]


@pytest.mark.filterwarnings("ignore:.*Feather")
@pytest.mark.parametrize(
    "options", [{"version": 1}, {"compression": "zstd", "chunksize": 2}, {"compression": "lz4"}]
)
def test_feather(options):
    region, size = (
        pd.Categorical(["EU", "NA", None], ["NA", "EU"]),
        pd.Categorical([8, 4, 8], [8, 4]),
    )
    day = pd.date_range("2024-01-01", periods=3)
    table = read(feather(pd.DataFrame({"region": region, "size": size, "day": day}), **options))
    assert cells_of(table)["region"] == ["EU", "NA", "gap"]
    assert table.orders == {"region": ("NA", "EU"), "size": ("8", "4")}
    assert describe_columns(table)[2].kind == "date"


SURVEY = pd.DataFrame(
    {
        "region": [2.0, 1, 3, 4, np.nan],
        "age": [30.0, 99, 0, 52, 18],
        "rooms": [1.0, 2, 3, 1, 2],
        "day": [datetime.date(2024, 1, day) for day in range(1, 6)],
    }
)
LABELS = {
    "region": {1: "NA", 2: "EU", 3: "other", 4: "other"},
    "age": {99: "refused"},
    "rooms": {1: "1", 2: "2", 3: "3+"},
}


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (pyreadstat.write_dta, {"version": 12}),
        (pyreadstat.write_dta, {"version": 15}),
        (pyreadstat.write_sav, {"row_compress": True}),
        (pyreadstat.write_sav, {"compress": True}),
    ],
)
def test_value_labels(tmp_path, write, options):
    path = tmp_path / "survey"
    # Stata has labels only for integers.
    frame = SURVEY.astype(dict.fromkeys(LABELS, "Int32"))
    write(frame, path, variable_value_labels=LABELS, **options)
    table = read(path)
    assert cells_of(table)["region"] == ["EU", "NA", "other (3)", "other (4)", "gap"]
    assert table.orders["region"] == ("NA", "EU", "other (3)", "other (4)")
    assert [info.kind for info in describe_columns(table)[1:]] == ["numeric", "text", "date"]
    assert "age (99 is 'refused')" in table.notes[1]
    without = cells_of(read(path, na=["Refused", 2]))
    assert (without["age"][1], without["region"][0]) == ("gap", "gap")
    assert read(path, categorical="age").orders["age"] == ("0", "18", "30", "52", "refused")


def test_the_missing_codes_of_stata_and_spss(tmp_path):
    frame = pd.DataFrame({"x": [1.5, "a", 2.0, "z"]})
    pyreadstat.write_dta(frame, tmp_path / "dta", missing_user_values={"x": ["a", "z"]})
    assert cells_of(read(tmp_path / "dta")) == {"x": [1.5, "gap", 2, "gap"]}
    frame = pd.DataFrame({"x": [1.5, -9, 2, 98], "t": ["a", "dk", "b", "a"]})
    codes = {"x": [-9, {"lo": 97, "hi": 99}], "t": ["dk"]}
    pyreadstat.write_sav(frame, tmp_path / "sav", missing_ranges=codes)
    assert cells_of(read(tmp_path / "sav")) == {
        "x": [1.5, "gap", 2, "gap"],
        "t": ["a", "gap", *"ba"],
    }


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file(tmp_path, version):
    path = tmp_path / "survey"
    pyreadstat.write_xport(SURVEY, path, file_format_version=version)
    table, content = read(path), path.read_bytes()
    assert cells_of(table)["age"] == list(SURVEY["age"])
    assert describe_columns(table)[3].kind == "date"
    with pytest.raises(InputError, match="cut short"):
        read(content[:-50])
    with pytest.raises(InputError, match="several data sets"):
        read(content + content[240:])


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setattr("subsetlab_tables.reader.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"MATLAB 7.3 format, which needs the formats extra"):
        read(mat73(lambda file: None))


ARFF = """% A comment
@RELATION 'my data'
@ATTRIBUTE 'a b' REAL
@attribute doors{NA, 2,'5, or \\'more\\''} % another
@attribute day date yyyyMMdd
@attribute y numeric
@data
1.234, 2, 20240131, 5
?\t'5, or \\'more\\''\t?\t6
{3 7}, {2}
{0 -1, 1 ?, 2 "20240201"}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_dense_and_sparse_arff(encoding):
    table = read(ARFF.encode(encoding))
    assert cells_of(table) == {
        "a b": [1.234, "gap", 0, -1],
        "doors": ["2", "5, or 'more'", "NA", "gap"],
        "day": ["2024-01-31 00:00:00", "gap", "gap", "2024-02-01 00:00:00"],
        "y": [5, 6, 7, 0],
    }
    assert table.orders == {"doors": ("NA", "2", "5, or 'more'")}
    assert "weights" in table.notes[1]


@pytest.mark.parametrize("row", ["1,2,?", "1,3,?,4", "{4 1}", "{0 1, 0 2}", "{0 1", "1,'2,?,4"])
def test_a_wrong_row_of_arff_is_named(row):
    with pytest.raises(InputError, match="line 12"):
        read((ARFF + row).encode())


def test_libsvm():
    assert rss(read(CASES / "libsvm.txt").frame, ["X1", "X2"]) == pytest.approx(16083.8265)
    table = read(b"# A comment\r\n+1 qid:4 0:2 2:1e-1 # b\r\n-1\r\n")
    assert cells_of(table) == {"X0": [2, 0], "X1": [0, 0], "X2": [0.1, 0], "y": [1, -1]}
    with pytest.raises(InputError, match="line 3 is not libsvm"):
        read(b"1 1:2\n\n2 2:1 1:4\n3 1:1\n")


def test_a_column_of_times_is_not_libsvm():
    assert describe_columns(read(b"5 12:30\n7 9:45\n6 13:10\n"))[1].kind == "date"


def test_matlab_73_with_a_struct_names_a_sparse_matrix_and_an_object():
    def fill(file):
        study, texts = file.create_group("study"), file.create_group("#refs#")
        names = [variable(texts, name, np.uint16([[ord(name)]]), "char").ref for name in "aé"]
        variable(study, "names", np.array([names], h5py.ref_dtype), "cell")
        variable(study, "y", [[1.0], [2], [4]])
        variable(study, "when", np.uint32([[1], [2], [3]]), "datetime")
        X = study.create_group("X")
        X.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)
        X.update(data=[5.0, 6, 7], ir=[0, 2, 1], jc=[0, 2, 3])

    assert cells_of(read(mat73(fill))) == {"a": [5, 0, 6], "é": [0, 7, 0], "y": [1, 2, 4]}
    with pytest.raises(InputError, match="only MATLAB can read"):
        read(mat73(lambda file: variable(file, "t", np.uint32([[1, 2]]), "table")))


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_matlab_73_reads_no_other_file(tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["x"] = np.ones(4)

    def fill(file):
        if way == "link":
            file["x"] = h5py.ExternalLink(other, "x")
        elif way == "storage":
            file.create_dataset("x", (4,), "f8", external=[(other, 0, 32)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "x", (4,))
            file.create_virtual_dataset("x", layout)

    with pytest.raises(InputError, match="outside itself"):
        read(mat73(fill))


def stata_claiming(rows):
    content = (CASES / "stata.dta").read_bytes()
    start = content.index(b"<N>") + 3 if content.startswith(b"<") else 6
    return content[:start] + rows.to_bytes(4, "little") + content[start + 4 :]


BOMBS = {
    "ods cells": lambda: ods([ods_row(ods_cell(1, times=16000), times=10**6)]),
    "ods far cell": lambda: ods([ods_row(times=10**6), ods_row(ods_cell(times=999), ods_cell(1))]),
    "ods spaces": lambda: ods([ods_row(ods_cell('a<text:s text:c="99999999"/>'))]),
    "libsvm": lambda: b"1 1:1 2000000000:1\n",
    "arff": lambda: b"@attribute a real\n" * 1000 + b"@data\n" + b"{}\n" * 1000,
    "feather": lambda: feather(pd.DataFrame({"x": np.zeros(10**6)})),
    "feather text": lambda: feather(pd.DataFrame({"x": pd.Categorical(["a" * 10**4] * 1000)})),
    "stata": lambda: stata_claiming(10**9),
    "mat": lambda: mat73(lambda file: file.create_dataset("X", (10**5, 10**5), "f8", chunks=True)),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_expansion_is_refused_before_it_is_allocated(kind):
    content = BOMBS[kind]()
    read(CASES / "libsvm.txt"), read(CASES / "table.feather")  # Imports take memory too.
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="limit of 2 MiB"):
            read_table(content, "bomb", max_bytes=2 << 20)
        assert tracemalloc.get_traced_memory()[1] < 6 << 20
    finally:
        tracemalloc.stop()


def test_a_compressed_spss_file_is_sized_with_or_without_its_count_of_rows(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"x": np.zeros(5000)}), tmp_path / "z", compress=True)
    with pytest.raises(LimitError, match="5,000 rows"):
        read_table(tmp_path / "z", "bomb", max_bytes=20_000)
    content = (tmp_path / "z").read_bytes()
    uncounted = content[:80] + b"\xff" * 4 + content[84:]
    assert len(read(uncounted).frame) == 5000
    with pytest.raises(LimitError, match="2,501 rows"):
        read_table(uncounted, "bomb", max_bytes=20_000)
