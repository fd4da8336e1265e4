"""The binary formats, the limit on expansion, damaged files and the stored form."""

import datetime
import errno
import gzip
import tracemalloc
import zipfile
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables.column_kinds import describe_columns
from subsetlab_tables.design.prepare import prepare
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.storage import from_parquet, to_parquet

R_FILES = Path(__file__).with_name("r_files")
X = np.array([[1.234, 5], [2, 3], [4, 1.5], [8, 9]])
Y = np.array([1.0, 0, 3, 2])
SHEET = [["a", "b", "y"], *np.column_stack([X, Y]).tolist()]


def saved(save):
    stream = BytesIO()
    save(stream)
    return stream.getvalue()


def npz(**arrays):
    return saved(lambda stream: np.savez_compressed(stream, **arrays))


def mat(variables, **options):
    return saved(lambda stream: scipy.io.savemat(stream, variables, **options))


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(workbook.save)


def zipped(name, content):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)

    return saved(save)


def read(content, filename="upload", **options):
    return read_table(content, filename, ReadOptions(**options))


FRAME = pd.DataFrame(SHEET[1:], columns=SHEET[0], index=list("pqrs"))
NAMES = np.array(["a", "b"])
FILES = {
    "xlsx": xlsx(data=SHEET),
    "xlsx after notes": xlsx(notes=[["Read me"], ["By", "Ann"]], data=SHEET),
    "xlsx offset": xlsx(data=[[], [None, "Title"], [], *([None, *row] for row in SHEET)]),
    "parquet": FRAME.to_parquet(),
    "zip": zipped("data.csv", FRAME.to_csv()),
    "gzip": gzip.compress(FRAME.to_csv().encode()),
    "npz matrix": npz(X=X, y=Y, beta=Y, feature_names=NAMES),
    "npz transposed": npz(X=X.T, y=Y, columns=NAMES),
    "npz vectors": npz(a=X[:, 0], b=X[:, 1], y=Y, seed=1),
    "npz records": npz(table=FRAME.to_records(index=False)),
    "mat": mat({"X": X, "y": Y, "names": NAMES.astype(object)}),
    "mat compressed struct": mat({"s": {"a": X[:, 0], "b": X[:, 1], "y": Y}}, do_compression=True),
    "mat sparse": mat({"X": scipy.sparse.csc_array(X), "y": Y, "names": NAMES}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_design_whatever_its_name(kind):
    design = prepare(read(FILES[kind], "wrong.csv"), "y")
    assert design.columns == ("a", "b")
    np.testing.assert_array_equal(design.X, X)
    np.testing.assert_array_equal(design.y, Y)


def test_an_unnamed_matrix_numbers_its_columns():
    table = read(mat({"A": X, "b": Y}, format="4"), "old.mat")
    assert list(table.frame.columns) == ["A1", "A2", "b"]


def test_text_under_the_name_of_a_workbook_is_text():
    assert read(b"a,y\n1,2\n3,5\n", "export.xlsx").frame.shape == (2, 2)


def test_a_sheet_keeps_its_row_numbers_and_cell_types():
    rows = [[datetime.date(2024, 1, day), day % 2 == 0, "2,5", 1.234] for day in (1, 2, 3)]
    rows[1][2] = 1.234
    table = read(xlsx(data=[[], ["day", "even", "x", "y"], *rows[:1], [], *rows[1:]]))
    assert list(table.frame.index) == [3, 5, 6]
    assert list(table.frame["y"]) == [1.234] * 3
    assert [info.kind for info in describe_columns(table)] == ["date", "text", "mixed", "constant"]


def test_a_sheet_is_chosen_by_name_or_position():
    content = xlsx(First=SHEET, Second=SHEET[:3], Empty=[])
    assert "'Second'" in read(content).notes[1]
    assert len(read(content, sheet="second").frame) == len(read(content, sheet=2).frame) == 2
    with pytest.raises(InputError, match="did you mean 'Second'"):
        read(content, sheet="Secnd")
    with pytest.raises(InputError, match="empty"):
        read(content, sheet="Empty")


def test_parquet_keeps_text_and_coded_categories():
    frame = FRAME.assign(cyl=pd.Categorical(["4", "6", "4", "6"]), town=list("uvvu"))
    frame = frame.assign(tags=[[1], [2], [], [3]], flag=[True, False, False, False])
    assert prepare(read(frame.to_parquet()), "y").columns == ("a", "b", "cyl6", "townv", "flag")


@pytest.mark.parametrize("name", ["homes.rds", "homes-xz.rds", "homes-ascii.rds", "homes-v2.RData"])
def test_an_r_data_frame(name):
    design = prepare(read(R_FILES / name), "price")
    assert design.columns == ("rooms", "area", "townZürich", "floor2", "floor10", "lift")
    assert design.X[:2].tolist() == [[1, 30.5, 1, 1, 0, 1], [2, 41, 0, 0, 1, 0]]
    assert design.notes[0] == "Kept 4 of 6 rows."
    assert "2024-03-01" in design.warnings[1]


def test_an_r_list_of_x_and_y():
    design = prepare(read(R_FILES / "study.RData"), None)
    assert design.columns == ("x1", "x2")
    assert design.X.T.tolist() == [[1, 2, 4, 8], [3, 1, 4, 1]]


def test_a_workspace_of_several_tables_asks_for_one():
    path = R_FILES / "workspace.RData"
    with pytest.raises(InputError, match="option sheet to one of homes, named, study"):
        read(path)
    assert list(read(path, sheet="named").frame.columns) == ["a", "b"]
    assert read(path, sheet="study$x").frame.shape == (4, 2)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(InputError, match="pickled"):
        read(npz(X=np.array([Trap()]), y=Y))
    assert not (tmp_path / "ran").exists()


ZEROS = (2000, 1000)
BOMBS = {
    "gzip": lambda: gzip.compress(bytes(16 << 20), 1),
    "zip": lambda: zipped("a.csv", bytes(16 << 20)),
    "npz": lambda: npz(X=np.zeros(ZEROS)),
    "npz of bytes": lambda: npz(X=np.zeros((1000, 1000), dtype=bool)),
    "mat": lambda: mat({"X": np.zeros(ZEROS)}, do_compression=True),
    "mat sparse": lambda: mat({"X": scipy.sparse.csc_array((10**6, 1000))}),
    "parquet": lambda: pd.DataFrame({"x": np.zeros(10**6)}).to_parquet(),
    "parquet text": lambda: pd.DataFrame({"x": ["a" * 10**4] * 1000}).to_parquet(),
    "xlsx far cell": lambda: xlsx(data=[["a"], *[[]] * 2000, {"XFD": 1}]),
    "xlsx shared text": lambda: xlsx(data=[["a" * 30000]] * 200),
    "rds sequence": (R_FILES / "endless.rds").read_bytes,
}


@pytest.mark.parametrize("kind", BOMBS)
def test_expansion_is_refused_before_it_is_allocated(kind):
    content = BOMBS[kind]()
    for warm_up in (FILES["xlsx"], FILES["mat"], FILES["parquet"], R_FILES / "study.RData"):
        read(warm_up)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="limit of 4 MiB"):
            read_table(content, "bomb", max_bytes=4 << 20)
        assert tracemalloc.get_traced_memory()[1] < 6 << 20
    finally:
        tracemalloc.stop()


RECORDS = np.array([(1, "ab"), (2, "cd"), (4, "ab"), (3, "cd")], [("y", "f8"), ("t", "U2")])
UNCHECKED = {
    # With no checksum, the damage reaches the code that walks what the library parsed.
    "R workspace": gzip.decompress((R_FILES / "workspace.RData").read_bytes()),
    "R frame": gzip.decompress((R_FILES / "homes.rds").read_bytes()),
    "R list": gzip.decompress((R_FILES / "study.RData").read_bytes()),
    "npy": saved(lambda stream: np.save(stream, RECORDS)),
}


def damaged_copies(content, count):
    generator = np.random.default_rng(0)
    for _ in range(count):
        damaged = bytearray(content)
        # Small values are the type codes and lengths of most formats.
        damaged[generator.integers(len(content))] = generator.integers(generator.choice([26, 256]))
        yield bytes(damaged)


@pytest.mark.parametrize("kind", FILES | UNCHECKED)
def test_damage_raises_only_input_errors(kind):
    content = (FILES | UNCHECKED)[kind]
    with pytest.raises(InputError, match="damaged"):
        read(content[: len(content) - 29])
    for damaged in damaged_copies(content, 100):
        with suppress(InputError):
            prepare(read_table(damaged, "upload", max_bytes=1 << 24), "y")


def test_damage_to_the_stored_form_raises_only_input_errors():
    content = Path(__file__).with_name("stored_table_v1.parquet").read_bytes()
    for damaged in damaged_copies(content, 300):
        with suppress(InputError):
            prepare(from_parquet(damaged), "y")


def r_integers(*values):
    return np.array([13, len(values), *values], ">i4").tobytes()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (UNCHECKED["R list"].replace(r_integers(4, 2), r_integers(4, 3)), "wrong shape"),
        (UNCHECKED["npy"].replace(b"a\0\0\0", b"a\0\0\7"), "invalid text"),
        (FILES["mat"] + bytes(3), "cut short"),
    ],
    ids=["R", "npy", "mat"],
)
def test_a_broken_structure_is_named(content, fault):
    with pytest.raises(InputError, match=f"damaged.*{fault}"):
        read(content)


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ("gzip", "compression.check_size"),
        ("zip", "delimited.gather"),
        ("xlsx", "workbook._text"),
        ("xlsx", "workbook._column_number"),
        ("parquet", "columnar._size"),
        ("parquet", "columnar.tidy"),
        ("npz matrix", "npz.from_array"),
        ("mat", "matlab._count_cells"),
        ("mat", "matlab._variable"),
        ("R frame", "rfiles._vector"),
    ],
)
def test_a_bug_of_ours_is_not_blamed_on_the_file(monkeypatch, kind, function):
    monkeypatch.setattr(f"subsetlab_tables.formats.{function}", raising(KeyError("our bug")))
    with pytest.raises(KeyError, match="our bug"):
        read((FILES | UNCHECKED)[kind])


@pytest.mark.parametrize("error", [ImportError("no codec"), OSError(errno.EROFS, "read-only")])
def test_a_fault_of_the_environment_is_not_blamed_on_the_file(monkeypatch, error):
    stored = to_parquet(read(FILES["parquet"]))
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", raising(error))
    with pytest.raises(type(error)):
        read(FILES["parquet"])
    with pytest.raises(type(error)):
        from_parquet(stored)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nowhere"):
        read(tmp_path / "nowhere.csv")


def test_the_stored_form_is_lossless():
    content = "Title\n\nx,é.b,zip,none\n0.1,a,01,\n\ninf,,02,\n,b,,\n1e-300,7,01,\n".encode()
    table = read(content, categorical=["zip"])
    stored = from_parquet(to_parquet(table))
    pd.testing.assert_frame_equal(stored.frame, table.frame, check_exact=True)
    assert stored.notes == table.notes
    with pytest.raises(InputError, match="damaged"):
        from_parquet(FILES["parquet"])


def test_a_table_stored_by_the_first_release_stays_readable():
    table = from_parquet(Path(__file__).with_name("stored_table_v1.parquet").read_bytes())
    assert list(table.frame.index) == [2, 4, 5]
    assert table.notes[1] == "The header is on line 1."
    assert prepare(table, "y").columns == ("townb", "zip02")
