"""Access, limits, health and the OpenAPI document."""

import re
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from local_api import local_api, work_off
from servers import Valkey
from specs import tiny

sqlite_only = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@sqlite_only
def test_every_route_but_health_needs_the_token(api):
    paths = api.get(f"{api.url}/openapi.json").json()["paths"]
    routes = [(method, re.sub(r"{\w+}", "1", path)) for path in paths for method in paths[path]]
    assert len(routes) > 20
    with httpx.Client(base_url=api.url, trust_env=False) as stranger:
        for method, path in [*routes, ("get", "/openapi.json"), ("get", "/docs"), ("get", "/")]:
            for given in b"", b"Bearer", b"Bearer \xff", b"Basic " + api.token.encode():
                response = stranger.request(method, path, headers={"Authorization": given})
                assert response.status_code == (200 if path in ("/healthz", "/readyz") else 401)


@sqlite_only
def test_a_large_body_is_refused_by_its_length_or_as_it_comes(api):
    port = httpx.URL(api.url).port
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(
            b"POST /api/v1/experiments HTTP/1.1\r\nHost: here\r\nContent-Length: 9999999999\r\n"
            + f"Authorization: Bearer {api.token}\r\n\r\n".encode()
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    chunked = api.post("/experiments", content=iter([b"#" * 100_000] * 3))
    assert (chunked.status_code, "SUBSETLAB_MAX_SPEC_KB" in chunked.text) == (413, True)


def test_limits_can_be_set(tmp_path, idle_broker):
    with local_api(tmp_path, idle_broker.url, max_runs=3) as api:
        assert api.post("/experiments", json=tiny(replicates=3)).status_code == 201
        assert "SUBSETLAB_MAX_RUNS" in api.post("/experiments", json=tiny(replicates=4)).text


def test_readiness_follows_the_broker_and_health_does_not(tmp_path):
    with closing(Valkey()) as broker, local_api(tmp_path, broker.url) as api:
        assert api.get(f"{api.url}/readyz").status_code == 200
        broker.stop()
        unready = api.get(f"{api.url}/readyz")
        assert (unready.status_code, broker.password in unready.text) == (503, False)
        assert api.get(f"{api.url}/healthz").json() == {"status": "ok"}


def test_metrics_count_the_runs(api):
    api.post("/experiments", json=tiny(replicates=3))
    work_off(api.database, most_jobs=1)
    lines = api.get(f"{api.url}/metrics").text.splitlines()
    assert 'subsetlab_runs{status="done"} 1.0' in lines
    assert 'subsetlab_runs{status="queued"} 2.0' in lines


@sqlite_only
def test_solvers_come_with_their_parameters(api):
    solvers = {solver["name"]: solver for solver in api.get("/solvers").json()["items"]}
    assert {"fs", "sffs", "sfs1", "sfs2", "dfo", "dfon", "ga", "tabu", "exact"} <= set(solvers)
    assert solvers["tabu"]["params"]["properties"]["effort"]["type"] == "number"


@sqlite_only
def test_the_openapi_examples_work(api):
    operation = api.get(f"{api.url}/openapi.json").json()["paths"]["/api/v1/experiments"]["post"]
    bodies = operation["requestBody"]["content"]
    as_json = api.post("/experiments", json=bodies["application/json"]["example"])
    as_yaml = api.post("/experiments", content=bodies["application/yaml"]["example"])
    assert as_json.json()["spec"] == as_yaml.json()["spec"]


def test_schemathesis_finds_no_server_error(tmp_path, postgres, idle_broker):
    """On PostgreSQL, which refuses more values than SQLite does."""
    settings = {"database_url": postgres.new_database(), "leukemia_url": "http://127.0.0.1:9/"}
    with local_api(tmp_path, idle_broker.url, max_runs=200, **settings) as api:
        api.post("/experiments", json=tiny(["fs", "sfs1"]))
        work_off(api.database)
        checks = "not_a_server_error,content_type_conformance,response_schema_conformance"
        # The event stream of an experiment that no worker takes would never end. An export
        # takes seconds, and has no input that the other routes lack.
        arguments = f"""run {api.url}/openapi.json --checks {checks} --seed 1 --max-examples 15
            --phases examples,fuzzing --exclude-path-regex /(events|export)$ --exclude-method DELETE
            --suppress-health-check all --request-timeout 60""".split()
        program = Path(sys.executable).with_name("schemathesis")
        header = ["--header", f"Authorization: Bearer {api.token}"]
        done = subprocess.run([program, *arguments, *header], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
