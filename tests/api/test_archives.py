import io
import json
import shutil
import subprocess
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from local_api import local_api, work_off
from specs import tiny

LABEL = r"<b>50% & \x_#{}$"
SPEC = tiny(
    [{"name": "fs", "label": LABEL}, {"name": "dfon", "sweep": {"starts": [1, 3]}}, "backward"],
    k=[2, 3],
    repeats=2,
)
SPEC["problems"] += [
    {"dataset": "ozone", "k": 4, "ridge": [0, 0.1]},
    {"synthetic": {"size": {"n": 6, "p": 9}}, "k": 2},
]
SAME = ["summary?by=k,starts", "ranking", "profile", "warnings", "tables/win-tie-loss.tex"]
SAME += ["plots/anytime.svg"]


@pytest.fixture(scope="module")
def exported(tmp_path_factory, idle_broker):
    """An archive with failed runs and a better value from elsewhere, and its service's answers."""
    with local_api(tmp_path_factory.mktemp("source"), idle_broker.url) as api:
        api.post("/experiments", json=SPEC | {"solvers": ["sfs2", "sffs"]})
        api.post("/experiments", json=SPEC)
        work_off(api.database)
        answers = {path: api.get(f"/experiments/2/{path}").content for path in SAME}
        runs = api.get("/experiments/2/runs").json()["items"]
        return api.get("/experiments/2/export?width=single").content, answers, runs


def changed(archive, name, change):
    file = io.BytesIO()
    with ZipFile(io.BytesIO(archive)) as old, ZipFile(file, "w", ZIP_DEFLATED) as new:
        for member in old.namelist():
            content = change(old.read(member)) if member.startswith(name) else old.read(member)
            if content is not None:
                new.writestr(member, content)
    return file.getvalue()


def last_run(**fields):
    def change(text):
        *rest, last = text.splitlines()
        return b"\n".join([*rest, json.dumps(json.loads(last) | fields).encode()])

    return "runs.jsonl", change


def test_an_import_gives_the_same_results_and_can_go_on(api, exported):
    archive, answers, runs = exported
    assert api.post("/experiments/import", content=archive).json()["id"] == 1
    for path, answer in answers.items():
        assert api.get(f"/experiments/1/{path}").content == answer, path
    for old, new in zip(runs, api.get("/experiments/1/runs").json()["items"], strict=True):
        assert old | {"id": 0, "instance_id": 0} == new | {"id": 0, "instance_id": 0}
    assert api.get("/instances/2/data").content.startswith(b"PK")
    assert api.get("/experiments/1/export").status_code == 200

    assert api.post("/experiments/1/retry").json()["counts"]["queued"] == 1
    work_off(api.database)
    assert api.get("/experiments/1").json()["status"] == "done"


def test_unfinished_runs_arrive_cancelled(api):
    api.post("/experiments", json=tiny(replicates=3))
    work_off(api.database, most_jobs=1)
    new = api.post("/experiments/import", content=api.get("/experiments/1/export").content).json()
    assert (new["status"], new["counts"]["done"], new["counts"]["cancelled"]) == ("cancelled", 1, 2)


def test_a_bad_archive_is_refused_and_leaves_nothing(exported, tmp_path, idle_broker):
    archive = exported[0]
    flipped = bytearray(archive)
    flipped[len(archive) // 2] ^= 0xFF
    cases = [
        (b"", "not a whole subsetlab archive"),
        (archive[:-100], "not a whole subsetlab archive"),
        (bytes(flipped), "not a whole subsetlab archive"),
        (
            ("manifest", lambda text: text.replace(b'"format": 1', b'"format": 2')),
            "upgrade subsetlab",
        ),
        (("manifest", lambda _: None), "no item named 'manifest.json'"),
        (("manifest", lambda _: b"[" * 100_000), "not a whole"),
        (("data/", lambda _: None), "no item named 'data/"),
        (("data/", lambda content: content + b" "), "is not the data of instance"),
        (("report", lambda _: bytes(30 * 2**20)), "SUBSETLAB_MAX_EXPANDED_MB"),
        (("runs.jsonl", lambda text: text[: text.rindex(b"{")]), "runs that it should"),
        (("instances", lambda text: text.replace(b'"n":30', b'"n":999999999')), "MAX_INSTANCE_MB"),
        (last_run(solver="other"), "does not belong"),
        (last_run(k=7), "does not belong"),
        (last_run(instance_id=4), "does not belong"),
        (last_run(status="done"), "its answer does not fit"),
        (last_run(seed=2**64), "line 30: seed"),
        (bytes(3 * 2**20), "SUBSETLAB_MAX_UPLOAD_MB"),
    ]
    with local_api(tmp_path, idle_broker.url, max_expanded_mb=20, max_upload_mb=2) as api:
        for case, reason in cases:
            content = case if isinstance(case, bytes) else changed(archive, *case)
            response = api.post("/experiments/import", content=content)
            assert response.status_code in (413, 422), reason
            assert reason in response.json()["detail"]
        assert api.get("/experiments").json()["items"] == []

        with ZipFile(file := io.BytesIO(archive), "a") as climbing:
            climbing.writestr("../escaped", "")
        assert api.post("/experiments/import", content=file.getvalue()).status_code == 201
    assert not (tmp_path.parent / "escaped").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_its_tables_figures_and_numbers_compile_and_fit_a_page(exported, tmp_path):
    with ZipFile(io.BytesIO(exported[0])) as archive:
        archive.extractall(tmp_path)
        names = archive.namelist()
    body = [rf"\input{{{name}}}" for name in names if name.startswith("tables/")]
    body += [rf"\includegraphics{{{name}}}\par" for name in names if name.endswith(".pdf")]
    assert len(body) > 12
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\textwidth=6.5in\input{numbers}"
        r"\begin{document}\typeout{<\sslRuns,\sslDone{dfon[starts=3]},\sslDone{-b-50-----x_----}>}"
        r"\sslHeadline\par " + "\n".join(body) + r"\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "<30,10,5>" in done.stdout
    assert r"Overfull \hbox" not in done.stdout
