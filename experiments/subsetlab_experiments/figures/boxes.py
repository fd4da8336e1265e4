"""Box plots of the relative gap."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis.measures import PROBLEM
from subsetlab_experiments.analysis.quartiles import Box, box
from subsetlab_experiments.figures.canvas import LETTER, Canvas
from subsetlab_experiments.figures.facets import cross, side_by_side, wrap
from subsetlab_experiments.figures.scales import GAP_LABEL, gap_scale
from subsetlab_experiments.figures.styles import shortened, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_SPAN = 0.84


def overview(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each source of problems, with a named row for each solver."""
    runs, solvers = _one_for_each_problem(runs), list(canvas.styles)
    names = [shortened(solver, 22) for solver in solvers]
    for axes, panel in canvas.panels(
        wrap(runs, "source"),
        GAP_LABEL,
        "",
        height=0.3 + 0.22 * len(solvers),
        left=0.3 + LETTER * max(map(width, names)),
        lines=False,
    ):
        gap_scale(axes, "x", runs["gap"].max())
        axes.set_yticks(range(len(solvers)), names)
        axes.set_ylim(len(solvers) - 0.4, -0.6)
        for solver, gaps in panel.runs["gap"].dropna().groupby(panel.runs["solver"]):
            boxes = [(float(solvers.index(solver)), box(gaps.to_numpy()))]
            _draw(canvas, axes, solver, boxes, breadth=0.6, upright=False)


def by_example_and_snr(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A row for each SNR and a column for each example, with the size classes side by side."""
    runs = _one_for_each_problem(runs)
    solvers, scales = list(canvas.styles), runs["scale"].unique().tolist()
    breadth = 0.75 * _GROUP_SPAN / max(len(solvers), 3)
    layout = cross(runs, "noise", "truth")
    for axes, panel in canvas.panels(layout, "Size", GAP_LABEL, height=1.7, lines=False):
        gap_scale(axes, "y", runs["gap"].max())
        axes.set_xticks(range(len(scales)), scales, size=8.5 if len(scales) < 5 else 6)
        axes.set_xlim(-0.5, len(scales) - 0.5)
        for solver, own in panel.runs.dropna(subset="gap").groupby("solver"):
            offset = side_by_side(solvers.index(solver), len(solvers), _GROUP_SPAN)
            boxes = [
                (scales.index(scale) + offset, box(gaps.to_numpy()))
                for scale, gaps in own["gap"].groupby(own["scale"])
            ]
            _draw(canvas, axes, solver, boxes, breadth, upright=True)


def _one_for_each_problem(runs: pd.DataFrame) -> pd.DataFrame:
    """With the mean gap of its repeats, as in the tables."""
    cell = [*PROBLEM, "solver"]
    return runs.assign(gap=runs.groupby(cell)["gap"].transform("mean")).drop_duplicates(cell)


def _draw(
    canvas: Canvas,
    axes: "Axes",
    solver: str,
    boxes: Sequence[tuple[float, Box]],
    breadth: float,
    upright: bool,
) -> None:
    """One solver's boxes, each at its place, as four artists however many they are."""
    from matplotlib.collections import PolyCollection

    def points(pairs: Sequence[tuple[float, float]]) -> np.ndarray:
        """From (place, gap) to (x, y)."""
        return np.reshape(pairs, (-1, 2))[:, :: 1 if upright else -1]

    bodies, strokes, medians, outliers = [], [], [], []
    for at, b in boxes:
        near, far = at - breadth / 2, at + breadth / 2
        bodies.append(points([(near, b.q1), (far, b.q1), (far, b.q3), (near, b.q3)]))
        lift = (np.nan, np.nan)
        strokes += [(at, b.low), (at, b.q1), lift, (at, b.q3), (at, b.high), lift]
        strokes += [(near, b.median), (far, b.median), lift]
        medians.append((at, b.median))
        outliers += [(at, gap) for gap in b.outliers]

    colour = canvas.styles[solver].colour
    axes.add_collection(
        PolyCollection(bodies, facecolor=(colour, 0.3), edgecolor=colour, linewidth=0.7),
        autolim=False,
    )
    axes.plot(*points(strokes).T, color=colour, linewidth=0.8, solid_capstyle="butt")
    axes.plot(*points(outliers).T, "+", color=colour, markersize=3, markeredgewidth=0.5)
    canvas.line(
        axes, solver, *points(medians).T, linestyle="none", markersize=4.5 if upright else 6
    )
