"""The preset `prediction`: its time and memory, its agreement with R, and its verdicts.

python benchmarks/prediction.py run --seed 1 --out results/prediction-1
python benchmarks/prediction.py judge results/prediction-1 results/prediction-2
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil

from harness import scratch_lab
from subsetlab_experiments.spec.files import preset_text
from timing import duration, print_table

REFERENCE = Path(__file__).parents[1] / "tests" / "support" / "prediction_reference.csv"
INSTANCE = ["size", "snr", "replicate"]
PAIRS = [
    ("best-subset", "lasso"),
    ("best-subset", "forward-stepwise"),
    ("relaxed-lasso", "lasso"),
    ("relaxed-lasso", "best-subset"),
    ("best-subset-ridge", "best-subset"),
    ("best-subset-ridge", "relaxed-lasso"),
]


def run(seed: int, out: Path) -> None:
    with scratch_lab() as lab:
        spec = lab.folder / "spec.yaml"
        spec.write_text(preset_text("prediction").replace("seed: 1", f"seed: {seed}"))
        started, most = time.monotonic(), 0
        command = lab.start("run", spec, "--out", out, "--workers", 2)
        while command.process.poll() is None:
            with suppress(psutil.Error):
                most = max(
                    [most, *(each.memory_info().rss for each in command.running("solver.main"))]
                )
            time.sleep(2)
        print(command.stdout, f"The command took {duration(time.monotonic() - started)}.")
        print(f"The largest solver process took {most / 2**20:.0f} MB.")
        served = lab.serve()
        headers = {"Authorization": f"Bearer {served.token}"}
        with httpx.Client(
            base_url=served.url, headers=headers, timeout=None, trust_env=False
        ) as web:
            for path in (
                "/experiments/1",
                "/experiments/1",
                "/api/v1/experiments/1/plots/test-error.svg",
            ):
                reply = web.get(path).raise_for_status()
                print(f"{path}: {duration(reply.elapsed.total_seconds())}")
        (out / "test-error.svg").write_bytes(reply.content)


def picked(folder: Path) -> pd.DataFrame:
    """Validation's picks, worked out here from runs.csv and not by the service."""
    columns = [*INSTANCE, "method", "validation_error", "test_error", "nonzeros"]
    runs = pd.read_csv(folder / "runs.csv", usecols=columns)
    return runs.loc[runs.groupby([*INSTANCE, "method"], sort=False)["validation_error"].idxmin()]


def agreement(picks: pd.DataFrame) -> Iterator[list[object]]:
    """z is our mean less the reference's, over the standard error of that difference."""
    theirs = pd.read_csv(REFERENCE, comment="#", index_col=["size", "snr", "method"])
    groups = picks.groupby(["size", "snr", "method"])
    for name in "test_error", "nonzeros":
        error = np.hypot(groups[name].sem(), theirs[f"{name}_se"])
        z = ((groups[name].mean() - theirs[f"{name}_mean"]) / error).dropna()
        for method, own in z.groupby("method"):
            figures = f"{own.mean():.2f}", f"{np.mean(own.abs() < 2):.0%}", f"{own.abs().max():.1f}"
            yield [name, method, len(own), *figures]


def differences(seeds: list[pd.DataFrame]) -> Iterator[list[object]]:
    """The first method's test error above the second's, in percent: mean ± SE for each seed."""
    tables = [each.pivot_table("test_error", INSTANCE, "method", sort=False) for each in seeds]
    for first, second in PAIRS:
        for size in tables[0].index.unique("size"):
            cells = []
            for low, high in (0, 0.2), (0.2, 2), (2, 7):
                excess = [100 * (t[first] / t[second] - 1)[size] for t in tables]
                bands = [e[e.index.get_level_values("snr") > low] for e in excess]
                bands = [band[band.index.get_level_values("snr") < high] for band in bands]
                cells.append("; ".join(f"{b.mean():+.1f} ± {b.sem():.1f}" for b in bands))
            yield [f"{first} against {second}", size, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["run", "judge"])
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("results/prediction"))
    options = parser.parse_args()
    if options.part == "run":
        run(options.seed, options.out.resolve())
        return
    seeds = list(map(picked, options.folders))
    header = ["Measure", "Method", "Cells", "Mean z", "Within 2", "Largest z"]
    for picks in seeds:
        print_table(header, agreement(picks))
    print_table(["Pair", "Size", "Low SNR", "Middle", "High"], differences(seeds))


if __name__ == "__main__":
    main()
