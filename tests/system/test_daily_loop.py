"""Solvers in files and programs, reuse, and reading with no service, through real processes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from specs import solver, tiny

EXAMPLE = Path(__file__).parents[2] / "examples/command/swaps.py"
IDEA = """
from subsetlab import Answer, Params
from helper import FIRST

def idea(problem, k, params: Params, control):
    print("about to divide")
    return Answer(range(FIRST // FIRST * FIRST, FIRST + k))
"""
PROGRAMS = """
import sys
from subsetlab import command_solver

def program(*lines):
    return command_solver([sys.executable, "-Suc", "import os, time\\n" + "\\n".join(lines)])

GO = "print('ready'); input()"
slow_start = program("while time.process_time() < 0.4: pass", GO, "print('best 0 1')")
endless = program(GO, "print('best 2 3')", "while True: pass")
crashing = program(GO, "print('my last words')", "os._exit(3)")
from_one = program(GO, "print('best 7 8')")
silent = program("pass")
"""


def test_only_what_is_new_runs_and_the_home_can_be_read_without_a_service(lab):
    (lab.folder / "idea.py").write_text(IDEA)
    (lab.folder / "study.yaml").write_text(yaml.safe_dump(tiny(["fs", "idea"], k=[2, 3], name="s")))

    def run(first):
        (lab.folder / "helper.py").write_text(f"FIRST = {first}")
        return lab.run("run", "study.yaml", "--workers", 1, "--plugin", "idea.py:idea")

    broken = run(0)
    assert broken.returncode == 1
    assert 'idea.py", line 7, in idea' in broken.stderr and "about to divide" in broken.stderr
    mended = run(1)
    assert (mended.returncode, "Experiment 1," in mended.stderr) == (0, True)
    edited = run(2)
    assert "The code of idea has changed since experiment 1" in edited.stderr
    assert "Reused 2 runs from before; 2 to run." in edited.stderr
    assert "replace the files of experiment 1" in edited.stderr
    runs = pd.read_csv(lab.folder / "results/s/runs.csv")
    assert runs["reused_from"].fillna(0).tolist() == [1, 0, 3, 0]
    assert runs["support"][1] == "[2, 3]"
    # Old results must not pass for those of a file that was not given.
    forgotten = lab.run("run", "study.yaml", "--workers", 0)
    assert (forgotten.returncode, "--plugin" in forgotten.stderr) == (2, True)

    fs, idea = json.loads(lab.run("compare", 1, 2, "--json").stdout)["solvers"]
    assert (fs["ties"], fs["same_code"], idea["ties"], idea["same_code"]) == (2, True, 0, False)
    assert lab.run("export", 2).returncode == 0
    elsewhere = {"home": lab.folder / "elsewhere"}
    assert lab.run("import", "experiment-2.zip", **elsewhere).stdout == "1\n"
    assert lab.run("results", 1, **elsewhere).stdout == lab.run("results", 2).stdout != ""
    assert lab.processes() == []


def test_a_run_is_reused_only_if_all_that_decides_it_is_the_same(lab, database_url):
    client = lab.serve(workers=1, database_url=database_url).client
    base = tiny(["fs", solver("dfon", starts=2), "raiser"], k=[2, 3])
    first = client.submit(base).wait()

    def reused(**changes):
        experiment = client.submit(base | changes, reuse=True)
        count = experiment.reused
        experiment.delete()
        return count

    assert reused(name="other") == 4
    assert reused(solvers=[{"name": "dfon", "label": "d", "sweep": {"starts": [2.0, 3]}}]) == 2
    assert reused(solvers=[solver("dfon", starts=2, polish=True)], repeats=3) == 2
    assert reused(problems=tiny(k=[3, 4], replicates=2)["problems"]) == 2
    assert reused(solvers=["fs"], problems=[base["problems"][0] | {"ridge": [0, 1]}]) == 2
    for change in {"seed": 1}, {"cpu_limit": 9}, {"wall_limit": 9}, {"memory_limit_mb": 900}:
        assert reused(**change) == 0
    assert client.submit(base).cancel().reused == 0

    copy = client.submit(base | {"solvers": base["solvers"][:2]}, reuse=True)
    assert (copy.status, copy.reused) == ("done", 4)
    originals = first.runs(status="done")
    for each in client.experiments()[1:]:
        each.delete()
    copies = copy.runs()
    own = ["id", "instance_id", "reused_from", "known_gap_percent"]
    pd.testing.assert_frame_equal(copies.drop(columns=own), originals.drop(columns=own))
    assert copies["reused_from"].isin(range(1, 13)).all()
    assert b"<dt>CPU</dt>" in copy.read("report")


def test_programs_are_timed_watched_and_explained(lab):
    (lab.folder / "programs.py").write_text(PROGRAMS)
    names = ["slow_start", "endless", "crashing", "from_one", "silent"]
    served = lab.serve(workers=1, plugins=",".join(f"programs.py:{name}" for name in names))
    experiment = served.client.submit(tiny(names, cpu_limit=0.2)).wait()
    runs = {run["solver"]: run for run in map(experiment.run, experiment.runs()["id"])}

    assert runs["slow_start"]["stop_reason"] == "converged"
    assert runs["slow_start"]["cpu_seconds"] < 0.2 < runs["slow_start"]["setup_seconds"]
    assert (runs["endless"]["stop_reason"], runs["endless"]["support"]) == ("cpu_limit", [2, 3])
    assert runs["endless"]["cpu_seconds"] >= 0.2
    assert "exited with status 3" in runs["crashing"]["error"]
    assert "my last words" in runs["crashing"]["traceback"]
    assert runs["from_one"]["status"] == "failed"
    assert "before it printed `ready`" in runs["silent"]["error"]
    assert not [process for process in lab.processes() if "-Suc" in process.cmdline()]

    (lab.folder / "other.py").write_text(PROGRAMS + "# Edited.")
    (lab.folder / "study.yaml").write_text(yaml.safe_dump(tiny(["silent"])))
    refused = lab.run("run", "study.yaml", "--plugin", "other.py:silent")
    assert (refused.returncode, "has other code for silent" in refused.stderr) == (2, True)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_example_in_r_finds_the_true_columns(lab):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((60, 9)), columns=list("abcdefghi"))
    table.assign(y=5 + table["a"] - table["i"] + 0.1 * random.standard_normal(60)).to_csv(
        lab.folder / "table.csv", index=False
    )
    arguments = "table.csv", "-k", 2, "--plugin", f"{EXAMPLE}:swaps", "--solver", "swaps", "--json"
    assert json.loads(lab.run("fit", *arguments).stdout)["models"][0]["columns"] == ["a", "i"]


@pytest.mark.parametrize(
    ("plugin", "reason"),
    [
        ("idea.py", "expected FILE.py:FUNCTION"),
        ("missing.py:idea", "there is no file"),
        ("idea.py:fs", "fs is a built-in solver"),
        ("idea.py:idea", "has no function 'idea'; did you mean 'ideal'"),
    ],
)
def test_a_bad_plug_in_is_named(lab, plugin, reason):
    (lab.folder / "idea.py").write_text("def ideal(): pass")
    done = lab.run("run", "ozone", "--solvers", "idea", "--plugin", plugin, "--dry-run")
    assert (done.returncode, reason in done.stderr) == (2, True)
