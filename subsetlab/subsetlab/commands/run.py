"""`subsetlab run`: from a spec to its results, through whichever service there is."""

import signal
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err, printable
from subsetlab.commands.plugins import (
    check_service_has,
    check_workers_will_have,
    register_plugins,
    warn_if_unused,
)
from subsetlab.commands.progress import introduce, progress_bar
from subsetlab.commands.results_folder import default_folder, prepare_folder, save_results
from subsetlab.commands.service import check_cluster_settings, database_explained, stop_signals
from subsetlab.commands.summary import (
    exit_if_incomplete,
    print_count,
    print_summary,
    print_warnings,
)
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.wording import counted, listed

if TYPE_CHECKING:
    from subsetlab.client.study import Study
    from subsetlab.local.launcher import ServiceHandle
    from subsetlab.local.slurm import SlurmWorkers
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
    plugin: options.Plugins = None,
    dry_run: options.DryRun = False,
    again: Annotated[
        bool, Option("--again", help="Run it all anew, and reuse no earlier run.")
    ] = False,
    slurm: Annotated[
        int | None,
        Option(
            min=1,
            max=100_000,
            metavar="N",
            help="Keep N workers in Slurm, and by default none here.",
        ),
    ] = None,
    sbatch: Annotated[
        str | None, Option(metavar="ARGS", help="For sbatch, as in '--time=2:00:00 -c 4'.")
    ] = None,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
) -> None:
    """Run a spec, print its summary and save its results. After an interruption, it resumes."""
    from subsetlab.client.study import load_study
    from subsetlab.local.slurm import SlurmError, SlurmWorkers
    from subsetlab_core.settings import load_settings

    settings = load_settings(
        url=url, token=token, home=home, database_url=database_url, broker_url=broker_url
    )
    if sbatch is not None and not slurm:
        raise InputError("it needs --slurm N", "--sbatch")
    study = load_study(spec, options.names(solvers), settings)
    warn_if_unused(
        register_plugins(plugin), [each.name for each in study.spec.solvers], "--solvers +"
    )
    if dry_run:
        print_count(study.spec, settings)
        return
    command = _RunCommand(study, out or default_folder(study.spec.name), again)
    if slurm:
        command.slurm = SlurmWorkers(
            settings, slurm, sbatch or "", lambda news: err.print(printable(news))
        )
        check_cluster_settings(settings, "--slurm")
        workers = workers or 0
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    try:
        command.complete(settings, workers)
    except KeyboardInterrupt:
        err.print("Interrupted. Finished runs are stored, and the same command resumes.")
        raise Exit(130) from None
    except SlurmError:
        id = command.experiment_id
        err.print(f"Experiment {id} stays queued; `subsetlab cancel {id}` stops it.")
        raise


@dataclass
class _RunCommand:
    """One experiment from submission to files, even if another service takes over meanwhile."""

    study: "Study"
    out: Path
    again: bool
    slurm: "SlurmWorkers | None" = None
    experiment_id: int | None = None
    finished_at: float | None = None
    saved: str = ""
    has_printed: bool = False

    def complete(self, settings: "Settings", workers: int | None) -> None:
        from subsetlab.local.launcher import find_or_launch

        try:
            while True:
                launch = find_or_launch(settings, workers, cluster=bool(self.slurm))
                with database_explained(), launch as service:
                    if self._try(settings, service):
                        return
                err.print("The service has gone; looking for it again.")
                time.sleep(1)
        finally:
            self._cancel_workers()

    def _try(self, settings: "Settings", service: "ServiceHandle") -> bool:
        """False if the service went away, and it or another may soon be there."""
        from subsetlab.client.connection import is_outage

        # The command that is serving this home may leave. We may then take its place.
        borrowed = not (settings.url or service.own)
        try:
            if self.slurm:
                _check_workers_can_join(settings, service.client)
            if not service.own:
                err.print(
                    f"Using the service at {service.client.url}, with its workers and database."
                )
            self._follow(service, outage=0 if borrowed else _OUTAGE_SECONDS)
        except subsetlab.ServiceError as error:
            fetching = self.finished_at and time.monotonic() - self.finished_at < _OUTAGE_SECONDS
            if is_outage(error) and (borrowed or fetching):
                return False
            raise
        finally:
            if service.own:  # While they can still hand their jobs back.
                self._cancel_workers()
        return True

    def _cancel_workers(self) -> None:
        if self.slurm:
            self.slurm.cancel()

    def _follow(self, service: "ServiceHandle", outage: float) -> None:
        client = service.client
        if self.experiment_id is None:
            self.experiment_id = self._start(service).id
        experiment = client.experiment(self.experiment_id)
        with progress_bar(client, self.slurm.describe if self.slurm else None) as show:

            def look(now: "subsetlab.Experiment") -> None:
                service.check()
                if self.slurm:
                    self.slurm.keep(now.counts)
                show(now)

            try:
                experiment.wait(on_progress=look, outage=outage)
            except subsetlab.ServiceError:
                service.check()  # It knows why our own database or broker is away.
                raise
        self.finished_at = self.finished_at or time.monotonic()
        self._cancel_workers()
        self.saved = self.saved or save_results(client, experiment, self.out)
        if not self.has_printed:
            print_summary(experiment, by=[])
            self.has_printed = True
        print_warnings(experiment)
        err.print(self.saved)
        exit_if_incomplete(experiment)

    def _start(self, service: "ServiceHandle") -> "subsetlab.Experiment":
        from subsetlab.client.resumption import submit_or_resume

        spec = self.study.with_uploads(service.client.upload)
        prepare_folder(self.out)
        if not service.own:
            used = [solver.name for solver in spec.solvers]
            check_service_has(service.client, used)
            if self.slurm:
                check_workers_will_have(service.client, used)
        submission = submit_or_resume(service.client, spec, again=self.again)
        experiment, previous = submission.experiment, submission.previous
        introduce(experiment)
        if previous and submission.edited:
            err.print(
                f"The code of {listed(submission.edited)} has changed since experiment "
                f"{previous.id}. "
                f"`subsetlab compare {previous.id} {experiment.id}` shows the effect."
            )
        if experiment.counts["failed"] or experiment.counts["cancelled"]:
            experiment.retry()
        if submission.is_new and experiment.reused:
            left = experiment.counts["total"] - experiment.reused
            err.print(f"Reused {counted(experiment.reused, 'run')} from before; {left:,} to run.")
        elif experiment.finished:
            err.print("It has been run before, and these are its results. --again runs it anew.")
        elif done := experiment.counts["done"]:
            err.print(f"Resuming, with {done:,} runs done.")
        if service.own and not experiment.finished:
            _explain_delays(service.client, experiment, solves_here=not self.slurm)
        return experiment


def _check_workers_can_join(settings: "Settings", client: "subsetlab.Client") -> None:
    """Slurm's workers are given only the home, so it must lead to this service."""
    from subsetlab.local.home import read_cluster

    try:
        access = client._connection.json("GET", "cluster")
    except InputError:
        raise SubsetlabError(
            f"the service at {client.url} was started without --cluster, so Slurm's workers "
            "cannot join it; stop it first"
        ) from None
    if not (record := read_cluster(settings)) or record.access.model_dump() != access:
        raise InputError(f"give the home of the service at {client.url} with --home", "--slurm")


def _explain_delays(
    client: "subsetlab.Client", experiment: "subsetlab.Experiment", solves_here: bool
) -> None:
    from subsetlab_solvers.runtime.warmup import is_compiled

    if solves_here and not all(
        is_compiled(solver["name"]) for solver in experiment.spec["solvers"]
    ):
        err.print("Compiling the solvers for this machine. It takes up to a minute, this once.")
    for other in client.experiments():
        if not other.finished and other.id != experiment.id:
            err.print(
                f"Experiment {other.id}, {other.name}, is unfinished and shares the workers; "
                f"`subsetlab cancel {other.id}` stops it."
            )
