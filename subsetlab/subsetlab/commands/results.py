"""Commands that fetch an experiment's results, finished or not."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import subsetlab
from subsetlab.commands import options
from subsetlab.commands.console import err
from subsetlab.commands.summary import print_summary, print_warnings


def results(
    id: options.ExperimentId,
    by: Annotated[
        list[str] | None, Option(metavar="AXES", help="Group the summary, as in size,regime.")
    ] = None,
    csv: Annotated[bool, Option("--csv", help="Print every run as CSV instead.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also save every run as CSV.")] = None,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Print an experiment's summary, or its runs."""
    with subsetlab.Client(url, token, home=home) as client:
        experiment = client.experiment(id)
        if not experiment.finished:
            err.print(f"Experiment {id} is {experiment.status}, so these results may change.")
        if csv:
            sys.stdout.buffer.write(experiment.read("runs.csv"))
        else:
            print_summary(experiment, options.listed(by) or [])
        print_warnings(experiment)
        if out:
            experiment.save("runs.csv", out)
            err.print(f"Wrote {out}")


def report(
    id: options.ExperimentId,
    out: Annotated[Path, Option(metavar="FILE", help="Where to save it.")] = Path("report.html"),
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Save an experiment's report: one HTML file with its tables and figures."""
    path = out / "report.html" if out.is_dir() else out
    with subsetlab.Client(url, token, home=home) as client:
        client.experiment(id).save("report", path)
    err.print(f"Wrote {path}")
