"""An experiment's figures. matplotlib is loaded only when one is drawn."""

from subsetlab_experiments.figures.cache import render_once
from subsetlab_experiments.figures.canvas import FIGURE_MEDIA_TYPES, FigureFormat
from subsetlab_experiments.figures.catalogue import FIGURES, FigureInfo, available, render

__all__ = [
    "FIGURES",
    "FIGURE_MEDIA_TYPES",
    "FigureFormat",
    "FigureInfo",
    "available",
    "render",
    "render_once",
]
