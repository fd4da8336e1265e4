"""Find the best known sets that subsetlab ships for its presets. It takes about 15 minutes.

    python benchmarks/best_known.py --leukemia Leukemia.RData

A set that is already in the file is replaced only by a better one, or by a proof.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pandas as pd

from harness import scratch_lab
from subsetlab import Client
from subsetlab_api.archive.format import INSTANCES, InstanceLine
from subsetlab_experiments.analysis import relative_gap
from subsetlab_experiments.analysis.labels import instance_labels
from subsetlab_experiments.instances.best_known import FILE, shipped
from subsetlab_experiments.spec.files import load_spec
from subsetlab_experiments.spec.grid import identity

SMALL = [f"small-{number}" for number in (1, 2, 3, 4)]


def specs() -> Iterator[dict[str, Any]]:
    """The other presets that rank by RSS have only problems of these three."""
    paper, ozone, leukemia = (load_spec(name).document() for name in ("paper", "ozone", "leukemia"))
    [grid] = paper["problems"]
    small = grid | {"synthetic": grid["synthetic"] | {"size": SMALL}}
    yield paper | {"solvers": [{"name": "tabu", "params": {"effort": 30}}, "auto", "sffs", "sfs2"]}
    yield paper | {"solvers": ["exact"], "cpu_limit": 1, "problems": [small]}
    yield ozone | {"solvers": ["exact"]}
    yield leukemia | {"solvers": [{"name": "tabu", "params": {"effort": 100}}], "repeats": 3}
    yield leukemia | {"solvers": ["exact"], "cpu_limit": 3}


def answers(client: Client, spec: dict[str, Any], archive: Path) -> pd.DataFrame:
    experiment = client.submit(spec).wait()
    assert not experiment.counts["failed"]
    client.export(experiment.id, archive)
    with ZipFile(archive) as files:
        lines = map(InstanceLine.model_validate_json, files.read(INSTANCES).splitlines())
    identities = {line.id: identity(line.digest or line.recipe, line.ridge) for line in lines}
    runs = experiment.runs()
    return runs.assign(
        identity=runs["instance_id"].map(identities),
        proven=runs["stop_reason"] == "optimal",
        support=runs["support"].map(lambda support: json.dumps(support)[1:-1].replace(",", "")),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leukemia", type=Path, help="its file, if it cannot be downloaded")
    leukemia = parser.parse_args().leukemia
    with scratch_lab() as lab:
        client = lab.serve(workers=2).client
        if leukemia:
            client.upload(leukemia, "leukemia")
        found = pd.concat([answers(client, spec, lab.folder / "runs.zip") for spec in specs()])
    found["instance"] = found["instance_id"].map(instance_labels(found))
    runs = pd.concat([shipped(), found[shipped().columns]], ignore_index=True)
    runs = runs.astype({"rss": float, "tss": float, "proven": bool})
    problem = runs.groupby(["identity", "k"], sort=False).ngroup()
    gap = relative_gap(runs["rss"], runs["rss"].groupby(problem).transform("min"), runs["tss"])
    assert gap[runs["proven"]].max() < 1e-6, "a proof is refuted"
    best = runs.assign(problem=problem)[gap == 0].sort_values(
        "proven", ascending=False, kind="stable"
    )
    best = best.drop_duplicates("problem").sort_values("problem").drop(columns="problem")
    best.to_csv(str(FILE), index=False)
    print(f"{len(best):,} problems, of which {best['proven'].sum():,} are proven")


if __name__ == "__main__":
    main()
