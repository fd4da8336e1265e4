import pytest

from local_api import work_off


def ozone(ridge, solvers=("fs", "exact")):
    return {"solvers": list(solvers), "problems": [{"dataset": "ozone", "k": 5, "ridge": ridge}]}


def test_each_ridge_is_a_problem_of_its_own(api):
    api.post("/experiments", json=ozone([0, 0.01]))
    work_off(api.database)
    for ridge in 0, 0.01:
        greedy, best = api.get(f"/experiments/1/runs?ridge={ridge}").json()["items"]
        assert (best["objective"] > best["rss"]) == (ridge > 0)
        assert best["lower_bound"] == pytest.approx(best["objective"])
        assert best["gap_percent"] == 0
        ratio = greedy["objective"] / best["objective"]
        assert greedy["gap_percent"] == pytest.approx(100 * (ratio - 1))
    rows = api.get("/experiments/1/summary?by=ridge&solver=exact").json()["items"]
    assert [(row["group"], row["share_best"]) for row in rows] == [
        ({"ridge": ridge}, 1) for ridge in (0, 0.01)
    ]
    assert "includes its penalty" in api.get("/experiments/1/report").text


@pytest.mark.parametrize(
    ("spec", "field"),
    [
        (ozone([0, 1], ["fs", "omp"]), "solvers[1]"),
        (ozone(-1), "problems[0].ridge"),
        (ozone("nan"), "problems[0].ridge"),
        (ozone("inf"), "problems[0].ridge"),
        (ozone("auto"), "problems[0].ridge"),
    ],
)
def test_what_cannot_be_run_is_refused_at_submission(api, spec, field):
    refusal = api.post("/experiments", json=spec)
    assert refusal.status_code == 422 and refusal.json()["field"].startswith(field)
