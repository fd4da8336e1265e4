import html
import re

import pytest

from local_api import work_off
from specs import tiny
from subsetlab_api.web import fleet

MARKUP = "<script>alert(1)</script>"
TABLE = f"{MARKUP};$x$;=1+1;y\n" + "".join(f"{i % 7};{i * i % 11};{i % 4};{i}\n" for i in range(30))


def text(response):
    main = response.text.partition("<main")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split())


def links(response):
    return [html.unescape(link) for link in re.findall(r'(?:href|src)="(/[^"]*)"', response.text)]


def submit(api, spec):
    return f"/experiments/{api.post('/experiments', json=spec).json()['id']}"


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_a_study_from_nothing_to_paged_and_filtered_results(api):
    def page(path):
        return api.get(api.url + path)

    assert "No experiments yet" in text(page("/"))
    assert "No uploads yet" in text(page("/datasets"))
    assert "No worker is running" in text(page("/workers"))
    home = submit(api, tiny(["fs", "sfs1"], k="1..3", replicates=10))
    assert "No worker is running" in text(page(home))
    assert "No results yet" in text(page(home))

    work_off(api.database, most_jobs=1)
    assert "54 of 60 runs are to come" in text(page(home))
    work_off(api.database)
    assert "of 30 problems" in text(page(home))
    assert "of 20 problems" in text(page(f"{home}?k=1&k=3"))
    assert "No run matches" in text(page(f"{home}?k=9"))
    assert f"/api/v1{home}/plots/gap-boxes.svg?k=1&k=3" in links(page(f"{home}?k=1&k=3"))
    assert f"/api/v1{home}/tables/summary.tex?by=k" in links(page(f"{home}/tables?by=k"))
    menus = re.findall(r"<summary>(.*?)</summary>", page(f"{home}/runs?k=2").text)
    assert menus == ["Replicate", "k: 2", "Solver", "Status", "Stop reason"]

    def listed(query):
        return list(map(int, re.findall(r'id="run-(\d+)"', page(f"{home}/runs?{query}").text)))

    assert listed("") + listed("page=2") == list(range(1, 61))
    assert listed("page=99") == listed("page=2")
    assert len(listed("solver=fs&k=2")) == 10


def test_users_text_stays_text_on_every_page_that_links_reach(service, pages):
    pages.post("/datasets", files={"file": ("<script>.csv", TABLE)}, data={"name": MARKUP})
    problem = {"dataset": MARKUP, "target": "y", "k": 3}
    solvers = [{"name": "fs", "label": MARKUP}, {"name": "sfs1", "label": "$x$"}]
    home = submit(service, {"name": f"</title>{MARKUP}", "solvers": solvers, "problems": [problem]})
    work_off(service.database)

    seen, waiting = {}, ["/", f"{home}?solver={MARKUP}"]
    while waiting:
        path = waiting.pop()
        if path not in seen and not re.match(r"/api/.*(/plots/|/report)|/solvers", path):
            seen[path] = response = pages.get(path)
            assert response.status_code == 200, path
            if response.headers["content-type"].startswith("text/html"):
                assert "<script>" not in response.text, path
                waiting += links(response)
    (run, *_) = service.get(f"{home}/runs").json()["items"]
    assert f"{MARKUP} 0 {run['coef'][0]:.7g}" in text(seen[f"{home}/runs/{run['id']}"])


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/nowhere", 404, "no page at this address"),
        ("/experiments/999", 404, "no experiment 999"),
        ("/experiments/abc", 404, "Not found"),
        ("/datasets/999", 404, "no data set 999"),
        ("/experiments/1?solvr=fs", 422, "did you mean 'solver'"),
        ("/experiments/new?preset=papr", 422, "did you mean 'paper'"),
    ],
)
def test_errors_on_pages_are_pages(pages, path, status, words):
    response = pages.get(path)
    assert (response.status_code, words in text(response)) == (status, True)


def test_a_crash_is_a_page_that_gives_nothing_away(pages, monkeypatch):
    monkeypatch.setattr(fleet, "installed_solvers", lambda: 1 / 0)
    response = pages.get("/solvers")
    assert (response.status_code, "log has the details" in text(response)) == (500, True)
    assert "division" not in response.text
    assert "content-security-policy" in response.headers


def test_pages_stay_out_of_the_openapi_document(pages):
    paths = pages.get("/openapi.json").json()["paths"]
    assert {p for p in paths if not p.startswith("/api/")} == {"/healthz", "/readyz", "/metrics"}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("solvers: fs\nproblems:\n- dataset: ozone\n  k: 1..3", "3 runs On 1 instance"),
        ("problems: {dataset: ozone, k: 1}\nsolvers:\n- fs\n- sfz", "Line 4 solvers[1]"),
        (
            "solvers: fs\nproblems:\n- k: 1\n  synthetic:\n    siz: 1",
            "Line 5 problems[0].synthetic.siz",
        ),
        ("solvers: fs\nproblems:\n  dataset: ozone\n  k: 99", "Line 4 problems[0].k 99 is more"),
        ("solvers: fs\nproblems:\n- dataset: ozone", "Line 3 problems[0].k is required"),
        ("name: a\nsolvers: fs: 1", "Line 2 the spec is not valid YAML"),
        ("", "In the spec a spec is a mapping"),
    ],
)
def test_the_editor_counts_runs_or_names_the_line(service, pages, spec, words):
    before = service.get("/experiments").json()
    response = pages.post("/experiments/new", data={"spec": spec, "only_check": "true"})
    assert words in text(response)
    assert response.status_code == (200 if "runs" in words else 422)
    assert f">\n{spec}</textarea>" in response.text
    assert service.get("/experiments").json() == before


def test_a_double_click_submits_once_and_a_changed_spec_again(pages):
    def posted(k):
        form = {"spec": f"solvers: fs\nproblems: {{dataset: ozone, k: {k}}}", "form_id": "ab"}
        return pages.post("/experiments/new", data=form).headers["location"]

    assert posted(1) == posted(1) != posted(2)


def test_uploads_take_options_and_errors_keep_them(service, pages):
    def upload(content=TABLE, **fields):
        form = {"name": "homes", "delimiter": "", "header_row": "", "na": ""} | fields
        return pages.post("/datasets", files={"file": ("a.csv", content)}, data=form)

    refused = upload(delimiter="abc")
    assert refused.status_code == 422
    assert re.search(r'value="abc" id="delimiter"[^>]*aria-invalid', refused.text)
    assert "is required" in text(pages.post("/datasets", data={"name": "homes"}))

    home = upload(categorical="=1+1\r\n$x$").headers["location"]
    assert "semicolons" in text(pages.get(home))
    assert "4 levels" in text(pages.get(home))
    assert upload("a,b\n1,2\n3,4\n").status_code == 409
    assert upload("a,b\n1,2\n3,4\n", replace="true").headers["location"] == home
    pages.post(f"{home}/delete")
    assert pages.get(home).status_code == 404
