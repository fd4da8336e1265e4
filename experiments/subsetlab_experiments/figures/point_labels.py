"""Solvers' names beside their points in a scatter plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from subsetlab_experiments.figures.canvas import LETTER, MUTED
from subsetlab_experiments.figures.styles import shortened, width
from subsetlab_solvers.contract import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# In points.
_SIZE = 7.5
_MARKER = 8.0
_DISTANCES = (1.5, 9, 17, 26, 36)
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def name_points(axes: "Axes", names: Sequence[str], x: Floats, y: Floats, avoid: "Line2D") -> None:
    """Put each name in the nearest free place. If there is none, the legend must do.

    A name gets a line to its point if it is far from it, or could be taken for another's.
    """
    from matplotlib.transforms import Affine2D, Bbox

    to_points = 72 / axes.figure.dpi
    centres = axes.transData.transform(np.column_stack([x, y])) * to_points
    frame = Bbox(axes.bbox.get_points() * to_points).padded(0, _SIZE / 2)
    line = avoid.get_path().transformed(axes.transData + Affine2D().scale(to_points))
    markers = [Bbox([centre - _MARKER / 2, centre + _MARKER / 2]) for centre in centres]
    taken = list(markers)
    for name, centre, point in zip(names, centres, zip(x, y, strict=True), strict=True):
        text = shortened(name, 20)
        half = np.array([0.85 * 72 * LETTER * width(text), _SIZE + 2]) / 2
        places = []
        for distance in _DISTANCES:
            for offset in _SIDES * (half + _MARKER / 2 + distance):
                space = Bbox([centre + offset - half, centre + offset + half])
                is_near = distance == _DISTANCES[0]
                is_unclear = is_near and space.padded(3).count_overlaps(markers) > 1
                is_free = frame.count_contains(space.corners()) == 4 and not is_unclear
                if is_free and not space.count_overlaps(taken):
                    cost = distance + 10 * line.intersects_bbox(space, filled=False)
                    places.append((cost, offset, space, is_near))
        if not places:
            continue
        _, offset, space, is_near = min(places, key=lambda place: place[0])
        taken.append(space)
        leader = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            text,
            point,
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            size=_SIZE,
            bbox={"color": "white", "alpha": 0.8, "pad": 0, "linewidth": 0},
            arrowprops=None if is_near else leader,
        )
