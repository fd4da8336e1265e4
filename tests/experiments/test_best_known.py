"""The shipped best known sets, fitted again by NumPy."""

import hashlib

import numpy as np
import pytest

from local_api import local_api, work_off
from published import data_file
from subsetlab_experiments.instances.arrays import Arrays, from_recipe, to_npz
from subsetlab_experiments.instances.best_known import shipped
from subsetlab_experiments.spec.files import load_spec
from subsetlab_experiments.spec.grid import expand


@pytest.mark.parametrize("preset", ["quickstart", "paper", "showdown"])
def test_they_cover_the_generated_problems_and_have_the_rss_that_they_state(preset):
    known = shipped().set_index(["identity", "k"]).sort_index()
    for instance in filter(lambda each: each.recipe, expand(load_spec(preset))):
        rows = known.loc[instance.identity].loc[list(instance.ks)]
        if preset == "paper" and instance.axes.p <= 300:
            data = from_recipe(instance.recipe)
            for k, row in rows.iterrows():
                X = data.X[:, [int(j) for j in row["support"].split()]]
                rss = np.sum((data.y - X @ np.linalg.lstsq(X, data.y)[0]) ** 2)
                assert X.shape[1] <= k
                assert row["rss"] == pytest.approx(rss, rel=1e-8, abs=1e-12 * row["tss"])


@pytest.mark.parametrize("dataset", ["ozone", "leukemia"])
def test_one_solver_alone_is_set_against_them(dataset, tmp_path, idle_broker):
    with local_api(tmp_path, idle_broker.url) as api:
        if dataset == "leukemia":
            file = ("Leukemia.RData", data_file("Leukemia.RData").read_bytes())
            api.post("/datasets", files={"file": file}, data={"name": dataset})
        api.post(
            "/experiments", json={"solvers": ["fs"], "problems": {"dataset": dataset, "k": [1, 8]}}
        )
        work_off(api.database)
        first, eighth = api.get("/experiments/1/runs").json()["items"]
    assert first["known_gap_percent"] == eighth["gap_percent"] == 0
    assert eighth["known_gap_percent"] > 0.1


def test_a_data_set_has_the_same_digest_on_every_python():
    X = np.asfortranarray(np.arange(6.0).reshape(3, 2))
    file = to_npz(Arrays(X, np.arange(3.0), True, columns=np.array(["a", "b"])))
    assert hashlib.sha256(file).hexdigest().startswith("650efc184200e0ed")
