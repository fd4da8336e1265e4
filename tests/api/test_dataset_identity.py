"""Whatever makes a data set different is a different instance, and nothing else is."""

import re

import numpy as np
import pandas as pd
import pytest

from local_api import work_off
from subsetlab import Client
from subsetlab.client.resumption import submit_or_resume
from subsetlab.client.study import load_study
from subsetlab_core.limits import Limits
from subsetlab_experiments.spec.grid import expand

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 8)), columns=[*"abcdef", "Y", "Z"])


@pytest.fixture
def client(api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("t.csv", index=False)
    with Client(api.url, api.token) as connected:
        yield connected


def spec(*problems, dataset="t.csv"):
    return {"solvers": "fs", "problems": [{"dataset": dataset, "k": 1} | p for p in problems]}


def axes(experiment, **filters):
    runs = experiment._items("runs", **filters)
    return [(run["target"], run["variant"], run["k"]) for run in runs]


def test_targets_and_variants_are_told_apart_everywhere(api, client):
    reduced = {"target": "z", "exclude": ["B", "a"], "expand": "quadratic", "k": [1, 2]}
    experiment = client.submit(spec({}, {"target": "z"}, reduced))
    work_off(api.database)
    variant = "without a, b; quadratic"
    assert axes(experiment) == [
        ("Y", None, 1),
        ("Z", None, 1),
        ("Z", variant, 1),
        ("Z", variant, 2),
    ]
    for run in experiment.runs(variant="none").itertuples():
        best = TABLE.corr()[run.target].drop(run.target).pow(2).max()
        assert run.r2 == pytest.approx(best)

    for filters in (
        {"target": "Z", "variant": "none"},
        {"target": "Y"},
        {"variant": variant, "k": 2},
    ):
        assert len(axes(experiment, **filters)) == experiment.summary(**filters)["runs"].item() == 1
    assert list(experiment.summary(["target", "variant"])["runs"]) == [1, 1, 2]
    assert b"finished_at,target,variant" in experiment.read("runs.csv").splitlines()[0]
    for name in "cpu-by-k", "cpu-by-size", "limit-hits":
        assert experiment.read(f"tables/{name}.csv").startswith(b"Target,Variant,")

    pages = f"{api.url}/experiments/{experiment.id}"
    assert 'name="variant" value="none"' in api.get(pages).text
    assert "Summary by: Target, Variant" in api.get(f"{pages}/tables").text
    figure = " ".join(
        re.findall(">([^<]*)</text>", experiment.read("plots/gap-boxes.svg").decode())
    )
    for run_id, label in enumerate(["t.csv (Y)", "t.csv (Z)", f"t.csv (Z; {variant})"], 1):
        assert f"{label}: Kept 30 of 30 rows." in experiment.notes
        assert f"fs on {label}, k = 1" in api.get(f"{pages}/runs/{run_id}").text
        assert label in figure


def test_they_stay_out_of_sight_where_the_name_is_enough(api, client):
    experiment = client.submit(spec({"exclude": "a"}, {"dataset": "ozone"}))
    assert axes(experiment) == [("Y", "without a", 1), ("ozone", None, 1)]
    assert experiment.read("tables/limit-hits.csv").startswith(b"Data set,Problems")
    assert not re.search('name="(target|variant)"', api.get(f"{api.url}/experiments/1").text)
    assert {note.partition(":")[0] for note in experiment.notes} == {"t.csv", "ozone"}


def test_other_spellings_of_one_problem_are_one_instance(client):
    same = {"exclude": ["a", "b"]}, {"target": "y", "exclude": ["B", "a", "b"], "k": 3}
    assert axes(client.submit(spec(*same))) == [("Y", "without a, b", k) for k in (1, 3)]
    ozone = client.submit(spec({}, {"target": "OZONE", "expand": "quadratic"}, dataset="ozone"))
    assert axes(ozone) == [("ozone", None, 1)]


def test_long_lists_that_shorten_alike_get_different_variants(client):
    experiment = client.submit(spec({"exclude": [*"abcde"]}, {"exclude": [*"abcdf"]}))
    short = "without a, b, c, d and 1 more"
    assert axes(experiment) == [("Y", short, 1), ("Y", f"{short} #2", 1)]
    assert f"t.csv ({short} #2): Excluded a, b, c, d, f." in experiment.notes


@pytest.mark.parametrize(
    ("dataset", "reads", "rows", "said"),
    [
        ("book.xlsx", [{"sheet": "old"}, {"sheet": "new"}], [30, 20], "Read the sheet 'new'"),
        ("gaps.csv", [{}, {"na": "-99"}], [30, 29], "Options given: na=['-99']"),
    ],
)
def test_two_ways_to_read_one_file_are_two_instances(api, client, dataset, reads, rows, said):
    with pd.ExcelWriter("book.xlsx") as book:
        TABLE.to_excel(book, sheet_name="old", index=False)
        TABLE[:20].to_excel(book, sheet_name="new", index=False)
    TABLE.assign(a=[-99, *range(29)]).to_csv("gaps.csv", index=False)
    study = load_study(spec(*({"read": read} for read in reads), dataset=dataset), None, Limits())
    assert len(expand(study.spec)) == 2

    experiment, repeated = (
        submit_or_resume(client, study.with_uploads(client.upload), again=False).experiment
        for _ in range(2)
    )
    work_off(api.database)
    runs = experiment.runs(status="done")
    assert (repeated.id, list(runs["n"])) == (experiment.id, rows)
    [note] = [note for note in experiment.notes if said in note]
    assert note.startswith(f"{runs['dataset'][1]}: ")
    assert runs["dataset"][1].startswith(f"{dataset}@")
