"""Plug-ins that claim too much, from the solver process to everything that a user reads."""

import io
import json
from itertools import combinations

import httpx
import numpy as np
import pandas as pd
import pytest

from lab import Lab
from real_problems import ozone

# With all 44 columns every answer is right, so there the liar's claim is true.
SPEC = {
    "solvers": ["liar", "boaster", "exact", "fs"],
    "problems": {"dataset": "ozone", "k": [1, 2, 44]},
}
VOID = "The proofs and lower bounds of {} are void"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("proofs")) as lab:
        served = lab.serve(workers=1)
        (lab.folder / "spec.json").write_text(json.dumps(SPEC))
        served.lab, served.run = lab, lab.run("run", "spec.json")
        assert served.run.returncode == 0
        headers = {"Authorization": f"Bearer {served.token}"}
        with httpx.Client(base_url=served.url, headers=headers, trust_env=False, timeout=60) as web:
            served.get = lambda path: web.get(path).raise_for_status()
            yield served


def items(served, resource):
    return served.get(f"/api/v1/experiments/1/{resource}").json()["items"]


def rss(columns):
    X, y = ozone()
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), X[:, columns]]), y)[1][0]


def test_only_the_honest_solver_keeps_its_proofs(served):
    own = {row["solver"]: row["proven_by_solver"] for row in items(served, "summary")}
    assert own == {"liar": 0, "boaster": 0, "exact": 1, "fs": 0}
    [row] = items(served, "ranking?solver=liar&k=44")
    assert (row["share_best"], row["proven_by_solver"], row["share_proven"]) == (1, 0, 1)
    table = pd.read_csv(io.StringIO(served.get("/api/v1/experiments/1/tables/ranking.csv").text))
    assert dict(zip(table["Solver"], table["Proven (%)"] / 100, strict=True)) == own


def test_a_refutation_gives_the_claim_and_the_run_that_beat_it(served):
    liar, boaster = items(served, "refutations?solver=fs")
    assert [
        (each["solver"], each["optimal"], each["refuted_runs"]) for each in (liar, boaster)
    ] == [
        ("liar", True, 2),
        ("boaster", False, 2),
    ]
    for each in liar, boaster:
        k = each["k"]
        assert each["claimed_rss"] == pytest.approx(rss(range(k)))
        assert each["rival_rss"] == pytest.approx(min(map(rss, combinations(range(44), k))))
        assert f"On instance 1, ozone, at k = {k}" in each["message"]


@pytest.mark.parametrize(
    "path",
    [
        "/experiments/1",
        "/experiments/1?solver=fs&k=44",
        "/experiments/1/tables?k=44",
        "/experiments/1/runs?k=44",
        "/experiments/1/runs/9",
        "/api/v1/experiments/1/report?solver=nobody",
    ],
)
def test_pages_and_the_report_name_the_solvers_under_any_filter(served, path):
    text = served.get(path).text
    assert [name for name in SPEC["solvers"] if VOID.format(name) in text] == ["liar", "boaster"]


def test_a_refuted_run_has_its_own_refutation_on_its_page(served):
    for run in items(served, "runs?solver=liar&solver=boaster&k=1&k=2"):
        text = served.get(f"/experiments/1/runs/{run['id']}").text
        assert f"(run {run['id']}), but" in text
        assert ("(void)" in text, "proof void" in text) == (run["solver"] == "boaster", True)


def test_the_commands_warn_and_print_the_ranking_in_its_order(served):
    ranked = [row["solver"] for row in items(served, "ranking")]
    assert set(ranked[:2]) == {"exact", "fs"}
    for command in served.run, served.lab.run("results", 1):
        assert [line.split()[0] for line in command.stdout.splitlines()[-4:]] == ranked
        assert VOID.format("liar") in command.stderr
        assert VOID.format("boaster") in command.stderr
    assert VOID.format("liar") in (served.lab.folder / "results/experiment/report.html").read_text()


def test_without_an_honest_proof_the_headline_claims_none(served):
    experiment = served.client.submit(SPEC, solvers=["liar", "fs"]).wait(200)
    assert "none is proven optimal" in served.get(f"/experiments/{experiment.id}").text
    assert list(experiment.summary()["share_proven"]) == [0, 0]
