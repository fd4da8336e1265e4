"""What validation's picks achieve, against the SNR or against k."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from subsetlab_experiments.analysis.tuning import picks, setting_axes
from subsetlab_experiments.figures.canvas import Canvas
from subsetlab_experiments.figures.facets import Panel, side_by_side, wrap
from subsetlab_experiments.figures.scales import log_scale
from subsetlab_solvers.contract import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def against_snr(canvas: Canvas, runs: pd.DataFrame, measure: str, label: str) -> None:
    """A panel for each setting of generated instances."""
    picked, axes = picks(runs), setting_axes(runs)
    words = [
        picked[axis].map(lambda value, axis=axis: f"{axis} {_text(value)}")
        for axis in axes
        if axis != "size"
    ]
    shape = "n " + picked["n"].map(_text) + ", p " + picked["p"].map(_text)
    if "k0" not in axes:
        shape += ", k0 " + picked["k0"].map(_text)
    picked["setting"] = shape.str.cat(words, sep=", ") if words else shape
    for plot, panel in _panels(canvas, picked, "setting", "SNR", label):
        log_scale(plot, picked["snr"].min() / 2, picked["snr"].max() * 2)
        _lines(canvas, plot, panel, "snr", measure, lambda x, shift: x * 1.25**shift)


def against_k(canvas: Canvas, runs: pd.DataFrame) -> None:
    """A panel for each data set. All but k is picked by validation."""
    picked = picks(runs, ["k", "data"])
    for plot, panel in _panels(canvas, picked, "data", "k", "Test MSE"):
        plot.locator_params("x", integer=True, min_n_ticks=1, nbins=8)
        _lines(canvas, plot, panel, "k", "test_error", lambda x, shift: x + 0.3 * shift)


def _panels(
    canvas: Canvas, picked: pd.DataFrame, facet: str, x_label: str, y_label: str
) -> list[tuple["Axes", Panel]]:
    return canvas.panels(wrap(picked, facet), x_label, y_label, height=2.2, shared_y=False)


def _lines(
    canvas: Canvas,
    plot: "Axes",
    panel: Panel,
    across: str,
    measure: str,
    shifted: Callable[[Floats, float], Floats],
) -> None:
    """Each method's means, with a bar of one standard error either way."""
    plot.grid(True, axis="y")
    methods = list(canvas.styles)
    for method, own in panel.runs.groupby("method", sort=False):
        points = own.groupby(across)[measure].agg(["mean", "sem"])
        shift = side_by_side(methods.index(str(method)), len(methods), 1)
        x, (mean, error) = shifted(points.index.to_numpy(float), shift), points.to_numpy().T
        canvas.bars(plot, str(method), x.repeat(2), np.column_stack([mean - error, mean + error]))
        canvas.line(plot, str(method), x, mean, linewidth=1, markersize=4)


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
