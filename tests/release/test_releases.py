"""What each release offered still works, and what it stored still opens. See make.py."""

import gzip
import json
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import surface
from lab import Lab

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.json"))

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def offered_now(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("surface")) as lab:
        return surface.everything(lab)


def test_its_names_flags_routes_and_keys_are_all_still_there(release, offered_now):
    offered = json.loads((release / "surface.json").read_text())
    assert surface.missing(offered_now, offered) == []


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("kind", ["frame", "array"])
def test_its_pickled_estimator_gives_the_same_answers(release, kind):
    X = pd.read_csv(release / "homes.csv")
    y = X.pop("price")
    data = X if kind == "frame" else X.drop(columns="side").to_numpy()
    expected = json.loads((release / "estimators.json").read_text())[kind]
    loaded = pickle.loads((release / f"{kind}.pickle").read_bytes())
    for model in loaded, pickle.loads(pickle.dumps(loaded)), clone(loaded).fit(data, y):
        np.testing.assert_allclose(model.predict(data), expected["predict"], rtol=1e-10)
        np.testing.assert_allclose(model.transform(data), expected["transform"])
        np.testing.assert_allclose(model.path_["rss"], expected["rss"], rtol=1e-10)
        assert model.score(data, y) == pytest.approx(expected["score"], rel=1e-10)
        assert model.get_feature_names_out().tolist() == expected["names"]
        assert model.get_support().tolist() == expected["support"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_its_pickled_classifier_gives_the_same_answers(release):
    expected = json.loads((release / "estimators.json").read_text()).get("classifier")
    assert bool(expected) == (release.name != "1.0")
    if expected:
        X = pd.read_csv(release / "homes.csv").drop(columns="price")
        loaded = pickle.loads((release / "classifier.pickle").read_bytes())
        for model in loaded, clone(loaded).fit(X, expected["labels"]):
            assert model.predict(X).tolist() == expected["predict"]
            np.testing.assert_allclose(model.predict_proba(X), expected["predict_proba"], 1e-6)


def test_its_pickled_solution_opens(release):
    solution = pickle.loads((release / "solution.pickle").read_bytes())
    assert (solution.support.tolist(), solution.stop_reason) == ([0, 1], "optimal")
    assert "rss=" in repr(solution) and solution.objective == solution.rss


def test_run_resumes_what_it_left_unfinished(release, lab):
    lab.home.mkdir()
    file = lab.home / "subsetlab.db"
    file.write_bytes(gzip.decompress((release / "interrupted.db.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as database:
        before = pd.read_sql("SELECT id, rss FROM runs WHERE status = 'done'", database)

    resumed = lab.run("run", release / "study.yaml", "--workers", 1, "--out", "out")
    assert resumed.returncode == 0
    assert "Experiment 1," in resumed.stderr
    assert f"Resuming, with {len(before)} runs done" in resumed.stderr
    runs = pd.read_csv(lab.folder / "out/runs.csv")
    assert list(runs["status"]) == ["done"] * 40
    kept = runs[runs["worker"] == "earlier"]
    assert sorted(zip(kept["id"], kept["rss"], strict=True)) == sorted(map(tuple, before.values))
