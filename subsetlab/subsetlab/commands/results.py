"""Commands that fetch an experiment's results, finished or not."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from subsetlab.commands import options
from subsetlab.commands.console import err, print_json, print_table, printable
from subsetlab.commands.service import service_or_home
from subsetlab.commands.summary import print_failures, print_summary, print_warnings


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
    with service_or_home(url, token, home) as service:
        experiment = service.client.experiment(id)
        if not experiment.finished:
            err.print(f"Experiment {id} is {experiment.status}, so these results may change.")
        if csv:
            sys.stdout.buffer.write(experiment.read("runs.csv"))
        else:
            print_summary(experiment, options.names(by) or [])
        print_warnings(experiment)
        if experiment.counts["failed"] and not csv:
            print_failures(experiment)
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
    with service_or_home(url, token, home) as service:
        service.client.experiment(id).save("report", path)
    err.print(f"Wrote {path}")


def compare(
    a: Annotated[int, Argument(metavar="A", help="The id of the experiment before.")],
    b: Annotated[int, Argument(metavar="B", help="The id of the experiment after.")],
    pair: Annotated[
        list[str] | None,
        Option(metavar="LABEL_A=LABEL_B", help="Solvers to compare (default: the same labels)."),
    ] = None,
    json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Compare two experiments on the problems that they share."""
    from subsetlab_core.wording import counted
    from subsetlab_experiments.analysis import Comparison
    from subsetlab_experiments.report import comparison_tables

    with service_or_home(url, token, home) as service:
        document = service.client.compare(a, b, pair or ())
    comparison = Comparison.model_validate(document)
    if json:
        print_json(document)
    else:
        print(f"Experiment {b} (B) against {a} (A), on {counted(comparison.problems, 'problem')}.")
        for table in comparison_tables(comparison):
            print(f"\n{table.caption}")
            print_table(table.header, table.text_rows(), left=table.keys)
    for warning in comparison.warnings:
        err.print(printable(warning), style="yellow")


def export(
    id: options.ExperimentId,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.zip", help="Where to save it (default: experiment-ID.zip)."),
    ] = None,
    width: Annotated[
        Literal["single", "double"] | None,
        Option(help="Draw the figures for a journal's one column, or its two."),
    ] = None,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Save an experiment whole, with its figures as PDF and its tables as LaTeX."""
    path = out if out and not out.is_dir() else (out or Path()) / f"experiment-{id}.zip"
    with service_or_home(url, token, home) as service:
        if not service.client.experiment(id).finished:
            err.print(f"Experiment {id} is unfinished. An import has its other runs as cancelled.")
        service.client.export(id, path, width=width)
    err.print(f"Wrote {path}")


def import_(
    file: Annotated[Path, Argument(metavar="FILE.zip", help="What `export` wrote.")],
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
) -> None:
    """Add an exported experiment, and print its new id."""
    with service_or_home(url, token, home) as service:
        print(service.client.import_(file).id)
