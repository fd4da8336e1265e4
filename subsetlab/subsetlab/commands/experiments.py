"""Commands that submit experiments to a service and manage them."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err, print_json, print_table, printable
from subsetlab.commands.progress import has_no_worker, introduce, progress_bar, time_left
from subsetlab.commands.service import service_or_home
from subsetlab.commands.summary import exit_if_incomplete, print_count
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.states import RunStatus

if TYPE_CHECKING:
    from subsetlab.local.launcher import ServiceHandle

Wait = Annotated[bool, Option("--wait", help="Show progress until it ends.")]

_COUNTS = ("total", *RunStatus)
_NO_WORKER = "no worker is running, so unfinished runs wait"
_PAUSED = (
    "no service is running, so unfinished runs wait; "
    "the same `subsetlab run` command resumes them, and so does `subsetlab serve`"
)


def submit(
    spec: options.SpecSource,
    solvers: options.Solvers = None,
    dry_run: options.DryRun = False,
    wait: Wait = False,
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Send a spec to the service, and print the experiment's id."""
    if dry_run:
        from subsetlab.client.study import load_study
        from subsetlab_core.settings import load_settings

        settings = load_settings(url=url)
        print_count(load_study(spec, options.names(solvers), settings).spec, settings, json=json)
        return
    with subsetlab.Client(url, token, home=home) as client:
        experiment = client.submit(spec, solvers=options.names(solvers))
        introduce(experiment)
        if json:
            print_json(experiment.as_dict())
        else:
            print(experiment.id, flush=True)
        if wait:
            _wait(client, experiment)
            exit_if_incomplete(experiment)


def list_(
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """List the experiments, newest first."""
    with service_or_home(url, token, home) as service:
        found = service.client.experiments()
        if json:
            print_json([experiment.as_dict() for experiment in found])
        elif found:
            _print_rows(service, *found)
        else:
            err.print("There are no experiments yet. Try `subsetlab run quickstart`.")


def status(
    id: options.ExperimentId,
    wait: Wait = False,
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Show how far an experiment is."""
    with service_or_home(url, token, home) as service:
        experiment = service.client.experiment(id)
        if wait and service.own and not experiment.finished:
            raise SubsetlabError(_PAUSED)
        if wait:
            _wait(service.client, experiment)
        if json:
            print_json(experiment.as_dict())
        else:
            _print_rows(service, experiment)
        if wait:
            exit_if_incomplete(experiment)


def cancel(
    id: options.ExperimentId,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Stop an experiment. Its finished runs are kept."""
    with service_or_home(url, token, home) as service:
        _print_rows(service, service.client.experiment(id).cancel())


def retry(
    id: options.ExperimentId,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Queue an experiment's failed and cancelled runs again."""
    with service_or_home(url, token, home) as service:
        _print_rows(service, service.client.experiment(id).retry())


def delete(
    id: options.ExperimentId,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Remove an experiment and all its results."""
    with service_or_home(url, token, home) as service:
        service.client.experiment(id).delete()
    err.print(f"Deleted experiment {id}.")


def _wait(client: "subsetlab.Client", experiment: "subsetlab.Experiment") -> None:
    with progress_bar(client) as show:
        experiment.wait(on_progress=show)


def _print_rows(service: "ServiceHandle", *experiments: "subsetlab.Experiment") -> None:
    header = ["ID", "Name", "Status", "Submitted (UTC)", *map(str.title, _COUNTS), "Time left"]
    is_unfinished = not all(each.finished for each in experiments)
    is_paused = is_unfinished and (service.own or has_no_worker(service.client))
    rows = [
        [
            each.id,
            each.name,
            each.status,
            each.created_at[:16].replace("T", " "),
            *(f"{each.counts[status]:,}" for status in _COUNTS),
            "" if is_paused else time_left(each),
        ]
        for each in experiments
    ]
    print_table(header, rows, left=4)
    if is_paused:
        err.print(f"Note: {_PAUSED if service.own else _NO_WORKER}.")
    for each in experiments:
        for reason in each.waiting:
            err.print(printable(f"Experiment {each.id}: {reason}"), style="yellow")
