"""Held-out data from the spec to the report, against plain recomputations."""

import io
import itertools
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import update

from local_api import local_api, work_off
from subsetlab_db.models import Run
from subsetlab_experiments.spec.files import load_spec
from subsetlab_experiments.spec.solvers import current_code

GRID = {"size": {"n": 30, "p": 8}, "k0": 3, "snr": [0.3, 5], "snr_definition": "population"}
SOLVERS = [
    "fs",
    {"name": "lasso", "sweep": {"relax": [0, 1]}},
    {"name": "fs", "label": "fs-ridge", "ridge": [0.1, 1]},
]
SPLIT = {"validation": 0.25, "test": 0.25}


@pytest.fixture
def service(tmp_path, idle_broker):
    with local_api(tmp_path, idle_broker.url) as client:
        yield client


def study(solvers=SOLVERS, **problem):
    own = {"synthetic": GRID | {"replicates": 3}, "k": "0..4", "holdout": True}
    return {"solvers": solvers, "problems": [own | problem]}


def items(api, path):
    return api.get(f"/experiments/{path}").json()["items"]


def test_validation_picks_among_sizes_sweeps_and_a_solvers_own_ridges(api):
    assert api.post("/experiments", json=study()).json()["counts"]["total"] == 6 * 5 * 5
    work_off(api.database)
    runs = pd.DataFrame(items(api, "1/runs?limit=1000"))
    assert set(runs["ridge"][runs["method"] == "fs-ridge"]) == {0.1, 1}
    rows = items(api, "1/tuned?by=snr")
    assert [row["method"] for row in rows] == ["fs", "lasso", "fs-ridge"] * 2
    for row in rows:
        own = runs[(runs["method"] == row["method"]) & (runs["snr"] == row["group"]["snr"])]
        picked = own.sort_values("validation_error", kind="stable").drop_duplicates("replicate")
        picked = picked.assign(nonzeros=picked["support"].map(len))
        assert list(row["group"]) == ["snr"] and row["instances"] == 3
        for name in "test_error", "pve", "nonzeros", "f1":
            assert row[f"{name}_mean"] == pytest.approx(picked[name].mean())
            assert row[f"{name}_se"] == pytest.approx(picked[name].std() / 3**0.5)
    assert {row["nonzeros_mean"] for row in items(api, "1/tuned?k=0")} == {0}


def test_pages_the_report_and_the_archive_lead_with_prediction(service):
    service.post("/experiments", json=study())
    work_off(service.database, most_jobs=1)
    assert sum(row["instances"] for row in items(service, "1/tuned")) <= 2
    assert service.get(f"{service.url}/experiments/1").status_code == 200
    work_off(service.database)
    for page in f"{service.url}/experiments/1", "/experiments/1/report":
        text = service.get(page).text
        assert "the lowest mean test error in" in text and "found the best subset" not in text
        assert "Relative test error against SNR" in text
    archive = service.get("/experiments/1/export").content
    assert {"tables/tuned.tex", "figures/pve.pdf"} < set(ZipFile(io.BytesIO(archive)).namelist())
    assert service.post("/experiments/import", content=archive).json()["id"] == 2
    assert items(service, "2/tuned?by=snr") == items(service, "1/tuned?by=snr")


def test_the_presets_smallest_setting_agrees_with_glmnet_and_leaps(service):
    spec = load_spec("prediction").document()
    low = spec["problems"][0]
    low["synthetic"]["snr"] = [0.05, 0.4198, 6]
    service.post("/experiments", json=spec | {"solvers": spec["solvers"][:3], "problems": [low]})
    work_off(service.database)
    file = Path(__file__).parents[1] / "support" / "prediction_reference.csv"
    reference = pd.read_csv(file, comment="#", index_col=["size", "snr", "method"])
    rows = items(service, "1/tuned?by=snr")
    assert len(rows) == 9
    for row, name in itertools.product(rows, ["test_error", "nonzeros"]):
        theirs = reference.loc["100x10", row["group"]["snr"], row["method"]]
        error = np.hypot(row[f"{name}_se"], theirs[f"{name}_se"])
        assert abs(row[f"{name}_mean"] - theirs[f"{name}_mean"]) < 3 * error


def test_runs_are_reused_only_with_their_held_out_measures(service):
    for holdout, reused in (False, 0), (True, 0), (True, 30):
        submitted = service.post("/experiments?reuse=true", json=study(["fs"], holdout=holdout))
        assert submitted.json()["reused"] == reused
        work_off(service.database)
        with service.database.write() as connection:
            connection.execute(update(Run).values(code=current_code("fs")))
    assert items(service, "3/tuned") == items(service, "2/tuned") != []


@pytest.mark.parametrize(
    ("solvers", "words", "winner"),
    [
        (["exact", "auto"], "Methods tie for the lowest", "--"),
        (["fs", "lasso"], "lasso has the lowest", "lasso"),  # Though fs has the lower RSS.
    ],
)
def test_the_winner_is_by_test_error_and_a_tie_has_none(service, solvers, words, winner):
    noisy = GRID | {"snr": [0.3, 0.5], "replicates": 6}
    service.post("/experiments", json=study(solvers, synthetic=noisy))
    work_off(service.database)
    archive = ZipFile(io.BytesIO(service.get("/experiments/1/export").content))
    numbers = archive.read("numbers.tex").decode()
    assert words in numbers and f"sslWinner}}{{{winner}}}" in numbers


def test_a_solver_that_only_fails_gets_no_test_error(api):
    wide = GRID | {"size": [{"n": 30, "p": 8}, {"n": 7, "p": 8}]}
    api.post("/experiments", json=study(["fs", "backward"], synthetic=wide))
    work_off(api.database)
    assert [(row["instances"], row["failed"]) for row in items(api, "1/tuned")] == [(4, 0), (2, 10)]
    assert "on the 2 of 4 instances that every" in api.get(f"{api.url}/experiments/1").text


def test_a_comparison_leads_with_the_test_errors(service):
    errors = []
    for id, ridges in (1, [0.1, 1]), (2, [30]):
        service.post("/experiments", json=study([{"name": "fs", "ridge": ridges}]))
        work_off(service.database)
        rows = items(service, f"{id}/tuned?by=snr,replicate")
        errors.append(np.array([row["test_error_mean"] for row in rows]))
    [row] = service.get("/experiments/1/compare/2").json()["methods"]
    assert row["losses"] == np.sum(errors[1] > errors[0]) > 2
    assert row["mean_change_percent"] == pytest.approx(100 * np.mean(errors[1] / errors[0] - 1))
    assert "Prediction in B against A" in service.get(f"{service.url}/experiments/1/compare/2").text


def test_a_problems_ridges_are_kept_apart(service):
    service.post("/experiments", json=study(["fs"], ridge=[0, 1]))
    work_off(service.database)
    assert [row["group"] for row in items(service, "1/tuned")] == [{"ridge": 0}, {"ridge": 1}]


def test_a_split_is_prepared_from_its_training_rows_alone(service):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"row": np.arange(40.0), "x": random.standard_normal(40)})
    table["kind"] = ["rare", *["a", "a", "b"] * 13]
    table["y"] = table["x"] + (table["kind"] == "b") + random.standard_normal(40)
    table.loc[7, "x"] = np.nan
    service.post("/datasets", files={"file": ("t.csv", table.to_csv(index=False).encode())})
    problem = {"dataset": "t", "k": "0..4", "split": SPLIT, "replicates": 8}
    notes = service.post("/experiments", json={"solvers": "fs", "problems": problem}).json()[
        "notes"
    ]
    assert "t: Split into 19 training, 10 validation and 10 test rows." in notes
    work_off(service.database)
    widths = set()
    for run in items(service, "1/runs?k=4"):
        data = np.load(io.BytesIO(service.get(f"/instances/{run['instance_id']}/data").content))
        rows = [data[name][:, 0] for name in ("X", "X_validation", "X_test")]
        assert sorted(np.concatenate(rows)) == [row for row in range(40) if row != 7]
        assert ("kindrare" in data["columns"]) == (0 in rows[0])
        widths.add(run["p"])
        design = np.column_stack([data["X"], np.ones(19)])
        coef = np.linalg.lstsq(design, data["y"])[0]
        for part in "validation", "test":
            errors = data[f"y_{part}"] - data[f"X_{part}"] @ coef[:-1] - coef[-1]
            assert run[f"{part}_error"] == pytest.approx(np.mean(errors**2))
    assert widths == {3, 4}
    assert all(run["pve"] == pytest.approx(0) for run in items(service, "1/runs?k=0"))
    assert "Test error against k" in service.get("/experiments/1/report").text
    archive = service.get("/experiments/1/export").content
    assert service.post("/experiments/import", content=archive).json()["id"] == 2


def ozone(**problem):
    return {"solvers": "fs", "problems": [{"dataset": "ozone", "k": 2} | problem]}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (ozone(holdout=True), "use `split"),
        (ozone(split={"validation": 0.5, "test": 0.5}), "no rows for training"),
        (ozone(split={"validation": 0.5, "test": 0.495}), "too few rows"),
        (ozone(split={"validation": 0.001, "test": 0.2}), "0 for validation"),
        (ozone(replicates=3), "beside `split`"),
        (study(holdout=False, split=SPLIT), "takes `holdout: true`"),
        (study(holdout=False), "every problem needs"),
        (study(["lasso", SOLVERS[1]]), "its own `label`"),
        (study([{"name": "fs", "sweep": {"ridge": [1, 2]}}]), "goes beside `name`"),
        (study(ridge=1), "not to both"),
        (study([{"name": "lasso", "ridge": 1}]), "cannot take a ridge"),
    ],
)
def test_what_cannot_be_held_out_is_refused(service, spec, words):
    refusal = service.post("/experiments", json=spec)
    assert refusal.status_code == 422 and words in refusal.text
