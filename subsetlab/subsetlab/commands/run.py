"""`subsetlab run`: from a spec to its results, through whichever service there is."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err
from subsetlab.commands.progress import introduce, progress_bar
from subsetlab.commands.service import database_explained, stop_signals
from subsetlab.commands.summary import (
    exit_if_incomplete,
    print_count,
    print_summary,
    print_warnings,
)
from subsetlab_core.errors import InputError

if TYPE_CHECKING:
    from subsetlab.client.study import Study
    from subsetlab.local.launcher import ServiceHandle
    from subsetlab_core.settings import Settings

_OUTAGE_SECONDS = 60.0


def run(
    spec: options.SpecSource,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="For runs.csv and report.html (default: results/NAME)."),
    ] = None,
    workers: options.Workers = None,
    solvers: options.Solvers = None,
    dry_run: options.DryRun = False,
    again: Annotated[
        bool, Option("--again", help="Run it anew, even if it has been run to its end.")
    ] = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
) -> None:
    """Run a spec, print its summary and save its results. After an interruption, it resumes."""
    from subsetlab.client.study import load_study
    from subsetlab_core.settings import load_settings

    settings = load_settings(
        url=url, token=token, home=home, database_url=database_url, broker_url=broker_url
    )
    study = load_study(spec, options.listed(solvers), settings)
    if dry_run:
        print_count(study.spec, settings)
        return
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    try:
        _RunCommand(study, out or _default_folder(study.spec.name), again).complete(
            settings, workers
        )
    except KeyboardInterrupt:
        err.print("Interrupted. Finished runs are stored, and the same command resumes.")
        raise Exit(130) from None


@dataclass
class _RunCommand:
    """One experiment from submission to files, even if another service takes over meanwhile."""

    study: "Study"
    out: Path
    again: bool
    experiment_id: int | None = None

    def complete(self, settings: "Settings", workers: int | None) -> None:
        from subsetlab.client.connection import is_outage
        from subsetlab.local.launcher import find_or_launch

        while True:
            with database_explained(), find_or_launch(settings, workers) as service:
                borrowed = not (settings.url or service.own)
                if not service.own:
                    err.print(
                        f"Using the service at {service.client.url}, with its workers and database."
                    )
                try:
                    self._follow(service, outage=0 if borrowed else _OUTAGE_SECONDS)
                    return
                except subsetlab.ServiceError as error:
                    if not (borrowed and is_outage(error)):
                        raise
                    # The command that was serving this home is leaving. We may take its place.
                    err.print("The service has gone; looking for it again.")
                    time.sleep(1)

    def _follow(self, service: "ServiceHandle", outage: float) -> None:
        client = service.client
        if self.experiment_id is None:
            self.experiment_id = self._start(service).id
        experiment = client.experiment(self.experiment_id)
        with progress_bar(client) as show:

            def look(now: "subsetlab.Experiment") -> None:
                service.check()
                show(now)

            experiment.wait(on_progress=look, outage=outage)
        files = {"runs.csv": self.out / "runs.csv", "report": self.out / "report.html"}
        for resource, path in files.items():
            experiment.save(resource, path)
        print_summary(experiment, by=[])
        print_warnings(experiment)
        err.print(f"Wrote {files['runs.csv']} and {files['report']}")
        exit_if_incomplete(experiment)

    def _start(self, service: "ServiceHandle") -> "subsetlab.Experiment":
        from subsetlab.client.resumption import submit_or_resume

        spec = self.study.with_uploads(service.client.upload)
        self.out.mkdir(parents=True, exist_ok=True)
        if not os.access(self.out, os.W_OK):
            raise InputError(f"cannot write to {self.out}", "--out")
        experiment = submit_or_resume(service.client, spec, again=self.again)
        introduce(experiment)
        if experiment.counts["failed"] or experiment.counts["cancelled"]:
            experiment.retry()
        if experiment.finished:
            err.print("It has been run before, and these are its results. --again runs it anew.")
        elif done := experiment.counts["done"]:
            err.print(f"Resuming, with {done:,} runs done.")
        if service.own and not experiment.finished:
            _explain_delays(service.client, experiment)
        return experiment


def _explain_delays(client: "subsetlab.Client", experiment: "subsetlab.Experiment") -> None:
    from subsetlab_solvers.runtime.warmup import is_compiled

    if not all(is_compiled(solver["name"]) for solver in experiment.spec["solvers"]):
        err.print("Compiling the solvers for this machine. It takes up to a minute, this once.")
    for other in client.experiments():
        if not other.finished and other.id != experiment.id:
            err.print(
                f"Experiment {other.id}, {other.name}, is unfinished and shares the workers; "
                f"`subsetlab cancel {other.id}` stops it."
            )


def _default_folder(name: str) -> Path:
    safe = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name)
    return Path("results", safe[:60].strip("-") or "experiment")
