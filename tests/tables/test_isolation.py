"""A library that crashes, hangs or takes too much memory costs only an error."""

import sys
from pathlib import Path

import pytest

from subsetlab_core.errors import InputError, LimitError
from subsetlab_tables import isolation
from subsetlab_tables.damage import DamageError
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table

STATA = Path(__file__).parents[1] / "support" / "cases" / "stata.dta"


def test_options_tables_and_errors_pass_between_the_processes():
    table = read_table(STATA, "upload", ReadOptions(categorical="speed"))
    assert table.frame["speed"].iloc[0] == "96"
    with pytest.raises(InputError, match="no column 'sped'") as failure:
        read_table(STATA, "upload", ReadOptions(literal="sped"))
    assert failure.value.field == "literal"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory")
@pytest.mark.parametrize(
    ("body", "error", "words"),
    [
        ("__import__('os').abort()", DamageError, "crashed"),
        ("bytearray(1 << 29)", LimitError, "limit of 1 MiB"),
        ("{}['our bug']", RuntimeError, "KeyError: 'our bug'"),
    ],
)
def test_each_failure_is_reported_as_what_it_is(tmp_path, monkeypatch, body, error, words):
    (tmp_path / "faulty.py").write_text(f"def read(*arguments): {body}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with pytest.raises(error, match=words):
        isolation.read_isolated("faulty", b"", ReadOptions(), 1 << 20)


def test_a_reader_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(isolation, "_LEAST_SECONDS", 0.01)
    with pytest.raises(InputError, match="did not end"):
        read_table(STATA, "upload")
