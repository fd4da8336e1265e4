"""The tables of an experiment."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.analysis import SummaryRow, pairwise, ranking, summarise
from subsetlab_experiments.analysis.known import knows_more
from subsetlab_experiments.analysis.labels import varying
from subsetlab_experiments.analysis.measures import PROBLEM
from subsetlab_experiments.analysis.summary import checked_axes
from subsetlab_experiments.analysis.tuning import setting_axes
from subsetlab_experiments.report.prediction import tuned_table
from subsetlab_experiments.report.result_table import Cell, ResultTable, group_cells, heading

TUNED_TABLES = ("tuned", "tuned-by-snr")
TABLES = (
    "ranking",
    "summary",
    "cpu-by-size",
    "cpu-by-k",
    "limit-hits",
    "win-tie-loss",
    *TUNED_TABLES,
)

# The field of a summary row that each column shows. Programs read the CSV, so new ones go last.
_COLUMNS = {
    "Best (%)": "share_best",
    "Median gap (%)": "median_gap_percent",
    "Mean gap (%)": "mean_gap_percent",
    "Max gap (%)": "max_gap_percent",
    "Search CPU (s)": "mean_cpu_seconds",
    "Total CPU (s)": "mean_total_cpu_seconds",
    "Recovery (%)": "mean_recovery",
    "Proven (%)": "proven_by_solver",
    "Limit hits": "limit_hits",
    "Done": "done",
    "Failed": "failed",
    "Best known (%)": "share_best_known",
    "Known gap (%)": "mean_known_gap_percent",
}
_KNOWN = list(_COLUMNS)[-2:]
_SHARES = {"share_best", "share_best_known", "mean_recovery", "proven_by_solver"}
_COLUMN_NOTES = (
    "Best: problems on which the solver reached the lowest RSS found. Gap: its excess over that "
    "RSS. CPU: the mean for a run; the total adds set-up. Recovery: true columns found. Proven: "
    "problems on which the solver proved its own answer optimal; a refuted solver has none."
)
_KNOWN_NOTE = " Best known, known gap: the share and mean gap against the best RSS known anywhere."
_SIGNIFICANT = 0.05


def build_table(name: str, runs: pd.DataFrame, by: Sequence[str] = ()) -> ResultTable:
    """One of `TABLES`. `by` groups `summary` and `tuned`; the others choose their own rows."""
    axes = list(checked_axes(runs, by))
    match name:
        case "ranking":
            return _measures_table(name, "Ranking", ranking(runs), [], knows_more(runs))
        case "summary":
            return _measures_table(name, "Summary", summarise(runs, axes), axes, knows_more(runs))
        case "cpu-by-size":
            axes = [*varying(runs, ["correlation", "regime"]), "size"]
            return _cpu_table(name, "CPU time by size", runs, axes)
        case "cpu-by-k":
            return _cpu_table(name, "CPU time by k", runs, [*varying(runs, []), "k"])
        case "limit-hits":
            return _limits_table(name, runs)
        case "win-tie-loss":
            return _pairs_table(name, runs)
        case "tuned":
            return tuned_table(name, "Prediction", runs, axes or setting_axes(runs))
        case "tuned-by-snr":
            return tuned_table(name, "Prediction by SNR", runs, setting_axes(runs, "snr"))
    raise InputError(f"unknown table {name!r}; {suggestion(name, TABLES)}", field="name")


def _measures_table(
    name: str, title: str, rows: list[SummaryRow], axes: list[str], shows_known: bool
) -> ResultTable:
    def table(columns: list[str], caption: str) -> ResultTable:
        fields = {column: _COLUMNS[column] for column in columns}
        return ResultTable(
            name,
            title,
            caption,
            header=[*map(heading, axes), "Solver", *columns],
            rows=[
                [
                    *group_cells(row.group),
                    row.solver,
                    *(_figure(row, field) for field in fields.values()),
                ]
                for row in rows
            ],
            keys=len(axes) + 1,
            bars=["Best (%)", "Best known (%)"],
            intervals={
                column: [_interval(row, field) for row in rows]
                for column, field in fields.items()
                if field.startswith(("mean_", "share_"))
            },
        )

    own, caption = list(_COLUMNS)[: -len(_KNOWN)], _COLUMN_NOTES + _KNOWN_NOTE
    shown = (
        table([*own[:4], *_KNOWN, *own[4:]], caption) if shows_known else table(own, _COLUMN_NOTES)
    )
    return replace(table(list(_COLUMNS), caption), for_print=shown)


def _cpu_table(name: str, title: str, runs: pd.DataFrame, axes: list[str]) -> ResultTable:
    caption = "Mean CPU seconds of the search, without set-up. Runs that a limit stopped count."
    return _solver_columns(name, title, caption, runs, axes, "mean_cpu_seconds")


def _limits_table(name: str, runs: pd.DataFrame) -> ResultTable:
    return _solver_columns(
        name,
        "Limit hits",
        "Runs stopped by an iteration, CPU, wall-clock or memory limit.",
        runs,
        varying(runs, ["correlation", "regime", "size_class", "example"]),
        "limit_hits",
    )


def _solver_columns(
    name: str,
    title: str,
    caption: str,
    runs: pd.DataFrame,
    axes: list[str],
    field: str,
) -> ResultTable:
    """One figure, with a row for each group and a column for each solver."""
    solvers = runs["solver"].unique().tolist()
    firsts = summarise(runs.drop_duplicates(PROBLEM).assign(solver="", repeat=0), axes)
    found = {(*row.group.values(), row.solver): row for row in summarise(runs, axes)}
    grid = [[found.get((*first.group.values(), solver)) for solver in solvers] for first in firsts]
    rows = [
        [
            *group_cells(first.group),
            first.runs,
            *(_figure(row, field) if row else None for row in line),
        ]
        for first, line in zip(firsts, grid, strict=True)
    ]
    intervals = {
        solver: [_interval(row, field) if row else None for row in column]
        for solver, *column in zip(solvers, *grid, strict=True)
        if field.startswith("mean_")
    }
    header = [*map(heading, axes), "Problems", *solvers]
    return ResultTable(name, title, caption, header, rows, len(axes), intervals=intervals)


def _pairs_table(name: str, runs: pd.DataFrame) -> ResultTable:
    pairs, solvers = pairwise(runs), runs["solver"].unique().tolist()
    cells = {}
    for pair in pairs:
        star = "*" if pair.p_holm < _SIGNIFICANT else ""
        cells[pair.solver, pair.rival] = f"{star}{pair.wins}/{pair.ties}/{pair.losses}"
        cells[pair.rival, pair.solver] = f"{star}{pair.losses}/{pair.ties}/{pair.wins}"
    title = "Wins, ties and losses"
    matrix = ResultTable(
        name,
        title,
        "Problems on which the RSS of the row's solver is below / equal to / above that of the "
        f"column's. * marks p below {_SIGNIFICANT} in the exact two-sided sign test, with Holm's "
        "correction for testing every pair.",
        header=["Solver", *solvers],
        rows=[[solver, *(cells.get((solver, rival)) for rival in solvers)] for solver in solvers],
    )
    return ResultTable(
        name,
        title,
        matrix.caption,
        header=["Solver", "Rival", "Wins", "Ties", "Losses", "p", "Holm's p"],
        rows=[list(pair.model_dump().values()) for pair in pairs],
        keys=2,
        for_print=matrix,
    )


def _figure(row: SummaryRow, field: str) -> Cell:
    value = getattr(row, field)
    return 100 * value if value and field in _SHARES else value


def _interval(row: SummaryRow, field: str) -> tuple[float, float] | None:
    low, high = row.intervals.get(field, (0, 0))
    scale = 100 if field in _SHARES else 1
    return (scale * low, scale * high) if low < high else None
