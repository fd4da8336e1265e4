"""Quality over time: the mean gap, and the share of problems that have reached a target."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis import TIME_FLOOR
from subsetlab_experiments.analysis.anytime import improvements, mean_gap, share_within
from subsetlab_experiments.figures.canvas import Canvas
from subsetlab_experiments.figures.facets import Panel, PanelLayout
from subsetlab_experiments.figures.scales import gap_scale, log_scale, share_scale
from subsetlab_solvers.contract import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_X_LABEL = "Search CPU (s)"
_TIMES, _MARKS = 150, 4
_TARGETS = {1.0: "Within 1% of the best known", 0.0: "The best known"}


def gap_against_time(canvas: Canvas, runs: pd.DataFrame) -> None:
    points = improvements(runs)
    times = _times(points)
    layout = PanelLayout([Panel("Lower is better", runs)], columns=1)
    [(axes, _)] = canvas.panels(layout, _X_LABEL, "Mean gap to the best known (%)", height=2.8)
    bands = {
        str(solver): mean_gap(own, points, times)
        for solver, own in runs.dropna(subset="gap").groupby("solver", sort=False)
    }
    log_scale(axes, times[0], times[-1])
    gap_scale(axes, "y", max(band.mean.max() for band in bands.values()))
    for solver, band in bands.items():
        # Bands, or a bar at every marker, would hide the curves of more than a few solvers.
        last = _marked(canvas, solver)[-1]
        canvas.bars(axes, solver, times[[last, last]], (band.low[last], band.high[last]))
        _curve(canvas, axes, solver, times, band.mean)


def time_to_target(canvas: Canvas, runs: pd.DataFrame) -> None:
    points = improvements(runs)
    times = _times(points)
    layout = PanelLayout([Panel(title, runs) for title in _TARGETS.values()], columns=2)
    panels = canvas.panels(layout, _X_LABEL, "Problems (%)", height=2.4)
    for (axes, _), target in zip(panels, _TARGETS, strict=True):
        log_scale(axes, times[0], times[-1])
        share_scale(axes)
        for solver, own in runs[runs["finished"]].groupby("solver", sort=False):
            shares = share_within(own, points, target, times)
            _curve(canvas, axes, str(solver), times, 100 * shares)


def _times(points: pd.DataFrame) -> Floats:
    first = max(points["seconds"].min() / 1.5, TIME_FLOOR / 10)
    return np.geomspace(first, max(2 * points["seconds"].max(), 10 * first), _TIMES)


def _curve(canvas: Canvas, axes: "Axes", solver: str, times: Floats, values: Floats) -> None:
    marked = _marked(canvas, solver)
    canvas.line(axes, solver, times, values, drawstyle="steps-post", marker="")
    canvas.line(axes, solver, times[marked], values[marked], linestyle="none")


def _marked(canvas: Canvas, solver: str) -> list[int]:
    """The times that get a marker. They are staggered, so that curves that coincide all show."""
    every = _TIMES // _MARKS
    first = every * (2 * list(canvas.styles).index(solver) + 1) // (2 * len(canvas.styles))
    return list(range(first, _TIMES, every))
