"""Performance profiles, as step curves."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_core.wording import counted
from subsetlab_experiments.analysis import Measure, Profile, performance_profile
from subsetlab_experiments.figures.canvas import MUTED, Canvas
from subsetlab_experiments.figures.facets import Panel, PanelLayout, cross
from subsetlab_experiments.figures.scales import gap_scale, log_scale, share_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = 3
_X_LABELS = {
    "cpu": "Search CPU, as a multiple of the least",
    "total_cpu": "Total CPU, as a multiple of the least",
    "rss": "RSS above the best (%)",
}


def profiles(
    canvas: Canvas, runs: pd.DataFrame, measure: Measure, faceted: bool, drop_limited: bool
) -> None:
    """One profile of all the problems, or one for each source and size class."""
    layout = (
        cross(runs, "source", "scale") if faceted else PanelLayout([Panel("", runs)], columns=1)
    )
    height = 1.8 if len(layout.panels) > 1 else 2.8
    panels = [
        (axes, performance_profile(panel.runs, measure, drop_limited=drop_limited))
        for axes, panel in canvas.panels(layout, _X_LABELS[measure], "Problems (%)", height=height)
    ]
    ratios = [curve.ratios[-1] for _, each in panels for curve in each.curves if curve.ratios]
    largest = max(ratios, default=1.0)
    for axes, profile in panels:
        share_scale(axes)
        if measure == "rss":
            gap_scale(axes, "x", 100 * (largest - 1))
        else:
            log_scale(axes, 0.9, max(1.5 * largest, 4))
        count = counted(profile.problems, "problem")
        if drop_limited and not faceted:
            count += " with no failure or limit hit"
        axes.set_title(count, loc="right", color=MUTED, size=7.5)
        if profile.problems:
            _draw(canvas, axes, profile)


def _draw(canvas: Canvas, axes: "Axes", profile: Profile) -> None:
    scale, edge = axes.xaxis.get_transform(), axes.get_xlim()[1]
    for place, curve in enumerate(profile.curves):
        steps = {1.0: 0.0} | dict(zip(curve.ratios, curve.shares, strict=True))
        x, y = np.array(list(steps)), 100 * np.array(list(steps.values()))
        if profile.measure == "rss":
            x = 100 * (x - 1)
        canvas.line(axes, curve.solver, [*x, edge], [*y, y[-1]], drawstyle="steps-post", marker="")

        # Markers go at even distances while the curve climbs, staggered so that curves that
        # coincide all show. One that is level from the start has them all the way.
        along = (np.arange(_MARKS) + (place + 0.5) / len(profile.curves)) / _MARKS
        start, end = scale.transform(np.array([x[0], x[-1] if len(x) > 1 else edge]))
        marks = scale.inverted().transform(start + along * (end - start))
        heights = y[np.searchsorted(x[1:], marks, side="right")]
        canvas.line(axes, curve.solver, marks, heights, linestyle="none")
