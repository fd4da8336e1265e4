"""Performance profiles, as step curves."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_core.wording import counted
from subsetlab_experiments.analysis import Measure, Profile, performance_profile
from subsetlab_experiments.figures.canvas import LETTER, MUTED, Canvas
from subsetlab_experiments.figures.facets import Panel, PanelLayout, cross
from subsetlab_experiments.figures.scales import gap_scale, log_scale, share_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS, _MOST_CURVES = 3, 5
_GREY = "#ccd1d8"
_X_LABELS = {
    "cpu": "Search CPU / the least",
    "total_cpu": "Total CPU / the least",
    "rss": "RSS above the best (%)",
}


def profiles(
    canvas: Canvas, runs: pd.DataFrame, measure: Measure, faceted: bool, drop_limited: bool
) -> None:
    """One profile of all the problems, or one for each source and size class.

    Many curves would hide each other, so one profile of many solvers is drawn several times. Each
    panel then has a few in colour, and the others in grey.
    """
    solvers = list(canvas.styles)
    shown = [] if faceted else _few_at_a_time(solvers)
    copies = PanelLayout(
        [Panel("", runs)] * len(shown), columns=2 if len(shown) == 4 else min(len(shown), 3)
    )
    layout = cross(runs, "source", "scale") if faceted else copies
    height = 1.8 if faceted and len(layout.panels) > 1 else 2.8 if len(shown) < 2 else 2.2
    panels = [
        (axes, performance_profile(panel.runs, measure, drop_limited=drop_limited))
        for axes, panel in canvas.panels(layout, _X_LABELS[measure], "Problems (%)", height=height)
    ]
    ratios = [curve.ratios[-1] for _, each in panels for curve in each.curves if curve.ratios]
    largest = max(ratios, default=1.0)
    for place, (axes, profile) in enumerate(panels):
        share_scale(axes)
        if measure == "rss":
            gap_scale(axes, "x", 100 * (largest - 1))
        else:
            log_scale(axes, 0.9, max(1.5 * largest, 4))
        count = counted(profile.problems, "problem")
        if drop_limited and not faceted:
            count += " with no failure or limit hit"
        if faceted or place == len(panels) - 1:
            _note(axes, count)
        if profile.problems:
            _draw(canvas, axes, profile, solvers if faceted else shown[place])


def _few_at_a_time(solvers: list[str]) -> list[list[str]]:
    """Neighbours stay together, as they are often variants of one solver."""
    count = 1 if len(solvers) <= _MOST_CURVES else min(math.ceil(len(solvers) / 4), 9)
    return [part.tolist() for part in np.array_split(np.array(solvers, dtype=object), count)]


def _note(axes: "Axes", text: str) -> None:
    """Beside the title if there is room, or else in the corner that profiles leave empty."""
    if LETTER * len(axes.get_title("left") + text) < axes.bbox.width / axes.figure.dpi:
        axes.set_title(text, loc="right", color=MUTED, size=7.5)
    else:
        text = text.replace(" with", "\nwith")
        axes.text(0.98, 0.04, text, transform=axes.transAxes, ha="right", color=MUTED, size=7)


def _draw(canvas: Canvas, axes: "Axes", profile: Profile, in_colour: list[str]) -> None:
    scale, edge = axes.xaxis.get_transform(), axes.get_xlim()[1]
    for place, curve in enumerate(profile.curves):
        steps = {1.0: 0.0} | dict(zip(curve.ratios, curve.shares, strict=True))
        x, y = np.array(list(steps)), 100 * np.array(list(steps.values()))
        if profile.measure == "rss":
            x = 100 * (x - 1)
        line = [*x, edge], [*y, y[-1]]
        if curve.solver not in in_colour:
            axes.step(*line, where="post", color=_GREY, linewidth=0.7, zorder=1.5)
            continue
        canvas.line(axes, curve.solver, *line, drawstyle="steps-post", marker="")

        # Markers go at even distances while the curve climbs, staggered so that curves that
        # coincide all show. One that is level from the start has them all the way.
        along = (np.arange(_MARKS) + (place + 0.5) / len(profile.curves)) / _MARKS
        start, end = scale.transform(np.array([x[0], x[-1] if len(x) > 1 else edge]))
        marks = scale.inverted().transform(start + along * (end - start))
        heights = y[np.searchsorted(x[1:], marks, side="right")]
        canvas.line(axes, curve.solver, marks, heights, linestyle="none")
