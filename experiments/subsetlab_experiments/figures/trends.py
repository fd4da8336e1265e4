"""Quality against something else: time, k or noise."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis import SummaryRow, summarise
from subsetlab_experiments.figures.canvas import MUTED, Canvas
from subsetlab_experiments.figures.facets import Panel, PanelLayout, side_by_side, wrap
from subsetlab_experiments.figures.point_labels import name_points
from subsetlab_experiments.figures.scales import GAP_LABEL, gap_scale, log_scale, share_scale
from subsetlab_solvers.contract import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Seconds. A clock can read 0, which a logarithmic scale has no place for.
_SHORTEST = 1e-6


def quality_against_time(canvas: Canvas, runs: pd.DataFrame) -> None:
    """Each solver as a point, with a line along those that none beats on both counts."""
    rows = [row for row in summarise(runs) if row.done]
    rows.sort(key=lambda row: row.mean_total_cpu_seconds or 0)
    seconds = np.array([max(row.mean_total_cpu_seconds or 0, _SHORTEST) for row in rows])
    shares = 100 * np.array([row.share_best for row in rows])
    gaps = np.array([row.mean_gap_percent for row in rows])

    layout = PanelLayout(
        [Panel("Higher is better", runs), Panel("Lower is better", runs)], columns=2
    )
    height = 1.9 if canvas.width == "single" else 2.6
    (left, _), (right, _) = canvas.panels(
        layout, "Mean total CPU (s)", "", height=height, lines=False, shared_y=False
    )
    left.set_ylabel("Best subset found (%)")
    right.set_ylabel("Mean relative gap (%)")
    share_scale(left)
    gap_scale(right, "y", np.nanmax([*gaps, *_ends(rows, "mean_gap_percent").flat]))
    for axes, quality, ends, better in (
        (left, shares, 100 * _ends(rows, "share_best"), np.maximum),
        (right, gaps, _ends(rows, "mean_gap_percent"), np.minimum),
    ):
        log_scale(axes, seconds[0] / 3, seconds[-1] * 3)
        frontier = better.accumulate(quality)
        (line,) = axes.step(seconds, frontier, where="post", color=MUTED, linewidth=0.6, alpha=0.6)
        for row, x, y, y_ends in zip(rows, seconds, quality, ends, strict=True):
            x_ends = _ends([row], "mean_total_cpu_seconds")[0].clip(_SHORTEST)
            canvas.bars(axes, row.solver, [x_ends, (x, x)], [(y, y), y_ends])
            canvas.line(axes, row.solver, x, y, markersize=7)
        name_points(axes, [row.solver for row in rows], seconds, quality, avoid=line)


def gap_against_k(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each source of problems, with the mean gap at each k."""
    layout = wrap(runs, "source")
    if len(layout.panels) <= 3:
        layout = PanelLayout(layout.panels, columns=1)
    solvers = list(canvas.styles)
    for axes, panel in canvas.panels(layout, "k", GAP_LABEL, height=2.3):
        gap_scale(axes, "y", runs["gap"].max())
        for solver, rows in _by_solver(summarise(panel.runs.sort_values("k"), ["k"])).items():
            x = np.array([row.group["k"] for row in rows], float)
            x += side_by_side(solvers.index(solver), len(solvers), 0.3)
            _trend(canvas, axes, rows, x, "mean_gap_percent")
        axes.locator_params("x", integer=True, min_n_ticks=1, nbins=8)


def recovery_against_snr(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each source of problems, with the share of the true columns found."""
    solvers = list(canvas.styles)
    levels = runs.sort_values(["snr_definition", "snr"])["noise"].unique().tolist()
    names = [level.removeprefix("SNR ").replace(" ", "\n", 1) for level in levels]
    every = math.ceil(len(levels) / 6)
    places = runs["noise"].map({level: place for place, level in enumerate(levels)})
    runs = runs.assign(snr=places).sort_values("snr", kind="stable")
    panels = [
        (axes, summarise(panel.runs, ["snr"]))
        for axes, panel in canvas.panels(wrap(runs, "source"), "SNR", "True columns found (%)")
    ]
    largest = 100 * max(row.mean_recovery or 0 for _, summary in panels for row in summary)
    for axes, summary in panels:
        share_scale(axes, largest)
        axes.set_xticks(range(0, len(levels), every), names[::every])
        axes.set_xlim(-0.5, len(levels) - 0.5)
        for solver, rows in _by_solver(summary).items():
            x = np.array([row.group["snr"] for row in rows], float)
            x += side_by_side(solvers.index(solver), len(solvers), 0.3)
            _trend(canvas, axes, rows, x, "mean_recovery", scale=100)


def _trend(
    canvas: Canvas, axes: "Axes", rows: list[SummaryRow], x: Floats, mean: str, scale: float = 1
) -> None:
    """One solver's means, with their intervals."""
    y = scale * np.array([getattr(row, mean) for row in rows], float)
    canvas.bars(axes, rows[0].solver, x.repeat(2), scale * _ends(rows, mean))
    canvas.line(axes, rows[0].solver, x, y, linewidth=1, markersize=4.5)


def _by_solver(rows: list[SummaryRow]) -> dict[str, list[SummaryRow]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.solver].append(row)
    return grouped


def _ends(rows: list[SummaryRow], mean: str) -> Floats:
    return np.array([row.intervals.get(mean, (np.nan, np.nan)) for row in rows])
