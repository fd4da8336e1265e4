"""What the commands print about an experiment: its size before, and its results after."""

import csv
import io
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
    "share_best_known": "Best\nknown (%)",
    "mean_known_gap_percent": "Known\ngap (%)",
    "mean_cpu_seconds": "Search\nCPU (ms)",
    "mean_total_cpu_seconds": "Total\nCPU (ms)",
    "limit_hits": "Limit\nhits",
    "proven_by_solver": "Proven\n(%)",
    "done": "Done",
    "failed": "Failed",
}
_SCALES = {"share_best": 100, "share_best_known": 100, "proven_by_solver": 100}
_SCALES |= {"mean_cpu_seconds": 1000, "mean_total_cpu_seconds": 1000}


def print_count(spec: "Spec", settings: "Settings", *, json: bool = False) -> None:
    from subsetlab_experiments.spec.grid import check_run_count, count_runs, expand
    from subsetlab_experiments.spec.solvers import check_solvers, repeats_of, solver_warnings

    instances = expand(spec, settings)
    # Another host may have other plug-ins.
    solvers = check_solvers(spec, built_in_only=bool(settings.url))
    check_run_count(total := count_runs(spec, instances, repeats_of(spec, solvers)), settings)
    for warning in [] if settings.url else solver_warnings(spec, solvers):
        err.print(printable(warning), style="yellow")
    if json:
        print_json({"name": spec.name, "instances": len(instances), "counts": {"total": total}})
    else:
        print(f"{spec.name}: {total} runs (instances: {len(instances)})")


def print_summary(experiment: "subsetlab.Experiment", by: list[str]) -> None:
    """With held-out data it is the tuned table, and otherwise, without groups, the ranking."""
    from subsetlab_experiments.report.result_table import MISSING, rounded

    problems = experiment.spec["problems"]
    held_out = [bool(problem.get("holdout") or problem.get("split")) for problem in problems]
    if any(held_out):
        _print_tuned(experiment, by)
    if all(held_out):
        return
    summary = experiment._items("summary", by=by) if by else experiment._items("ranking")
    axes = list(summary[0]["group"])
    figures = dict(_FIGURES)
    if not any(row.get("proven_by_solver") for row in summary):
        del figures["proven_by_solver"]
    knows_more = any(row["mean_known_gap_percent"] != row["mean_gap_percent"] for row in summary)
    if not knows_more:
        del figures["share_best_known"], figures["mean_known_gap_percent"]
    elif len({row["solver"] for row in summary}) == 1 == len(experiment.spec["solvers"]):
        del figures["share_best"], figures["median_gap_percent"], figures["mean_gap_percent"]
    rows = [
        [MISSING if value is None else value for value in (*row["group"].values(), row["solver"])]
        + [rounded(row[name] and row[name] * _SCALES.get(name, 1)) for name in figures]
        for row in summary
    ]
    print_table([*axes, "Solver", *figures.values()], rows, left=len(axes) + 1)


def _print_tuned(experiment: "subsetlab.Experiment", by: list[str]) -> None:
    from subsetlab_experiments.report.result_table import MISSING, rounded

    text = experiment.read("tables/tuned.csv", by=by or None).decode()
    header, *rows = csv.reader(io.StringIO(text))
    keys = len(header) - header[::-1].index("Method")
    shown = [
        place
        for place in range(keys, len(header))
        if any(row[place] not in ("", "0") for row in rows)
    ]
    digits = {place: 2 if header[place].endswith(" SE") else 4 for place in shown}
    print_table(
        [
            *header[:keys],
            *("SE" if digits[j] == 2 else header[j].replace(" ", "\n") for j in shown),
        ],
        [
            [cell or MISSING for cell in row[:keys]]
            + [rounded(float(row[j]) if row[j] else None, digits[j]) for j in shown]
            for row in rows
        ],
        left=keys,
    )


def print_warnings(experiment: "subsetlab.Experiment") -> None:
    for warning in experiment._items("warnings"):
        err.print(printable(str(warning)), style="yellow")


def print_failures(experiment: "subsetlab.Experiment") -> None:
    """The commonest errors, with one traceback for each solver."""
    counts = experiment.counts
    err.print(f"{counts['failed']:,} of {counts['total']:,} runs failed:", style="red")
    failed = experiment.runs(status=RunStatus.FAILED).groupby(["solver", "error"], dropna=False)
    causes = failed["id"].agg(["size", "first"]).nlargest(_SHOWN_ERRORS, "size")
    traced = set()
    for (solver, error), count, run_id in causes.itertuples():
        err.print(printable(f"  {solver} ({count:,}): {error}"))
        if solver not in traced and (traceback := experiment.run(run_id).get("traceback")):
            traced.add(solver)
            for line in traceback.splitlines():
                err.print(printable(f"    {line.expandtabs(4)}"), style="dim")


def exit_if_incomplete(experiment: "subsetlab.Experiment") -> None:
    """Exit with status 1, and say why, if runs failed or were cancelled."""
    failed, cancelled, total = (experiment.counts[key] for key in ("failed", "cancelled", "total"))
    if failed:
        print_failures(experiment)
    if cancelled:
        err.print(f"{cancelled:,} of {total:,} runs were cancelled.", style="red")
    if failed or cancelled:
        raise Exit(1)
