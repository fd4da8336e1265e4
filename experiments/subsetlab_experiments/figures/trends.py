"""Quality against something else: time, k or noise."""

import math

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis import summarise
from subsetlab_experiments.figures.canvas import MUTED, Canvas
from subsetlab_experiments.figures.facets import Panel, PanelLayout, side_by_side, wrap
from subsetlab_experiments.figures.point_labels import name_points
from subsetlab_experiments.figures.scales import GAP_LABEL, gap_scale, log_scale, share_scale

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
    (left, _), (right, _) = canvas.panels(
        layout, "Mean total CPU (s)", "", height=2.6, lines=False, shared_y=False
    )
    left.set_ylabel("Best subset found (% of problems)")
    right.set_ylabel("Mean relative gap (%)")
    share_scale(left)
    gap_scale(right, "y", gaps.max())
    for axes, quality, better in ((left, shares, np.maximum), (right, gaps, np.minimum)):
        log_scale(axes, seconds[0] / 3, seconds[-1] * 3)
        frontier = better.accumulate(quality)
        (line,) = axes.step(seconds, frontier, where="post", color=MUTED, linewidth=0.6, alpha=0.6)
        for row, x, y in zip(rows, seconds, quality, strict=True):
            canvas.line(axes, row.solver, x, y, markersize=7)
        name_points(axes, [row.solver for row in rows], seconds, quality, avoid=line)


def gap_against_k(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each source of problems, with the mean gap at each k."""
    layout = wrap(runs, "source")
    if len(layout.panels) <= 3:
        layout = PanelLayout(layout.panels, columns=1)
    for axes, panel in canvas.panels(layout, "k", GAP_LABEL, height=2.3):
        gap_scale(axes, "y", runs["gap"].max())
        means = panel.runs.groupby(["k", "solver"])["gap"].mean().unstack()
        for solver, gaps in means.items():
            canvas.line(axes, solver, means.index, gaps, linewidth=1, markersize=4.5)
        axes.locator_params("x", integer=True, min_n_ticks=1, nbins=8)


def recovery_against_snr(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each source of problems, with the share of the true columns found."""
    solvers = list(canvas.styles)
    levels = runs.sort_values(["snr_definition", "snr"])["noise"].unique().tolist()
    names = [level.removeprefix("SNR ").replace(" ", "\n", 1) for level in levels]
    every = math.ceil(len(levels) / 6)
    found = 100 * runs["recovery"].astype(float).where(runs["gap"].notna())
    panels = [
        (axes, found.groupby([panel.runs["noise"], panel.runs["solver"]]).mean().unstack())
        for axes, panel in canvas.panels(wrap(runs, "source"), "SNR", "True columns found (%)")
    ]
    largest = max(means.fillna(0).max(axis=None) for _, means in panels)
    for axes, means in panels:
        share_scale(axes, largest)
        axes.set_xticks(range(0, len(levels), every), names[::every])
        axes.set_xlim(-0.5, len(levels) - 0.5)
        for solver, shares in means.reindex(levels).items():
            x = np.arange(len(levels)) + side_by_side(solvers.index(solver), len(solvers), 0.3)
            canvas.line(axes, solver, x, shares, linewidth=1)
