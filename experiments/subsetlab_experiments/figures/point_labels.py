"""Solvers' names beside their points in a scatter plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from subsetlab_experiments.figures.canvas import LETTER
from subsetlab_experiments.figures.styles import shortened, width
from subsetlab_solvers.contract import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# In points.
_SIZE = 7.5
_MARKER = 8.0
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def name_points(axes: "Axes", names: Sequence[str], x: Floats, y: Floats, avoid: "Line2D") -> None:
    """Put each name on the first free side of its point. If no side is free, leave it out."""
    from matplotlib.transforms import Affine2D, Bbox

    to_points = 72 / axes.figure.dpi
    centres = axes.transData.transform(np.column_stack([x, y])) * to_points
    frame = Bbox(axes.bbox.get_points() * to_points).padded(0, _SIZE / 2)
    line = avoid.get_path().transformed(axes.transData + Affine2D().scale(to_points))
    taken = [Bbox([centre - _MARKER / 2, centre + _MARKER / 2]) for centre in centres]
    for name, centre, point in zip(names, centres, zip(x, y, strict=True), strict=True):
        text = shortened(name, 16)
        half = np.array([0.85 * 72 * LETTER * width(text), _SIZE]) / 2
        offsets = _SIDES * (half + _MARKER / 2 + 1.5)
        sides = [(off, Bbox([centre + off - half, centre + off + half])) for off in offsets]
        # A side that the line crosses is the last resort.
        sides.sort(key=lambda side: line.intersects_bbox(side[1], filled=False))
        for offset, space in sides:
            if frame.count_contains(space.corners()) == 4 and not space.count_overlaps(taken):
                taken.append(space)
                axes.annotate(
                    text,
                    point,
                    tuple(offset),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    size=_SIZE,
                    bbox={"color": "white", "alpha": 0.8, "pad": 0, "linewidth": 0},
                )
                break
