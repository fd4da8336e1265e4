"""A worker takes only what it can run, and says why it leaves the rest."""

import os
from contextlib import closing

import psutil
import psycopg
import pytest
from sqlalchemy import make_url

from lab import PLUGINS, SUBSETLAB, Lab, is_alive
from servers import Postgres, Valkey, wait_for
from specs import solver, tiny


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """An API without workers. Each test's own workers end with its lab."""
    with closing(Postgres()) as postgres, closing(Valkey()) as broker:
        urls = {"database_url": postgres.url(), "broker_url": broker.url}
        with Lab(tmp_path_factory.mktemp("unfit"), **urls) as lab:
            served = lab.serve()
            served.postgres, served.urls = postgres, urls
            yield served


@pytest.fixture
def lab(service, tmp_path):
    with Lab(tmp_path, **service.urls) as own:
        yield own
    sql(service, "DELETE FROM workers")


def sql(service, *statements):
    with psycopg.connect(service.postgres.url(), autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def test_runs_wait_for_a_worker_that_has_their_plug_in(service, lab):
    experiment = service.client.submit(tiny([solver("slow", seconds=0), "fs"], replicates=30))
    core = max(os.sched_getaffinity(0))
    program = ["taskset", "-c", core, SUBSETLAB]
    unfit = lab.start("worker", "--exit-when-idle", 4, program=program, env={"PYTHONPATH": ""})
    wait_for(lambda: "holds up 30 runs" in "".join(experiment.refresh().waiting), "a reason", 200)
    assert "solver 'slow' is not installed" in experiment.waiting[0]
    assert list(service.client.workers()[0]["lacks"]) == ["slow"]
    assert unfit.wait().returncode == 0
    assert set(experiment.runs(status="done")["core"]) == {core}
    assert (experiment.refresh().counts["done"], experiment.counts["queued"]) == (30, 30)

    # This worker has another copy of the plug-in than the first that runs it.
    edited = lab.folder / "troublemakers.py"
    edited.write_text((PLUGINS / edited.name).read_text() + "\n# Edited.\n")
    fit = lab.worker()
    assert set(experiment.wait(200).runs()["attempts"]) == {1}
    assert (experiment.counts["done"], experiment._items("warnings")) == (60, [])

    mixed = service.client.submit(tiny([solver("slow", seconds=0.05)], replicates=2000))
    lab.worker(env={"PYTHONPATH": f"{lab.folder}:{PLUGINS}"})
    [warning] = wait_for(lambda: mixed._items("warnings"), "both workers' results", 200)
    assert warning.startswith("slow ran in 2 versions")
    assert mixed.cancel().runs(status="done").groupby("worker")["code"].nunique().max() == 1
    assert b"slow ran in 2 versions" in mixed.read("report")
    assert "Traceback" not in fit.stderr


def test_a_slot_without_a_connection_takes_no_jobs_until_it_has_one(service, lab):
    sql(service, "CREATE USER few PASSWORD 'p' CONNECTION LIMIT 1 IN ROLE pg_write_all_data")
    sql(service, "GRANT pg_read_all_data TO few")
    url = make_url(service.postgres.url()).set(username="few", password="p")
    lab.worker(database_url=url.render_as_string(hide_password=False))
    experiment = service.client.submit(tiny(replicates=3))
    [reason] = wait_for(lambda: experiment.refresh().waiting, "a reason")
    assert "too many connections" in reason
    assert [worker["ready"] for worker in service.client.workers()] == [0]
    sql(service, "ALTER USER few CONNECTION LIMIT 5")
    assert experiment.wait(200).counts["done"] == 3
    assert [worker["trouble"] for worker in service.client.workers()] == [None]


def test_one_on_the_wrong_broker_or_with_a_broken_pool_leaves_and_says_why(service, lab):
    astray = lab.worker(broker_url=service.urls["broker_url"].removesuffix("0") + "5")
    (lab.folder / "sitecustomize.py").write_text(
        "import os, sys\nif any(word.endswith('.pool') for word in sys.orig_argv): os._exit(9)"
    )
    broken = lab.worker(env={"PYTHONPATH": str(lab.folder)})
    assert (astray.wait().returncode, broken.wait().returncode) == (1, 1)
    assert "the same SUBSETLAB_BROKER_URL as the service" in astray.stderr
    assert "the pool exited with status 9 at each of 3 starts" in broken.stderr
    assert service.client.workers() == []


def test_a_database_that_fails_or_freezes_does_not_keep_a_solver_running(service, lab):
    worker, gate = lab.worker(), lab.folder / "gate"
    started = gate.with_suffix(".started")

    def running_solver():
        started.unlink(missing_ok=True)
        experiment = service.client.submit(tiny([solver("gated", path=gate)]))
        return experiment, int(wait_for(lambda: started.exists() and started.read_text(), "a run"))

    experiment, pid = running_solver()
    sql(service, "ALTER TABLE jobs ADD CONSTRAINT odd CHECK (token IS NULL) NOT VALID")
    wait_for(lambda: not is_alive(pid), "the solver to be stopped")
    experiment.delete()
    sql(service, "ALTER TABLE jobs DROP CONSTRAINT odd")

    experiment, pid = running_solver()
    server = psutil.Process(service.postgres.process.pid)
    server.suspend()
    for process in (frozen := server.children()):
        process.suspend()
    try:
        worker.process.terminate()
        assert worker.wait(30).returncode == 0
    finally:
        for process in server, *frozen:
            process.resume()
    wait_for(lambda: not is_alive(pid), "the solver to end")
    experiment.delete()
