"""One service that stays up while plug-ins are installed and edited."""

import json
import os
import shutil
from pathlib import Path

import pytest

import subsetlab
from lab import Lab
from specs import solver, tiny

EXAMPLE = Path(__file__).parents[2] / "examples/plugin/subsetlab_sampling.py"
PLUGIN = """
from subsetlab import Answer
from {name}_settings import Settings

def solve(problem, k, params: Settings, control):
    return Answer([{column}])
"""
# The plug-in reaches its constants through another helper, which is never edited.
SETTINGS = """
from subsetlab import Params
from {name}_constants import EXTRA, FIRST

class Settings(Params):
    first: int = FIRST
    if EXTRA:
        shift: int = 0
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("edits")) as lab:
        (site := lab.folder / "site").mkdir()
        served = lab.serve(workers=1, env={"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": ""})
        served.lab, served.site = lab, site
        # Both the API and the solver process have now looked for plug-ins, and found none.
        served.client.submit(tiny()).wait(200)
        yield served


def register(site, name, target, version="1.0"):
    (metadata := site / f"{name}.dist-info").mkdir(exist_ok=True)
    (metadata / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
    (metadata / "entry_points.txt").write_text(f"[subsetlab.solvers]\n{name} = {target}\n")


def install(site, name, column):
    (site / f"{name}.py").write_text(PLUGIN.format(name=name, column=column))
    (site / f"{name}_settings.py").write_text(SETTINGS.format(name=name))
    (site / f"{name}_constants.py").write_text("FIRST, EXTRA = 1, 0")
    register(site, name, f"{name}:solve")


def edit(file, old, new):
    """Within the same second, so that Python's bytecode looks current if the size is the same."""
    before = file.stat().st_mtime_ns
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, ns=(before, before ^ 1))


def run(served, name, *flags):
    (served.lab.folder / "spec.json").write_text(json.dumps(tiny([name])))
    return served.lab.run("run", "spec.json", *flags), served.client.experiments()[0]


def solver_process(served):
    [process] = served.running("solver.main")
    return process.pid


def test_again_runs_the_edited_code_and_records_its_version(served):
    install(served.site, "edited", column=3)
    _, first = run(served, "edited")
    edit(served.site / "edited.py", "[3]", "[4]")
    register(served.site, "edited", "edited:solve", version="2.0")
    _, second = run(served, "edited", "--again")
    assert [each.runs()["support"].item() for each in (first, second)] == [[3], [4]]
    assert b"edited 2.0" in second.read("report", solver="nobody")


def test_undoing_an_edit_leads_back_to_the_first_experiment(served):
    install(served.site, "undone", column=3)
    _, first = run(served, "undone")
    edit(served.site / "undone.py", "[3]", "[4]")
    _, second = run(served, "undone")
    edit(served.site / "undone.py", "[4]", "[3]")
    undone, newest = run(served, "undone")
    assert (second.id, newest.id) == (first.id + 1, second.id)
    assert f"Experiment {first.id}," in undone.stderr


def test_the_same_command_retries_with_the_mended_code(served):
    install(served.site, "mended", column="1 // 0")
    failed, experiment = run(served, "mended")
    assert (failed.returncode, "ZeroDivisionError" in failed.stderr) == (1, True)
    edit(served.site / "mended.py", "1 // 0", "5")
    retried, same = run(served, "mended")
    assert (retried.returncode, same.id, same.runs()["support"].item()) == (0, experiment.id, [5])


def test_parameters_are_checked_and_listed_as_an_edited_helper_has_them(served):
    client, spec = served.client, tiny([solver("helped", shift=1)])
    install(served.site, "helped", column="params.first + params.shift")
    with pytest.raises(subsetlab.InputError, match="no such parameter"):
        client.submit(spec)
    edit(served.site / "helped_constants.py", "1, 0", "5, 1")
    assert client.submit(spec).wait(200).runs()["support"].item() == [6]

    def listed():
        return next(each for each in client.solvers() if each["name"] == "helped")

    edit(served.site / "helped_constants.py", "5, 1", "5 1")
    assert "cannot be loaded" in listed()["error"]
    edit(served.site / "helped_constants.py", "5 1", "2, 1")
    assert listed()["params"]["properties"]["first"]["default"] == 2


def test_the_process_is_renewed_around_a_plug_in_and_at_no_other_time(served):
    install(served.site, "counted", column=0)
    edit(served.site / "counted.py", "[0]", "[0], iterations=__import__('os').getpid()")
    runs = (
        served.client.submit(tiny(["fs", "counted"], replicates=3)).wait(200).runs(solver="counted")
    )
    assert set(runs["iterations"]) == {solver_process(served)}

    served.client.submit(tiny()).wait(200)
    clean = solver_process(served)
    assert clean not in set(runs["iterations"])
    served.client.submit(tiny(["fs", "sfs1"])).wait(200).retry()
    served.client.submit(tiny()).wait(200)
    assert solver_process(served) == clean


def test_the_example_has_an_rss_profile_though_every_run_ends_at_a_limit(served):
    shutil.copy(EXAMPLE, served.site)
    register(served.site, "sampling", "subsetlab_sampling:sampling")
    experiment = served.client.submit(tiny(["sampling", "fs"], replicates=4)).wait(200)
    assert set(experiment.runs(solver="sampling")["stop_reason"]) == {"iteration_limit"}
    curves = json.loads(experiment.read("profile", measure="rss"))["curves"]
    assert [curve["shares"][-1] for curve in curves] == [1, 1]
