"""The folder in which `run` saves an experiment's files, which may hold another's."""

import csv
import os
from contextlib import suppress
from itertools import count
from pathlib import Path

import subsetlab
from subsetlab.commands.console import err, printable
from subsetlab_core.errors import InputError

_FILES = {"runs.csv": "runs.csv", "report": "report.html"}


def default_folder(name: str) -> Path:
    safe = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name)
    return Path("results", safe[:60].strip("-") or "experiment")


def prepare_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}", "--out")


def save_results(
    client: "subsetlab.Client", experiment: "subsetlab.Experiment", folder: Path
) -> str:
    """Returns what to tell the user. Files that the service cannot make again are kept."""
    runs, report = (folder / name for name in _FILES.values())
    replaced = _source_of(client, runs) if runs.is_file() else experiment.id
    if replaced is None:
        kept = next(old for n in count(1) if not (old := folder / f"earlier-{n}").exists())
        kept.mkdir()
        for path in filter(Path.exists, (runs, report)):
            path.rename(kept / path.name)
        note = (
            f"{folder} had files of an experiment that this service lacks. They are now in {kept}."
        )
        err.print(printable(note), style="yellow")
    for resource, name in _FILES.items():
        experiment.save(resource, folder / name)
    if replaced in (None, experiment.id):
        return f"Wrote {runs} and {report}"
    return (
        f"Wrote {runs} and {report}\nThey replace the files of experiment {replaced}. "
        f"`subsetlab results {replaced} --out FILE.csv` and "
        f"`subsetlab report {replaced} --out FILE.html` get those back."
    )


def _source_of(client: "subsetlab.Client", file: Path) -> int | None:
    """The experiment that has the file's first run."""
    try:
        with file.open(encoding="utf-8", newline="") as text:
            first = next(csv.DictReader(text))
        run_id, seed, seconds = int(first["id"]), int(first["seed"]), first["wall_seconds"]
        # A run without an answer may since have been retried.
        seconds = float(seconds) if first["status"] == "done" else None
    except (StopIteration, KeyError, TypeError, ValueError, csv.Error):
        return None
    for experiment in client.experiments():
        with suppress(InputError):
            run = experiment.run(run_id)
            return (
                experiment.id
                if run["seed"] == seed and seconds in (None, run["wall_seconds"])
                else None
            )
    return None
