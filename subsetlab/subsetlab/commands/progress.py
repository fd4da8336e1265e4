"""Following an experiment on standard error: a bar on a terminal, a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

import subsetlab
from subsetlab.commands.console import err, printable

_LINE_SECONDS = 15.0
_WORKER_SECONDS = 10.0


def introduce(experiment: "subsetlab.Experiment") -> None:
    total = experiment.counts["total"]
    err.print(f"Experiment {experiment.id}, {experiment.name}: {total:,} runs.")
    for note in experiment.notes:
        err.print(printable(note), style="dim")


def time_left(experiment: "subsetlab.Experiment") -> str:
    estimate, bound = experiment.seconds_left, experiment.seconds_left_at_most
    qualifier, seconds = ("at most", bound) if estimate is None else ("about", estimate)
    if seconds is None or experiment.finished:
        return ""
    return f"{qualifier} {timedelta(seconds=round(seconds))}"


@contextmanager
def progress_bar(
    client: "subsetlab.Client", workers: Callable[[], str] | None = None
) -> Iterator[Callable[["subsetlab.Experiment"], None]]:
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    task = bar.add_task("", total=None)
    printed_at = busy_at = time.monotonic()
    said: set[str] = set()

    def show(experiment: "subsetlab.Experiment") -> None:
        nonlocal printed_at, busy_at
        counts, now = experiment.counts, time.monotonic()
        ended = counts["total"] - counts["queued"] - counts["running"]
        parts = [f"{ended:,} of {counts['total']:,} runs"]
        if counts["failed"]:
            parts.append(f"{counts['failed']:,} failed")
        if counts["running"]:
            busy_at = now
        if workers:
            parts.append(printable(workers()))
        if not workers and now - busy_at > _WORKER_SECONDS and has_no_worker(client):
            parts.append("waiting for a worker (start one with `subsetlab worker`)")
        elif left := time_left(experiment):
            parts.append(f"{left} left")
        if experiment.waiting:
            parts.append("some wait for a worker that can run them")
        for reason in experiment.waiting:
            if (gist := reason.partition(",")[0]) not in said:
                said.add(gist)
                err.print(printable(reason), style="yellow")
        bar.update(task, description=", ".join(parts), completed=ended, total=counts["total"])
        if bar.disable and now - printed_at > _LINE_SECONDS:
            printed_at = now
            err.print(", ".join(parts))

    with bar:
        yield show


def has_no_worker(client: "subsetlab.Client") -> bool:
    with suppress(subsetlab.ServiceError):
        return not client.workers()
    return False
