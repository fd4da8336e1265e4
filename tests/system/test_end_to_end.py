"""The paper's solvers through REST, Celery and SQL, checked from the downloaded data alone."""

import io

import httpx
import numpy as np
import pytest
from sqlalchemy import text

from lab import SUBSETLAB
from real_problems import reference
from specs import solver

SEVEN = ["fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", solver("ga", max_iterations=300)]


def test_every_stored_rss_follows_from_the_downloaded_instance(lab, database_url):
    rows = np.random.default_rng(0).normal(size=(40, 6)).round(3)
    np.savetxt(lab.folder / "own.csv", rows, "%g", ",", header="a,b,c,d,e,price", comments="")
    spec = {
        "solvers": SEVEN,
        "problems": [
            {"dataset": "ozone", "k": [3, 8]},
            {"dataset": str(lab.folder / "own.csv"), "target": "price", "exclude": "c", "k": 2},
            {"synthetic": {"size": "small-2", "regime": ["od", "ud"], "example": 3}, "k": 5},
        ],
    }
    served = lab.serve(workers=1, database_url=database_url)
    runs = served.client.submit(spec).wait(250).runs()
    assert list(runs["status"]) == ["done"] * 35

    headers = {"Authorization": f"Bearer {served.token}"}
    for instance_id, on_it in runs.groupby("instance_id"):
        address = f"{served.url}/api/v1/instances/{instance_id}/data"
        data = np.load(io.BytesIO(httpx.get(address, headers=headers, trust_env=False).content))
        for run in on_it.itertuples():
            chosen, y = data["X"][:, run.support], data["y"]
            assert np.sum((y - chosen @ run.coef - run.intercept) ** 2) == pytest.approx(run.rss)
            design = np.column_stack([chosen, np.full(len(y), data["fit_intercept"])])
            residual = y - design @ np.linalg.lstsq(design, y)[0]
            assert residual @ residual == pytest.approx(run.rss)
            assert len(run.support) <= run.k
            assert run.cpu_seconds < 5  # Compilation, which takes longer, is not in it.

    theirs = {(row["solver"], row["k"]): row["support"] for row in reference("ozone", "authors")}
    stepwise = runs.query("dataset == 'ozone' and solver in ['fs', 'sffs', 'sfs1', 'sfs2']")
    assert [theirs[run.solver, run.k] for run in stepwise.itertuples()] == list(stepwise["support"])
    assert set(runs.query("dataset == 'own.csv'")["columns"].sum()) <= set("abde")


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_worker_of_another_version_refuses_and_says_why(lab, database, database_url):
    with database.write() as connection:
        connection.execute(text("UPDATE service SET version = '99.0'"))
    worker = lab.run("worker", database_url=database_url)
    assert worker.returncode == 1
    assert "the service runs subsetlab 99.0" in worker.stderr
    assert "Traceback" not in worker.stderr


def test_a_worker_that_cannot_write_hands_its_job_back_and_leaves(lab, postgres):
    lab.settings["database_url"] = postgres.new_database()
    table = lab.folder / "large.npz"
    np.savez(table, X=np.random.default_rng(0).normal(size=(4000, 100)), y=np.arange(4000.0))
    spec = {"solvers": ["slow"], "problems": {"dataset": str(table), "k": "1..3"}}
    experiment = lab.serve().client.submit(spec)

    worker = lab.run("worker", "--workers", 1, program=["prlimit", "--fsize=2000000", SUBSETLAB])
    assert (worker.returncode, "File too large" in worker.stderr) == (1, True)
    assert experiment.refresh().counts["queued"] == 3
