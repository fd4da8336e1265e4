"""Real problems as (X, y), and the answers that other programs gave for them."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import rdata

from published import data_file
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table


@cache
def ozone():
    """330 × 44: the eight measurements, then their products."""
    with (files("subsetlab_experiments.instances") / "data" / "ozone.csv").open() as file:
        table = np.loadtxt(file, delimiter=",", skiprows=1)
    y, raw = table[:, 0], table[:, 1:]
    products = [raw[:, j] * raw[:, i] for i in range(8) for j in range(i + 1)]
    return np.column_stack([raw, *products]), y


@cache
def leukemia():
    """72 × 3571. Skips the test when the file is not at hand."""
    data = rdata.read_rda(data_file("Leukemia.RData"), default_encoding="ascii")["Leukemia"]
    return np.asarray(data["x"], dtype=float), np.asarray(data["y"], dtype=float)


@cache
def gasoline():
    """60 × 401: near-infrared spectra, and the octane number."""
    table = read_table(data_file("gasoline.RData"), "gasoline.RData", ReadOptions()).frame
    return table.iloc[:, 1:].to_numpy(), table["octane"].to_numpy()


def reference(problem, kind):
    """Rows of k, rss_ratio and support. `kind` is authors (with solver), optimal or best_known."""
    return json.loads(Path(__file__).with_name("reference_supports.json").read_text())[problem][
        kind
    ]
