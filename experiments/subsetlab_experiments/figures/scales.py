"""The scales that figures share: gaps, shares, and times or ratios."""

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from subsetlab_experiments.figures.canvas import LETTER

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Direction = Literal["x", "y"]

GAP_LABEL = "Relative gap (%)"
_LINEAR_BELOW = 0.1
_MOST_TICKS = 6


def gap_scale(axes: "Axes", direction: Direction, largest: float) -> None:
    """Linear up to 0.1% and logarithmic above, so that 0 and 1,000% are both legible."""
    # A value past the middle of a decade gets the tick above it, to be read against.
    top = max(1.5 * largest, 1.25 * 10 ** round(math.log10(max(largest, 1.0))))
    powers = _powers(-1, math.floor(math.log10(top)))
    set_scale = axes.set_xscale if direction == "x" else axes.set_yscale
    set_scale("symlog", linthresh=_LINEAR_BELOW, linscale=0.7 * math.log10(powers[1] / powers[0]))
    _mark(axes, direction, [0, *powers], (-0.25 * _LINEAR_BELOW, top))


def share_scale(axes: "Axes", largest: float = 100) -> None:
    """Percentages, upwards from 0. Small ones get a shorter scale."""
    top = next((top for top in (20, 40) if largest <= top), 100)
    _mark(axes, "y", np.linspace(0, top, 5).tolist(), (-0.04 * top, 1.04 * top))


def log_scale(axes: "Axes", low: float, high: float) -> None:
    """Times or ratios, across. The range must span a factor of four at least."""
    axes.set_xscale("log")
    ticks = _powers(math.floor(math.log10(low)), math.floor(math.log10(high)))
    if high / low < 100:
        ticks = np.outer(ticks, [1, 2, 5]).ravel().tolist()
    _mark(axes, "x", [tick for tick in ticks if low <= tick <= high], (low, high))


def _powers(first: int, last: int) -> list[float]:
    step = math.ceil((last - first + 1) / _MOST_TICKS)
    return [10.0**exponent for exponent in range(first, last + 1, step)]


def _mark(
    axes: "Axes", direction: Direction, ticks: list[float], limits: tuple[float, float]
) -> None:
    axis = axes.xaxis if direction == "x" else axes.yaxis
    axis.minorticks_off()
    axis.grid(True)
    labels = [_tick_label(tick) for tick in ticks]
    inches = axes.bbox.width / axes.figure.dpi
    if direction == "x" and LETTER * len(labels) * max(map(len, labels), default=0) > inches:
        labels[1::2] = [""] * (len(labels) // 2)
    axis.set_ticks(ticks, labels)
    (axes.set_xlim if direction == "x" else axes.set_ylim)(limits)


def _tick_label(value: float) -> str:
    if value == 0 or 1e-3 <= value < 1e4:
        return f"{value:,g}"
    digit, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digit == "1" else f"{digit}×{power}"
