"""The client commands, called in this process against a real API."""

import json
import signal
import subprocess
import sys

import pytest

from local_api import local_api, work_off
from servers import free_port
from subsetlab import cli


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own handlers.
    monkeypatch.setenv("SUBSETLAB_HOME", str(tmp_path / "home"))

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["subsetlab", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return call


@pytest.fixture
def served(tmp_path, idle_broker):
    with local_api(tmp_path / "home", idle_broker.url) as api:
        yield api


def test_an_experiment_from_submission_to_deletion(call, served, tmp_path):
    edited = (
        call("presets ozone").out.replace("1..43", "1..3").replace("name: ozone", "name: '[b]x'")
    )
    (tmp_path / "mine.yaml").write_text(edited)
    assert call("submit mine.yaml --solvers fs,sfs1").out == "1\n"
    assert "[b]x" in call("list").out
    assert "cancelled" in call("cancel 1").out
    assert "6 of 6 runs were cancelled" in call("status 1 --wait", status=1).err
    assert "queued" in call("retry 1").out
    assert "may change" in call("results 1").err

    work_off(served.database)
    assert json.loads(call("status 1 --json").out)["counts"]["done"] == 6
    assert call("results 1 --by k").out.splitlines()[-1].split()[:3] == ["3", "sfs1", "100"]
    assert len(call("results 1 --csv").out.splitlines()) == 7
    call("report 1")
    assert "[b]x" in (tmp_path / "report.html").read_text()
    assert "No such file" in call("results 1 --out nowhere/runs.csv", status=2).err
    call("delete 1")
    assert "no experiment 1" in call("status 1", status=2).err


def test_data_sets_are_added_listed_and_removed(call, served, tmp_path):
    (tmp_path / "t.csv").write_text("a,y\n1,2\n?!,3\n4,7\n")
    assert "Stored as 't'" in call(f"datasets --url {served.url} add t.csv --na ?!").err
    [stored] = json.loads(call("datasets --json").out)
    assert stored["columns"][0]["missing"] == 1
    assert "did you mean 't'" in call("datasets remove T", status=2).err
    call("datasets remove t")
    assert "no uploads" in call("datasets").err


def test_a_wrong_token_and_an_absent_service_exit_with_1(call, served):
    assert "SUBSETLAB_TOKEN" in call("list --token wrong", status=1).err
    assert "cannot reach" in call(f"list --url http://127.0.0.1:{free_port()}", status=1).err
    nowhere = f"redis://127.0.0.1:{free_port()}"
    assert "broker cannot" in call(f"run ozone --home h --broker-url {nowhere}", status=1).err
    assert "subsetlab serve" in call("workers --home other", status=1).err


def test_bad_input_exits_with_2_and_names_the_cause(call, tmp_path):
    (tmp_path / "bad.yaml").write_text("solvers: fs\nproblems: {dataset: ozone, kk: 3}\n")
    assert "problems.kk: unknown key; did you mean 'k'?" in call("run bad.yaml", status=2).err
    assert "did you mean 'quickstart'" in call("run quikstart", status=2).err
    assert "did you mean 'tabu'" in call("run ozone --solvers taboo --dry-run", status=2).err
    assert "http://" in call("list --url localhost:8000", status=2).err


def test_counting_and_listing_need_no_service(call, tmp_path):
    assert "8064 runs" in call("run paper --dry-run").out
    assert "effort=" in call("solvers").out
    assert "showdown" in call("presets").out
    assert not (tmp_path / "home").exists()


def loaded_by(code):
    listing = f"{code}; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", listing], text=True).split())


def test_help_loads_nothing_heavy_and_solving_loads_no_service():
    assert not {"numpy", "pydantic", "httpx"} & loaded_by("import subsetlab.cli")
    solving = "import subsetlab; subsetlab.solve([[1, 0], [2, 5], [4, 1]], [1, 2, 3], 1, 'fs')"
    assert not {"celery", "fastapi", "sqlalchemy"} & loaded_by(solving)


def test_the_solver_process_loads_neither_the_database_nor_pandas():
    assert not {"sqlalchemy", "pandas"} & loaded_by("import subsetlab_worker.solver.handler")
