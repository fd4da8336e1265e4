"""docker-compose.yml and the Slurm script, with plain processes in the place of containers."""

import os
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from cluster import STUDY, assert_whole
from servers import Valkey, free_port, wait_for
from specs import tiny
from subsetlab import Client
from subsetlab.local import valkey

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
BIN = Path(sys.executable).parent


def test_the_compose_file_is_valid_and_closed():
    check = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)
    services = yaml.safe_load(COMPOSE)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert re.findall(r"\$\{(\w+)(?!\w|:\?)", COMPOSE) == ["SUBSETLAB_PUBLISH"]
    assert re.search(r"^USER subsetlab$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


def test_its_commands_and_environment_make_a_working_service(lab, postgres):
    ports = {"redis": free_port(), "api": free_port()}
    secrets = {
        "POSTGRES_PASSWORD": postgres.password,
        "REDIS_PASSWORD": "r",
        "SUBSETLAB_TOKEN": "t",
    }
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: secrets[found[1]], COMPOSE)
    # What Docker's network and volumes would provide.
    for inside, here in {
        "8000": str(ports["api"]),
        "0.0.0.0": "127.0.0.1",
        "postgres:5432/subsetlab": postgres.new_database().partition("@")[2],
        "redis:6379": f"127.0.0.1:{ports['redis']}",
        "/var/lock/subsetlab": str(lab.folder / "volume"),
    }.items():
        text = text.replace(inside, here)
    services = yaml.safe_load(text)["services"]

    def start(name, home=""):
        service = services[name]
        return lab.start(
            *service["command"], env=service["environment"], home=lab.folder / name / home
        )

    listening = ["--bind", "127.0.0.1", "--port", ports["redis"]]
    lab.start(*services["redis"]["command"][1:], *listening, program=[valkey.program()])
    assert start("migrate").wait().returncode == 0

    def health(**changed):
        arguments = services["worker"]["healthcheck"]["test"][2:]
        environment = services["worker"]["environment"] | changed
        check = lab.run(*arguments, program=[sys.executable], env=environment)
        return check.returncode, check.stderr[:12]

    assert health() == (1, "no worker on")
    assert health(SUBSETLAB_DATABASE_URL=postgres.url("absent")) == (1, "the database")
    api, workers = start("api"), [start("worker", replica) for replica in "12"]
    wait_for(lambda: api.stdout, "the API")
    probe = services["api"]["healthcheck"]["test"][2:]
    assert lab.run(*probe, program=[sys.executable]).returncode == 0

    with Client(f"http://127.0.0.1:{ports['api']}", "t") as client:
        wait_for(lambda: len(client.workers()) == 2, "both workers")
        assert health() == (0, "")
        cores = {core for worker in client.workers() for core in worker["cores"]}
        assert len(cores) == min(2, len(os.sched_getaffinity(0)))
        assert_whole(client.submit(STUDY))

        # No worker has this file, or any other of the API's.
        table = lab.folder / "t.csv"
        table.write_text("a,b,y\n1,5,2\n2,3,4.1\n3,4,6\n4,1,8.2\n5,2,9.9\n")
        client.upload(table, "mine")
        table.unlink()
        spec = {"solvers": "fs", "problems": {"dataset": "mine", "target": "y", "k": 1}}
        assert client.submit(spec).wait(200).runs()["columns"].item() == ["a"]

        for worker in workers:
            worker.process.suspend()
        wait_for(lambda: not client.workers(), "the workers to count as silent")
        assert health() == (1, "no worker on")
        for worker in workers:
            worker.process.resume()
    for command in api, *workers:
        command.process.terminate()
    assert [command.wait().returncode for command in (api, *workers)] == [0, 0, 0]


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_the_slurm_script_works_off_the_queue_and_leaves(lab, database_url):
    with closing(Valkey()) as broker:
        lab.settings |= {"database_url": database_url, "broker_url": broker.url}
        experiment = lab.serve().client.submit(tiny(["slow"], replicates=3))
        allocation = {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "SLURM_CPUS_PER_TASK": "1",
            "IDLE_SECONDS": "0.5",
        }
        script = ROOT / "examples/slurm/workers.sbatch"
        job = lab.run(script, program=["bash"], env=allocation, home=lab.folder / "never-made")
        assert job.returncode == 0
        assert experiment.refresh().counts["done"] == 3
        assert experiment.runs()["core"].nunique() == 1
        assert not (lab.folder / "never-made").exists()
