import pytest

from local_api import work_off
from specs import tiny


def test_repeats_give_fresh_seeds_to_randomised_solvers_only(api):
    api.post("/experiments", json=tiny(["fs", "dfon"]))
    spec = tiny(["fs", "dfon"], repeats=3)
    assert api.post("/experiments?dry_run=true", json=spec).json()["counts"]["total"] == 4
    api.post("/experiments", json=spec)
    once, runs = (api.get(f"/experiments/{id}/runs").json()["items"] for id in (1, 2))
    assert [(run["solver"], run["repeat"]) for run in runs] == [
        ("fs", 0),
        *(("dfon", n) for n in range(3)),
    ]
    assert [run["seed"] for run in runs[:2]] == [run["seed"] for run in once]
    assert len({run["seed"] for run in runs}) == 4


def test_a_swept_parameter_is_an_axis(api):
    sweep = {"starts": [1, 2], "polish": [True, False]}
    api.post(
        "/experiments",
        json=tiny(["fs", {"name": "dfon", "sweep": sweep, "params": {"max_iterations": 9}}]),
    )
    work_off(api.database)

    def found(path, key="solver"):
        return [row[key] for row in api.get(f"/experiments/1/{path}").json()["items"]]

    for route in "runs", "summary":
        assert found(f"{route}?starts=2.0&polish=false") == ["dfon[starts=2,polish=false]"]
        assert len(found(f"{route}?starts=1&starts=2")) == len(found(f"{route}?method=dfon")) == 4
    assert found("runs?starts=1&polish=true", "params") == [
        {"max_iterations": 9, "starts": 1, "polish": True}
    ]
    assert [group["starts"] for group in found("summary?by=starts", "group")] == [None, 1, 1, 2, 2]
    for route in "runs", "runs.csv", "summary", "report":
        assert (
            "did you mean 'starts'" in api.get(f"/experiments/1/{route}?start=1").json()["detail"]
        )
    for page in "", "/figures", "/tables", "/runs":
        text = api.get(f"{api.url}/experiments/1{page}?starts=2").text
        assert 'name="starts" value="2" checked' in text


@pytest.mark.parametrize(
    "solvers",
    [
        [{"name": "tabu", "label": "a"}, {"name": "tabu", "label": "b"}],
        ["tabu", {"name": "tabu", "label": "t", "sweep": {"effort": [1, 2]}}],
    ],
)
def test_entries_with_identical_runs_get_a_warning(api, solvers):
    [note] = api.post("/experiments?dry_run=true", json=tiny(solvers)).json()["notes"]
    assert "will be identical" in note and "`repeats`" in note


@pytest.mark.parametrize(
    ("solver", "field"),
    [
        ({"name": "tabu", "sweep": {"effort": [1, -1]}}, "solvers[0].sweep.effort"),
        ({"name": "tabu", "sweep": {"effort": []}}, "solvers[0].sweep.effort"),
        ({"name": "tabu", "sweep": {"effort": [1]}, "params": {"effort": 1}}, "solvers"),
        ("idea.py:anneal", "solvers[0]"),
        ({"name": "fs", "command": ["sh"]}, "solvers[0].command"),
    ],
)
def test_a_bad_entry_is_refused(api, solver, field):
    assert api.post("/experiments", json=tiny([solver])).json()["field"] == field
