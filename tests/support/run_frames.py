"""Frames of runs, as the analysis takes them: small ones by hand, and made-up studies."""

from itertools import product

import numpy as np
import pandas as pd

from subsetlab_core.outcome import HELD_OUT_MEASURES
from subsetlab_experiments.analysis import with_known, with_proofs
from subsetlab_experiments.analysis.known import NOTHING_KNOWN

DEFAULTS = {
    "instance_id": 1,
    "dataset": None,
    "target": None,
    "variant": None,
    "size": "small-1",
    "size_class": "small",
    "regime": "od",
    "n": 100,
    "p": 20,
    "correlation": "constant",
    "rho": 0.8,
    "example": 1,
    "snr": 1.0,
    "snr_definition": "paper",
    "k0": 10,
    "replicate": 0,
    "ridge": 0.0,
    "k": 5,
    "solver": "a",
    "status": "done",
    "stop_reason": "converged",
    "rss": 1.0,
    "tss": 100.0,
    "lower_bound": None,
    "recovery": None,
    "cpu_seconds": 1.0,
    "setup_seconds": 0.0,
    "cpu_model": "Test CPU",
    "code": "abc",
    "repeat": 0,
    "trace": None,
    "holdout": False,
    "place": 0,
    "tunes_ridge": False,
} | dict.fromkeys(HELD_OUT_MEASURES, np.nan)
DATASET = dict.fromkeys(
    ["size", "size_class", "regime", "correlation", "rho", "example", "snr", "snr_definition"]
) | {
    "dataset": "ozone",
    "target": "ozone",
    "n": 330,
    "p": 44,
    "k0": None,
    "replicate": None,
    "recovery": None,
}
QUEUED = {"status": "queued"} | dict.fromkeys(
    ["stop_reason", "rss", "tss", "recovery", "cpu_seconds", "setup_seconds", "cpu_model"]
)
FAILED = QUEUED | {"status": "failed", "stop_reason": "error"}


def frame(*rows, outside=NOTHING_KNOWN):
    """A frame from what each run has other than the defaults."""
    runs = pd.DataFrame([DEFAULTS | row for row in rows], columns=list(DEFAULTS))
    runs = runs.assign(id=range(len(runs)), method=runs["solver"], identity=runs["instance_id"])
    return with_proofs(with_known(runs, outside))


def study(
    solvers=("fs", "sfs2", "tabu"),
    sizes=("small-1", "medium-1"),
    regimes=("od",),
    correlations=("constant",),
    examples=(1, 2),
    snrs=(0.5, 5.0),
    ozone=range(1, 5),
):
    """Random results on a grid and on a data set. Later solvers are better and slower."""
    rng = np.random.default_rng(0)
    axes = ("size", "regime", "correlation", "example", "snr")
    grid = product(sizes, regimes, correlations, examples, snrs)
    problems = [
        dict(zip(axes, values, strict=True))
        | {"instance_id": number, "k": k, "size_class": values[0].split("-")[0]}
        for number, values in enumerate(grid, start=1)
        for k in (5, 10)
    ] + [DATASET | {"instance_id": 0, "k": k} for k in ozone]
    return frame(
        *(
            {
                "solver": solver,
                "rss": 1 + (rng.random() > (place + 0.9) / len(solvers)) * rng.lognormal(-3, 2),
                "cpu_seconds": rng.lognormal(place - 8, 1),
                "setup_seconds": 0.001,
                "recovery": rng.random(),
            }
            | problem
            for problem in problems
            for place, solver in enumerate(solvers)
        )
    )
