"""Saves what the installed release offers and stores, in the folder given.

Run it once for each release, with that release installed and tests/support on the path. The files
of earlier releases never change.
"""

import gzip
import json
import os
import pickle
import signal
import sqlite3
import sys
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import surface
from lab import Lab
from servers import wait_for
from subsetlab import BestSubsetClassifier, BestSubsetRegressor, solve

STUDY = """\
name: interrupted
seed: 3
solvers: [fs, {name: slow, label: waits, params: {seconds: 0.2}}]
problems:
  - {dataset: homes.csv, target: price, k: 1..2, read: {na: "-99"}}
  - {dataset: homes.csv, target: area, exclude: [side], k: 1, read: {na: "-99"}}
  - {dataset: ozone, k: 2}
  - {synthetic: {size: small-1, regime: [od, ud], replicates: 4}, k: [2, 3]}
"""


def homes():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(40, 3)).round(3), columns=["area", "age", "noise"])
    frame["side"] = random.choice(["north", "south", "west"], 40)
    signal = 3 * frame["area"] - frame["age"] + 4 * (frame["side"] == "west")
    return frame.assign(price=(signal + random.normal(size=40) / 3).round(3))


def save_pickles(folder):
    X = homes()
    y, numbers = X.pop("price"), X.drop(columns="side").to_numpy()
    models = {
        "frame": (BestSubsetRegressor("auto", include="noise").fit(X, y), X),
        "array": (BestSubsetRegressor(2, solver="exact").fit(numbers, y), numbers),
    }
    expected = {}
    for name, (model, data) in models.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        expected[name] = {
            "predict": model.predict(data).tolist(),
            "transform": model.transform(data).tolist(),
            "score": model.score(data, y),
            "names": model.get_feature_names_out().tolist(),
            "support": model.get_support().tolist(),
            "rss": model.path_["rss"].tolist(),
        }
    labels = np.where(y + 4 * np.cos(np.arange(len(y))) > 1, "dear", "cheap")
    classifier = BestSubsetClassifier(2, ridge=0.01).fit(X, labels)
    (folder / "classifier.pickle").write_bytes(pickle.dumps(classifier))
    expected["classifier"] = {
        "labels": labels.tolist(),
        "predict": classifier.predict(X).tolist(),
        "predict_proba": classifier.predict_proba(X).tolist(),
    }
    (folder / "solution.pickle").write_bytes(pickle.dumps(solve(numbers, y, 2, "exact")))
    (folder / "estimators.json").write_text(json.dumps(expected) + "\n")


def save_interrupted_run(folder, lab):
    homes().to_csv(folder / "homes.csv", index=False)
    (folder / "study.yaml").write_text(STUDY)
    command = lab.start("run", folder / "study.yaml", "--workers", 1)
    wait_for(lambda: "Experiment 1" in command.stderr, "the submission")
    with closing(sqlite3.connect(lab.home / "subsetlab.db")) as database:
        done = "SELECT count(*) FROM runs WHERE status = 'done'"
        wait_for(lambda: database.execute(done).fetchone()[0] > 8, "some results")
        os.killpg(command.process.pid, signal.SIGINT)
        command.wait()
        database.execute("UPDATE runs SET worker = 'earlier' WHERE worker IS NOT NULL")
        database.execute("UPDATE jobs SET worker = 'earlier' WHERE worker IS NOT NULL")
        # With these hashes, any later edit of a solver would rightly make `run` start anew.
        database.execute("UPDATE runs SET code = NULL")
        database.commit()
        database.execute("PRAGMA journal_mode=DELETE")
        database.execute("VACUUM")
        (folder / "interrupted.db.gz").write_bytes(gzip.compress(database.serialize()))


def main(folder):
    warnings.simplefilter("error")
    save_pickles(folder)
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        save_interrupted_run(folder, lab)
        offered = json.dumps(surface.everything(lab), sort_keys=True)
    (folder / "surface.json").write_text(offered + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
