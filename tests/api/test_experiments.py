import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from local_api import work_off
from specs import tiny


def submit(api, spec, **request):
    response = api.post("/experiments", json=spec, **request)
    assert response.status_code == 201, response.text
    return response.json()


def test_json_and_yaml_give_the_same_experiment(api):
    spec = tiny(["fs", "sfs1"], k="1..3", replicates=2, name="größe <b>")
    first = submit(api, spec)
    headers = {"Content-Type": "application/yaml"}
    second = api.post("/experiments", content=yaml.safe_dump(spec), headers=headers).json()

    assert first["spec"] == second["spec"]
    assert (first["name"], first["status"]) == ("größe <b>", "queued")
    nothing = dict.fromkeys(["running", "done", "failed", "cancelled"], 0)
    assert first["counts"] == {"total": 12, "queued": 12, **nothing}
    assert api.get(f"/experiments/{first['id']}").json() == first
    assert submit(api, first["spec"])["spec"] == first["spec"]


def test_a_dry_run_counts_and_stores_nothing(api):
    spec = {"solvers": ["fs", "ga"], "problems": [{"dataset": "ozone", "k": "1..43"}]}
    response = api.post("/experiments?dry_run=true", json=spec)
    assert (response.status_code, response.json()["counts"]["total"]) == (200, 86)
    assert "did you mean 'dry_run'" in api.post("/experiments?dryrun=1", json=spec).text
    assert api.get("/experiments").json() == {"items": [], "next_cursor": None}


def test_a_key_gives_one_experiment_even_to_requests_at_once(api):
    headers = {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(4) as threads:
        ids = set(threads.map(lambda _: submit(api, tiny(), headers=headers)["id"], range(4)))
    assert len(ids) == len(api.get("/experiments").json()["items"]) == 1

    assert api.post("/experiments", json=tiny(), headers=headers).headers["Idempotent-Replayed"]
    clash = api.post("/experiments", json=tiny(k=3), headers=headers)
    assert (clash.status_code, clash.json()["field"]) == (422, "Idempotency-Key")


def test_bad_specs_are_refused_by_field(api):
    ozone = {"dataset": "ozone", "k": 1}
    for change, field, hint in [
        ({"solvers": ["sfs3"]}, "solvers[0]", "did you mean 'sfs"),
        ({"cpu_limt": 3}, "cpu_limt", "did you mean 'cpu_limit'"),
        (
            {"solvers": {"name": "ga", "params": {"max_iteration": 1}}},
            "solvers[0].params.max_iteration",
            "'max_iterations'",
        ),
        ({"problems": [ozone | {"dataset": "ozon"}]}, "problems[0].dataset", "'ozone'"),
        ({"problems": [ozone | {"k": 45}]}, "problems[0].k", "44 columns"),
        ({"problems": [ozone | {"exclude": "wnd"}]}, "problems[0].exclude", "'wind'"),
        ({"problems": [ozone | {"read": {"decimal": ","}}]}, "problems[0].read", "local file"),
        ({"name": "a\0b"}, "name", "control"),
    ]:
        response = api.post("/experiments", json=tiny() | change)
        assert response.headers["content-type"] == "application/problem+json"
        assert (response.status_code, response.json()["field"]) == (422, field)
        assert hint in response.json()["detail"]
    assert api.get("/experiments").json()["items"] == []


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_bodies_that_are_no_spec_are_refused(api):
    odd_params = json.dumps(tiny([{"name": "tabu", "params": {"effort": float("inf")}}]))
    for body in (
        b"",
        b"[",
        b"\xff\xff",
        b"!!python/object/apply:os.getpid []",
        b'{"\\ud800": 1}',
        odd_params,
    ):
        assert api.post("/experiments", content=body).status_code == 422


def test_the_list_is_paged_newest_first(api):
    ids = [submit(api, tiny())["id"] for _ in range(3)]
    first = api.get("/experiments?limit=2").json()
    rest = api.get("/experiments", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [item["id"] for item in first["items"] + rest["items"]] == ids[::-1]
    assert rest["next_cursor"] is None
    assert api.get("/experiments?limit=1001").json()["field"] == "limit"


def test_cancel_keeps_results_and_retry_queues_the_rest(api):
    path = f"/experiments/{submit(api, tiny(replicates=3))['id']}"
    work_off(api.database, most_jobs=1)

    cancelled = api.post(f"{path}/cancel").json()
    assert cancelled["status"] == "cancelled"
    assert (cancelled["counts"]["done"], cancelled["counts"]["cancelled"]) == (1, 2)
    assert api.post(f"{path}/retry").json()["counts"]["queued"] == 2
    work_off(api.database)
    assert api.post(f"{path}/cancel").json()["status"] == "done"


def test_a_deleted_experiment_is_gone_with_its_data(api):
    path = f"/experiments/{submit(api, tiny())['id']}"
    instance_id = api.get(f"{path}/runs").json()["items"][0]["instance_id"]
    assert api.delete(path).status_code == 204
    for tail in "", "/runs", "/runs.csv", "/summary", "/events", "/report", "/plots/gap-boxes.svg":
        assert api.get(path + tail).status_code == 404
    assert api.get(f"/instances/{instance_id}/data").status_code == 404
    assert api.get("/experiments/nonsense").status_code == 404


def test_events_end_with_the_experiment(api):
    path = f"/experiments/{submit(api, tiny())['id']}"
    with api.stream("GET", f"{path}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        events = (json.loads(line.removeprefix("data: ")) for line in response.iter_lines() if line)
        assert next(events)["status"] == "queued"
        work_off(api.database)
        *_, last = events
    assert (last["status"], last["counts"]["done"]) == ("done", 1)


def test_a_solver_that_refuses_some_shapes_gets_a_warning_at_submission(api):
    sizes = [{"n": 20, "p": 30}, {"n": 30, "p": 20}]
    spec = {"solvers": ["fs", "backward"], "problems": {"synthetic": {"size": sizes}, "k": 2}}
    [note] = api.post("/experiments", json=spec).json()["notes"]
    assert note.startswith("backward will fail on 1 instance: backward needs more rows")
    traits = {solver["name"]: solver["traits"] for solver in api.get("/solvers").json()["items"]}
    assert traits["exact"]["proves"] and not traits["fs"]["randomised"]
