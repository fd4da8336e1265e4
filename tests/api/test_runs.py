import csv
import io
import json

import numpy as np
import pytest

from local_api import work_off
from real_problems import ozone
from subsetlab_api import reporting

SPEC = {
    "solvers": [{"name": "fs", "label": "=fs, first"}, {"name": "sfs2", "params": {}}],
    "problems": [
        {"synthetic": {"size": "small-1", "regime": ["od", "ud"], "snr": [0.5, 5]}, "k": [2, 4]},
        {"dataset": "ozone", "k": 6},
    ],
}


@pytest.fixture
def path(api):
    experiment = api.post("/experiments", json=SPEC).json()
    work_off(api.database)
    return f"/experiments/{experiment['id']}"


def test_runs_are_paged_and_filtered(api, path):
    everything = api.get(f"{path}/runs").json()["items"]
    paged, query = [], {"limit": 7}
    while query.get("cursor", "") is not None:
        page = api.get(f"{path}/runs", params=query).json()
        paged += page["items"]
        query["cursor"] = page["next_cursor"]
    assert len(everything) == 18
    assert paged == everything
    alone = api.get(f"{path}/runs/{everything[3]['id']}").json()
    assert alone == everything[3] | {"trace": None, "traceback": None}

    for query in (
        {"regime": ["ud"], "snr": [0.5], "k": [2, 4]},
        {"solver": ["=fs, first"], "dataset": ["ozone"]},
        {"stop_reason": ["converged"], "status": ["done"], "p": [20]},
    ):
        wanted = [run for run in everything if all(run[key] in query[key] for key in query)]
        assert wanted
        assert api.get(f"{path}/runs", params=query).json()["items"] == wanted

    refused = api.get(f"{path}/runs?regim=ud").json()
    assert (refused["field"], "did you mean 'regime'" in refused["detail"]) == ("regim", True)
    assert "did you mean 'failed'" in api.get(f"{path}/runs?status=faild").json()["detail"]


def test_gaps_are_to_the_best_of_the_whole_experiment_under_any_filter(api, path):
    greedy, swaps = api.get(f"{path}/runs?dataset=ozone").json()["items"]
    assert greedy["gap_percent"] == pytest.approx(100 * (greedy["rss"] / swaps["rss"] - 1))
    assert greedy["gap_percent"] > swaps["gap_percent"] == 0

    only = {"dataset": "ozone", "solver": "=fs, first"}
    assert api.get(f"{path}/runs", params=only).json()["items"] == [greedy]
    [row] = api.get(f"{path}/summary", params=only).json()["items"]
    assert row["mean_gap_percent"] == pytest.approx(greedy["gap_percent"])


def test_the_csv_holds_every_run_and_no_formula(api, path, monkeypatch):
    monkeypatch.setattr(reporting, "_CSV_PAGE", 5)
    rows = list(csv.DictReader(io.StringIO(api.get(f"{path}/runs.csv").text)))
    runs = api.get(f"{path}/runs").json()["items"]
    assert list(rows[0]) == list(runs[0])
    assert {row["solver"] for row in rows} == {"'=fs, first", "sfs2"}
    assert [(float(row["rss"]), json.loads(row["support"])) for row in rows] == [
        (run["rss"], run["support"]) for run in runs
    ]


def test_ozone_is_served_with_the_columns_of_the_literature(api, path):
    run = api.get(f"{path}/runs?dataset=ozone").json()["items"][0]
    data = np.load(io.BytesIO(api.get(f"/instances/{run['instance_id']}/data").content))
    X, y = ozone()
    assert np.array_equal(data["X"], X)
    assert np.array_equal(data["y"], y)
    assert (run["n"], run["p"]) == (330, 44)


def test_the_analysis_works_before_during_and_after(api):
    path = f"/experiments/{api.post('/experiments', json=SPEC).json()['id']}"
    for jobs in 0, 2, None:
        work_off(api.database, jobs)
        done = api.get(path).json()["counts"]["done"]
        rows = api.get(f"{path}/summary?by=regime,k").json()["items"]
        assert (len(rows), sum(row["done"] for row in rows)) == (10, done)
        assert api.get(f"{path}/profile?measure=rss").json()["problems"] == done // 2
        assert api.get(f"{path}/tables/ranking.tex").text.count("sfs2") == 1
        assert api.get(f"{path}/plots/gap-boxes.png").content.startswith(b"\x89PNG")
    assert api.get(f"{path}/summary?by=sise").json()["field"] == "by"
    assert api.get(f"{path}/summary?solver=nobody").json()["items"] == []
    assert api.get(f"{path}/plots/boxes.svg").status_code == 404
