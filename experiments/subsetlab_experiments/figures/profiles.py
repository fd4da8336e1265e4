"""Performance profiles, as step curves."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis import Measure, Profile, performance_profile
from subsetlab_experiments.figures.canvas import MUTED, Sheet
from subsetlab_experiments.figures.facets import Grid, Panel, cross
from subsetlab_experiments.figures.scales import gap_scale, log_scale, share_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_X_LABELS = {
    "cpu": "Search CPU over the fastest solver's",
    "total_cpu": "Total CPU over the fastest solver's",
    "rss": "RSS above the best (%)",
}


def profiles(
    sheet: Sheet, runs: pd.DataFrame, measure: Measure, faceted: bool, drop_limited: bool
) -> None:
    """One profile of all the problems, or one for each source and size class."""
    grid = cross(runs, "source", "scale") if faceted else Grid([Panel("", runs)], columns=1)
    panels = [
        (axes, performance_profile(panel.runs, measure, drop_limited=drop_limited))
        for axes, panel in sheet.panels(grid, _X_LABELS[measure], "Problems (%)", height=1.8)
    ]
    ratios = [curve.ratios[-1] for _, each in panels for curve in each.curves if curve.ratios]
    largest = max(ratios, default=1.0)
    for axes, profile in panels:
        share_scale(axes)
        if measure == "rss":
            gap_scale(axes, "x", 100 * (largest - 1))
        else:
            log_scale(axes, 0.9, max(1.5 * largest, 4))
        _draw(sheet, axes, profile)


def _draw(sheet: Sheet, axes: "Axes", profile: Profile) -> None:
    count = f"{profile.problems:,} problem{'' if profile.problems == 1 else 's'}"
    axes.text(0.99, 0.06, count, transform=axes.transAxes, ha="right", color=MUTED, size=7.5)
    if not profile.problems:
        return
    to_page = axes.xaxis.get_transform()
    for place, curve in enumerate(profile.curves):
        ratios = np.array([1.0, *curve.ratios])
        x = np.append(
            100 * (ratios - 1) if profile.measure == "rss" else ratios, axes.get_xlim()[1]
        )
        y = 100 * np.array([0.0, *curve.shares])
        sheet.line(axes, curve.solver, x, np.append(y, y[-1]), drawstyle="steps-post", marker="")

        # Markers go at even distances, staggered so that curves that coincide all show.
        along = (np.arange(4) + (place + 0.5) / len(profile.curves)) / 4
        start, end = to_page.transform(x[[0, -1]])
        marks = to_page.inverted().transform(start + along * (end - start))
        heights = y[np.searchsorted(x[:-1], marks, side="right") - 1]
        sheet.line(axes, curve.solver, marks, heights, linestyle="none")
