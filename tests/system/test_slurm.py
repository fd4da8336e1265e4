"""Workers under a real Slurm, on another host than the service."""

import json
import os
import signal
from pathlib import Path

import pandas as pd
import pytest
import yaml

from lab import SUBSETLAB
from servers import wait_for
from slurm import slurm_cluster
from specs import solver, tiny

EXAMPLE = Path(__file__).parents[2] / "examples/slurm/workers.sbatch"


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with slurm_cluster(tmp_path_factory.mktemp("slurm"), ["first", "second"]) as cluster:
        yield cluster


def start(lab, slurm, *arguments, node="login", env=None, **settings):
    program = [*slurm.on[node], SUBSETLAB]
    return lab.start(*arguments, program=program, env=slurm.env | (env or {}), **settings)


def run(lab, slurm, spec, workers, sbatch, **settings):
    file = lab.folder / f"{spec['name']}.yaml"
    file.write_text(yaml.safe_dump(spec))
    return start(lab, slurm, "run", file, "--slurm", workers, "--sbatch", sbatch, **settings)


def test_workers_are_replaced_and_a_second_run_outlives_the_first(lab, slurm):
    lab.settings |= {"home": lab.folder / "it's 100%a home", "token": "the-token"}
    gate, later_gate = lab.folder / "gate", lab.folder / "later"
    first = run(lab, slurm, tiny([solver("gated", path=gate)], name="a"), 1, "-p first -t 5")
    wait_for((lab.settings["home"] / "cluster.json").exists, "the first to own the home", 180)
    second = run(lab, slurm, tiny([solver("gated", path=later_gate)], name="b"), 1, "-p second")
    for started in gate, later_gate:
        wait_for(started.with_suffix(".started").exists, "a run to start", 180)
    assert first.running("supervisor.pool") == []

    access = json.loads((lab.settings["home"] / "cluster.json").read_text())["access"]
    stored = b"".join(file.read_bytes() for file in slurm.folder.glob("hash.*/job.*/*"))
    assert b"subsetlab worker" in stored and b"SUBSETLAB_HOME" in stored
    for secret in "the-token", access["database_password"], access["broker_password"]:
        assert secret.encode() not in stored

    [limited], [cancelled] = slurm.jobs("first"), slurm.jobs("second")
    slurm.call("scontrol", "update", f"JobId={limited}", "EndTime=now+1")
    slurm.call("scancel", cancelled)
    wait_for(lambda: all("replacement" in run.stderr for run in (first, second)), "new jobs", 120)
    assert slurm.jobs("first", "TIMEOUT") == [limited]

    gate.touch()
    assert first.wait().returncode == 0
    assert slurm.jobs("first") == []
    later_gate.touch()
    assert second.wait().returncode == 0
    assert slurm.jobs("second") == []
    for name, command in ("a", first), ("b", second):
        assert command.stderr.count("Submitted 1 replacement") == 1
        [row] = pd.read_csv(lab.folder / "results" / name / "runs.csv").itertuples()
        assert (row.status, row.worker.startswith("compute-")) == ("done", True)
        assert (lab.folder / "results" / name / "report.html").exists()
    assert lab.processes() == []


def test_beside_a_service_the_example_works_and_run_stops_when_it_must(lab, slurm):
    (lab.folder / "idea.py").write_text("from troublemakers import slow as mine\n")
    plugin = "--plugin", "idea.py:mine"
    served = start(lab, slurm, "serve", "--cluster", "--workers", 0, *plugin)
    wait_for(lambda: "--url http://login:8000" in served.stderr, "the service", 180)
    spec = tiny(["slow"], replicates=3, name="a")

    # Python cannot start without its library, as on a node where a module is not loaded.
    dying = run(lab, slurm, spec, 2, "-p first --export=ALL,PYTHONHOME=/nowhere")
    refused = run(lab, slurm, spec, 2, "-p nonesuch")
    pending = run(lab, slurm, spec, 3, "-p closed")
    lacking = run(lab, slurm, tiny(["mine"], name="b"), 1, "-p second")
    assert lacking.wait().returncode == 2
    assert "the service has mine, but Slurm's workers would not" in lacking.stderr
    assert slurm.jobs("second") == []
    assert refused.wait().returncode == 1
    assert "Invalid partition name" in refused.stderr
    assert dying.wait().returncode == 1
    assert "No module named 'encodings'" in dying.stderr.splitlines()[-1]
    assert len(list((lab.home / "slurm").iterdir())) == 6

    wait_for(lambda: "0 running, 3 pending (PartitionDown)" in pending.stderr, "the progress")
    os.killpg(pending.process.pid, signal.SIGINT)
    assert pending.wait().returncode == 130
    assert slurm.jobs("closed") == []

    id = start(lab, slurm, "submit", "b.yaml").wait().stdout.strip()
    assert "no worker is running" in start(lab, slurm, "status", id).wait().stderr

    env = slurm.env | {"PATH": f"{SUBSETLAB.parent}:{os.environ['PATH']}", "IDLE_SECONDS": "0.5"}
    smaller = "--array=1", "--cpus-per-task=1", "--partition=second"
    lab.run(*smaller, EXAMPLE, *plugin, program=[*slurm.on["login"], "sbatch"], env=env)
    wait_for(lambda: slurm.jobs("second", "COMPLETED"), "the example's worker to leave", 120)
    # The other host finds the service through the home, whatever proxy is set.
    proxy = {"http_proxy": "http://127.0.0.1:9", "no_proxy": ""}
    status = start(lab, slurm, "list", "--json", node="compute", env=proxy).wait()
    assert [each["counts"]["done"] for each in json.loads(status.stdout)] == [1, 3]
