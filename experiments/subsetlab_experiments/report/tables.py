"""The tables of an experiment."""

from collections.abc import Callable, Sequence
from itertools import groupby
from operator import attrgetter

import pandas as pd

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.analysis import SummaryRow, pairwise, ranking, summarise
from subsetlab_experiments.analysis.labels import varying
from subsetlab_experiments.analysis.summary import checked_axes
from subsetlab_experiments.report.export import Cell, ResultTable

TABLES = ("ranking", "summary", "cpu-by-size", "cpu-by-k", "limit-hits", "win-tie-loss")

_HEADINGS = {
    "dataset": "Data set",
    "instance_id": "Instance",
    "snr": "SNR",
    "snr_definition": "SNR definition",
} | {symbol: symbol for symbol in ("n", "p", "k", "k0", "rho")}

_COLUMNS: dict[str, Callable[[SummaryRow], Cell]] = {
    "Best (%)": lambda row: _percent(row.share_best),
    "Median gap (%)": attrgetter("median_gap_percent"),
    "Mean gap (%)": attrgetter("mean_gap_percent"),
    "Max gap (%)": attrgetter("max_gap_percent"),
    "Search CPU (s)": attrgetter("mean_cpu_seconds"),
    "Total CPU (s)": attrgetter("mean_total_cpu_seconds"),
    "Recovery (%)": lambda row: _percent(row.mean_recovery),
    "Proven (%)": lambda row: _percent(row.proven_by_solver),
    "Limit hits": attrgetter("limit_hits"),
    "Done": attrgetter("done"),
    "Failed": attrgetter("failed"),
}
_COLUMN_NOTES = (
    "Best: problems on which the solver reached the lowest RSS found. Gap: its excess over that "
    "RSS. CPU: the mean for a run; the total adds set-up. Recovery: true columns found. Proven: "
    "problems on which the solver proved its own answer optimal; a refuted solver has none."
)


def build_table(name: str, runs: pd.DataFrame, by: Sequence[str] = ()) -> ResultTable:
    """One of `TABLES`. `by` groups the summary; the others choose their own rows."""
    axes = checked_axes(by)
    match name:
        case "ranking":
            return _measures_table(name, "Ranking", ranking(runs), axes=[])
        case "summary":
            return _measures_table(name, "Summary", summarise(runs, axes), axes)
        case "cpu-by-size":
            axes = [*varying(runs, ["correlation", "regime"]), "size"]
            return _cpu_table(name, "CPU time by size", runs, axes)
        case "cpu-by-k":
            return _cpu_table(name, "CPU time by k", runs, [*varying(runs, []), "k"])
        case "limit-hits":
            return _limits_table(name, runs)
        case "win-tie-loss":
            return _pairs_table(name, runs)
    raise InputError(f"unknown table {name!r}; {suggestion(name, TABLES)}", field="name")


def heading(axis: str) -> str:
    return _HEADINGS.get(axis, axis.replace("_", " ").capitalize())


def _measures_table(name: str, title: str, rows: list[SummaryRow], axes: list[str]) -> ResultTable:
    return ResultTable(
        name,
        title,
        _COLUMN_NOTES,
        header=[*map(heading, axes), "Solver", *_COLUMNS],
        rows=[
            [*_keys(row), row.solver, *(column(row) for column in _COLUMNS.values())]
            for row in rows
        ],
        keys=len(axes) + 1,
        bars=["Best (%)"],
    )


def _cpu_table(name: str, title: str, runs: pd.DataFrame, axes: list[str]) -> ResultTable:
    caption = "Mean CPU seconds of the search, without set-up. Runs that a limit stopped count."
    return _solver_columns(name, title, caption, runs, axes, attrgetter("mean_cpu_seconds"))


def _limits_table(name: str, runs: pd.DataFrame) -> ResultTable:
    return _solver_columns(
        name,
        "Limit hits",
        "Runs stopped by an iteration, CPU, wall-clock or memory limit.",
        runs,
        varying(runs, ["correlation", "regime", "size_class", "example"]),
        attrgetter("limit_hits"),
    )


def _solver_columns(
    name: str,
    title: str,
    caption: str,
    runs: pd.DataFrame,
    axes: list[str],
    figure: Callable[[SummaryRow], Cell],
) -> ResultTable:
    """One figure, with a row for each group and a column for each solver."""
    solvers = runs["solver"].unique().tolist()
    rows = []
    for keys, group in groupby(summarise(runs, axes), key=_keys):
        by_solver = {row.solver: row for row in group}
        figures = [figure(by_solver[s]) if s in by_solver else None for s in solvers]
        rows.append([*keys, max(row.runs for row in by_solver.values()), *figures])
    header = [*map(heading, axes), "Problems", *solvers]
    return ResultTable(name, title, caption, header, rows, keys=len(axes))


def _pairs_table(name: str, runs: pd.DataFrame) -> ResultTable:
    return ResultTable(
        name,
        "Wins, ties and losses",
        "Problems on which the solver's RSS is below, equal to or above its rival's. p is from "
        "the exact two-sided sign test; Holm's p allows for testing every pair.",
        header=["Solver", "Rival", "Wins", "Ties", "Losses", "p", "Holm's p"],
        rows=[
            [row.solver, row.rival, row.wins, row.ties, row.losses, row.p_value, row.p_holm]
            for row in pairwise(runs)
        ],
        keys=2,
    )


def _keys(row: SummaryRow) -> list[Cell]:
    return [
        "synthetic" if axis == "dataset" and value is None else value
        for axis, value in row.group.items()
    ]


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share
