import gzip
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from local_api import local_api, work_off
from published import data_file
from real_problems import reference
from servers import free_port

HOMES = "Preise 2026\n\nid;größe;lage;preis\n" + "".join(
    f"H{i};{40 + 7 * i % 23},5;{['nord', 'süd'][i % 2]};{100 + 13 * i % 31},25\n" for i in range(30)
)
LEUKEMIA = {"solvers": "fs", "problems": [{"dataset": "leukemia", "k": 3}]}


def upload(api, content, filename="homes.csv", **form):
    return api.post("/datasets", files={"file": (filename, content)}, data=form)


def test_an_upload_says_how_it_was_read_and_runs_by_name(api):
    response = upload(api, HOMES.encode("cp1252"), "../../homes.csv")
    stored = response.json()
    assert response.status_code == 201
    assert (stored["name"], stored["filename"], stored["rows"]) == ("homes", "homes.csv", 30)
    assert [column["name"] for column in stored["columns"]] == ["id", "größe", "lage", "preis"]
    assert "semicolon" in " ".join(stored["notes"])
    assert api.get("/datasets").json()["items"] == [stored]

    spec = {"solvers": "fs", "problems": [{"dataset": "homes", "target": "PREIS", "k": 2}]}
    experiment = api.post("/experiments", json=spec).json()
    assert any("Left out id" in note for note in experiment["notes"])
    assert api.delete(f"/datasets/{stored['id']}").status_code == 204
    work_off(api.database)
    [run] = api.get(f"/experiments/{experiment['id']}/runs").json()["items"]
    assert (run["status"], run["columns"][0], run["p"]) == ("done", "größe", 2)


def test_an_upload_takes_the_option_literal(api):
    stored = upload(api, b"region,y\nNA,2\nEU,5\nNA,3\n", literal=["region"]).json()
    assert stored["columns"][0]["missing"] == 0
    assert stored["notes"][-1] == "Options given: literal=['region']."


def test_a_name_is_not_taken_over_unless_asked(api):
    first = upload(api, b"x,y\n1,2\n3,5\n").json()
    assert upload(api, b"x,y\n1,2\n3,5\n").json() == first
    assert upload(api, b"x,y\n1,2\n3,6\n").status_code == 409
    assert api.get("/datasets").json()["items"] == [first]
    assert upload(api, b"x,y\n1,2\n3,6\n", replace=True).json()["digest"] != first["digest"]


def test_bad_uploads_name_their_field(tmp_path, idle_broker):
    with local_api(tmp_path, idle_broker.url, max_upload_mb=1, max_expanded_mb=2) as api:
        for content, form, field in [
            (b"", {}, "file"),
            (b"\x80\x04\x95pickled", {}, "file"),
            (gzip.compress(b"x,y\n" + b"1,2\n" * 2**20), {}, "file"),
            (b"x,y\n1,2\n", {"name": "ozone"}, "name"),
            (b"x,y\n1,2\n", {"name": "two\nlines"}, "name"),
            (b"x,y\n1,2\n", {"decimal": "!"}, "decimal"),
        ]:
            response = upload(api, content, **form)
            assert (response.status_code, response.json()["field"]) == (422, field)
        too_large = upload(api, b"1,2\n" * 2**19)
        assert (too_large.status_code, "MAX_UPLOAD_MB" in too_large.text) == (413, True)
        assert api.get("/datasets").json()["items"] == []


@contextmanager
def serving(folder):
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/Leukemia.RData"
        finally:
            server.shutdown()


def test_leukemia_is_downloaded_once(tmp_path, idle_broker):
    with (
        serving(data_file("Leukemia.RData").parent) as url,
        local_api(tmp_path, idle_broker.url, leukemia_url=url) as api,
    ):
        assert api.post("/experiments?dry_run=true", json=LEUKEMIA).status_code == 200
    with local_api(tmp_path, idle_broker.url, leukemia_url=url) as api:
        api.post("/experiments", json=LEUKEMIA)
        work_off(api.database)
        [run] = api.get("/experiments/1/runs").json()["items"]
    [theirs] = [r for r in reference("leukemia", "authors") if (r["solver"], r["k"]) == ("fs", 3)]
    assert (run["n"], run["p"], run["support"]) == (72, 3571, theirs["support"])


def test_a_download_with_another_hash_is_refused(tmp_path, idle_broker):
    (tmp_path / "Leukemia.RData").write_bytes(b"something else")
    with (
        serving(tmp_path) as url,
        local_api(tmp_path / "h", idle_broker.url, leukemia_url=url) as api,
    ):
        assert "SHA-256" in api.post("/experiments", json=LEUKEMIA).json()["detail"]
    assert list((tmp_path / "h" / "data").iterdir()) == []


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_offline_the_message_leads_to_an_upload_that_works(tmp_path, idle_broker):
    nowhere = f"http://127.0.0.1:{free_port()}/Leukemia.RData"
    with local_api(tmp_path, idle_broker.url, leukemia_url=nowhere) as api:
        refused = api.post("/experiments", json=LEUKEMIA).json()
        assert refused["field"] == "problems[0].dataset"
        assert "datasets add Leukemia.RData --name leukemia" in refused["detail"]
        upload(api, data_file("Leukemia.RData").read_bytes(), "Leukemia.RData", name="leukemia")
        assert api.post("/experiments", json=LEUKEMIA).status_code == 201
