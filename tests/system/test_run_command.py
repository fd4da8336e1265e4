"""`subsetlab run` with its embedded service."""

import json
import os
import signal
import sqlite3
import stat
import sys
from contextlib import closing, suppress

import pandas as pd
import psutil
import yaml

from cluster import STUDY, assert_whole
from servers import wait_for
from specs import solver, tiny


def write(lab, spec, name="study.yaml"):
    (lab.folder / name).write_text(yaml.safe_dump(spec))
    return name


def done(lab):
    with suppress(sqlite3.Error), closing(sqlite3.connect(lab.home / "subsetlab.db")) as database:
        return database.execute("SELECT count(*) FROM runs WHERE status = 'done'").fetchone()[0]
    return 0


def test_ctrl_c_and_a_kill_leave_no_process_and_the_same_command_resumes(lab):
    command = ("run", write(lab, STUDY), "--workers", 1, "--out", "out")
    interrupted = lab.start(*command)
    wait_for(lambda: done(lab), "a first result")
    os.killpg(interrupted.process.pid, signal.SIGINT)
    assert interrupted.wait().returncode == 130
    assert "the same command resumes" in interrupted.stderr
    assert "Traceback" not in interrupted.stderr
    assert lab.processes() == []

    killed, before = lab.start(*command), done(lab)
    wait_for(lambda: done(lab) > before, "another result")
    killed.process.kill()
    wait_for(lambda: lab.processes() == [], "every process to end")
    assert done(lab) < 60

    finished = lab.run(*command)
    assert (finished.returncode, "Resuming" in finished.stderr) == (0, True)
    assert finished.stdout.splitlines()[-1].split()[:2] == ["slow", "100"]
    assert len(pd.read_csv(lab.folder / "out/runs.csv")) == 60
    assert "slow answered 60 problems" in (lab.folder / "out/report.html").read_text()
    assert stat.S_IMODE((lab.home / "token").stat().st_mode) == 0o600
    assert stat.S_IMODE(lab.home.stat().st_mode) == 0o700

    [experiment] = lab.serve().client.experiments()
    assert_whole(experiment)


def test_two_runs_on_one_home_cooperate_though_the_first_leaves(lab):
    lab.settings["home"] = lab.folder / "a home?%20ü"
    first_gate, second_gate = lab.folder / "first", lab.folder / "second"
    first = lab.start(
        "run", write(lab, tiny([solver("gated", path=first_gate)], name="../a")), "--workers", 2
    )
    wait_for(first_gate.with_suffix(".started").exists, "the first run")
    second = lab.start(
        "run", write(lab, tiny([solver("gated", path=second_gate)], name="b"), "b.yaml")
    )
    wait_for(second_gate.with_suffix(".started").exists, "the second run")
    assert second.running("supervisor.pool") == []

    first_gate.touch()
    assert first.wait().returncode == 0
    second_gate.touch()
    assert second.wait().returncode == 0
    assert sorted(folder.name for folder in (lab.folder / "results").iterdir()) == ["a", "b"]
    assert lab.processes() == []


def test_a_run_gets_its_report_though_the_service_stops_while_making_it(lab):
    stalling = """if True:
        import pathlib, time
        from subsetlab_api.service import Service
        Service.frame = lambda *_: (pathlib.Path("asked").touch(), time.sleep(4))
        import subsetlab.__main__"""
    served = lab.serve(workers=1, program=[sys.executable, "-c", stalling])
    command = lab.start("run", write(lab, tiny(["slow"])), "--out", "out")
    wait_for((lab.folder / "asked").exists, "a request for the results")
    served.process.terminate()
    assert command.wait().returncode == 0
    assert "The service has gone" in command.stderr
    files = sorted((lab.folder / "out").iterdir())
    assert [file.name for file in files] == ["report.html", "runs.csv"]
    assert files[0].read_text().rstrip().endswith("</html>")
    assert len(pd.read_csv(files[1])) == 1


def test_a_served_home_is_used_and_a_changed_file_is_a_new_experiment(lab):
    served = lab.serve(workers=1, env={"CELERY_BROKER_URL": "memory://"})
    (lab.folder / "study").mkdir()
    table = lab.folder / "study/t.csv"
    problem = {"dataset": "t.csv", "target": "y", "k": 1, "read": {"na": "-99"}}
    spec = write(lab, {"solvers": ["fs", "raiser"], "problems": [problem]}, "study/spec.yaml")

    table.write_text("a,b,y\n1,5,2\n2,3,4.1\n3,4,6\n4,1,8.2\n5,2,9.9\n-99,1,1\n")
    (lab.folder / "t.csv").write_text("a namesake in the working directory")
    failed = lab.run("run", spec)
    assert failed.returncode == 1
    assert "raiser (1): ZeroDivisionError" in failed.stderr
    assert "Kept 5 of 6 rows" in failed.stderr

    table.write_text(table.read_text().replace("a,b", "b,a"))
    assert lab.run("run", spec, "--solvers", "fs").returncode == 0
    assert "It has been run before" in lab.run("run", spec, "--solvers", "fs").stderr
    assert lab.run("run", spec, "--solvers", "fs", "--again").returncode == 0
    assert "Experiment 3," in lab.run("run", spec, "--solvers", "fs").stderr
    chosen = [experiment.runs()["columns"][0] for experiment in served.client.experiments()]
    assert chosen == [["b"], ["b"], ["a"]]
    saved = pd.read_csv(lab.folder / "results/experiment/runs.csv")
    assert json.loads(saved["columns"].item()) == ["b"]


def test_a_database_that_cannot_be_written_ends_the_command_with_the_reason(lab):
    gate = lab.folder / "gate"
    command = lab.start("run", write(lab, tiny([solver("gated", path=gate)])), "--workers", 1)
    wait_for(gate.with_suffix(".started").exists, "the run to start")
    # A file that may not grow fails as one on a full disk does. The log's size is below the limit.
    for process in command.tree():
        process.rlimit(psutil.RLIMIT_FSIZE, (30_000, 30_000))
    gate.touch()
    assert command.wait().returncode == 1
    assert "disk I/O error" in command.stderr
    assert "Traceback" not in command.stderr
