"""What the commands print about an experiment: its size before, and its results after."""

from typing import TYPE_CHECKING

from typer import Exit

import subsetlab
from subsetlab.commands.console import err, print_json, print_table, printable
from subsetlab_core.states import RunStatus

if TYPE_CHECKING:
    from subsetlab_core.settings import Settings
    from subsetlab_experiments.spec.model import Spec

_SHOWN_ERRORS = 5
_FIGURES = {
    "share_best": "Best\n(%)",
    "median_gap_percent": "Median\ngap (%)",
    "mean_gap_percent": "Mean\ngap (%)",
    "mean_cpu_seconds": "Search\nCPU (ms)",
    "mean_total_cpu_seconds": "Total\nCPU (ms)",
    "limit_hits": "Limit\nhits",
    "proven_by_solver": "Proven\n(%)",
    "done": "Done",
    "failed": "Failed",
}
_SCALES = {"share_best": 100, "proven_by_solver": 100}
_SCALES |= {"mean_cpu_seconds": 1000, "mean_total_cpu_seconds": 1000}


def print_count(spec: "Spec", settings: "Settings", *, json: bool = False) -> None:
    from subsetlab_experiments.spec.grid import count_runs, expand
    from subsetlab_experiments.spec.solvers import check_solvers

    instances = expand(spec, settings)
    if not settings.url:  # Another host may have other plug-ins.
        check_solvers(spec)
    total = count_runs(spec, instances)
    if json:
        print_json({"name": spec.name, "instances": len(instances), "counts": {"total": total}})
    else:
        print(f"{spec.name}: {total} runs (instances: {len(instances)})")


def print_summary(experiment: "subsetlab.Experiment", by: list[str]) -> None:
    """Without groups it is the ranking."""
    from subsetlab_experiments.report.export import MISSING, rounded

    summary = experiment._items("summary", by=by) if by else experiment._items("ranking")
    axes = list(summary[0]["group"])
    figures = dict(_FIGURES)
    if not any(row.get("proven_by_solver") for row in summary):
        del figures["proven_by_solver"]
    rows = [
        [MISSING if value is None else value for value in (*row["group"].values(), row["solver"])]
        + [rounded(row[name] and row[name] * _SCALES.get(name, 1)) for name in figures]
        for row in summary
    ]
    print_table([*axes, "Solver", *figures.values()], rows, left=len(axes) + 1)


def print_warnings(experiment: "subsetlab.Experiment") -> None:
    for warning in experiment._items("warnings"):
        err.print(printable(str(warning)), style="yellow")


def exit_if_incomplete(experiment: "subsetlab.Experiment") -> None:
    """Exit with status 1, and say why, if runs failed or were cancelled."""
    failed, cancelled, total = (experiment.counts[key] for key in ("failed", "cancelled", "total"))
    if failed:
        err.print(f"{failed:,} of {total:,} runs failed:", style="red")
        causes = (
            experiment.runs(status=RunStatus.FAILED)
            .groupby(["solver", "error"], dropna=False)
            .size()
        )
        for (solver, error), count in causes.nlargest(_SHOWN_ERRORS).items():
            err.print(printable(f"  {solver} ({count:,}): {error}"))
    if cancelled:
        err.print(f"{cancelled:,} of {total:,} runs were cancelled.", style="red")
    if failed or cancelled:
        raise Exit(1)
