"""An experiment's figures. matplotlib is loaded only when one is drawn."""

from subsetlab_experiments.figures.cache import render_once
from subsetlab_experiments.figures.canvas import FIGURE_MEDIA_TYPES, FigureFormat, Width
from subsetlab_experiments.figures.catalogue import (
    FIGURES,
    TUNED_FIGURES,
    Drawing,
    FigureInfo,
    available,
    leading,
    render,
    reported,
)

__all__ = [
    "FIGURES",
    "FIGURE_MEDIA_TYPES",
    "TUNED_FIGURES",
    "Drawing",
    "FigureFormat",
    "FigureInfo",
    "Width",
    "available",
    "leading",
    "render",
    "render_once",
    "reported",
]
