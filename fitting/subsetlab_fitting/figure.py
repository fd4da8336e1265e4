"""The path over sizes as a figure: the criterion above, and which columns are in below."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from subsetlab_fitting.criteria import LABELS
from subsetlab_fitting.models import Selection

_MOST_ROWS = 40
_LONGEST_NAME = 32
_BLUE, _ORANGE = "#0072b2", "#d55e00"


def path_figure(selection: Selection, names: Sequence[str], target: str) -> Figure:
    """`names` has, for each column, the term that it belongs to."""
    in_order_of_entry = dict.fromkeys(term for model in selection.models for term in model.terms)
    chosen_first = sorted(in_order_of_entry, key=lambda term: term not in selection.chosen.terms)
    shown = set(chosen_first[:_MOST_ROWS])
    columns = [term for term in in_order_of_entry if term in shown]

    heights = (2.4, 0.6 + 0.21 * len(columns))
    figure = Figure(figsize=(8, sum(heights) + 0.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=heights)
    ridge = f", ridge {selection.ridge:g}" if selection.ridge else ""
    family = f", {selection.family}" * (selection.family != "gaussian")
    above.set_title(
        f"Best subsets for {_short(target)}{family}{ridge}", loc="left", parse_math=False
    )
    _draw_scores(above, selection)
    _draw_members(below, selection, columns, names)
    if len(columns) < len(in_order_of_entry):
        below.set_ylabel(f"{len(columns)} of the {len(in_order_of_entry)} columns used")
    for axes in (above, below):
        axes.axvline(selection.chosen.k, color="0.88", linewidth=14, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_scores(axes: Axes, selection: Selection) -> None:
    models = selection.models
    sizes = np.array([model.k for model in models])
    scores = np.array([model.score for model in models], dtype=float)
    proven = np.array([model.optimal for model in models])
    axes.plot(sizes, scores, color="0.3", linewidth=1)
    for which, fill, label in ((proven, "0.3", "proven"), (~proven, "white", "unproven")):
        if which.any():
            axes.scatter(
                sizes[which], scores[which], c=fill, edgecolors="0.3", zorder=3, label=label
            )
    axes.set_ylabel(LABELS[selection.criterion])
    axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))


def _draw_members(
    axes: Axes, selection: Selection, columns: Sequence[str], names: Sequence[str]
) -> None:
    widths = Counter(names)
    cells = {
        (model.k, columns.index(names[j]), np.sign(slope) if widths[names[j]] == 1 else 2)
        for model in selection.models
        for j, slope in zip(model.support, model.coef, strict=True)
        if names[j] in columns
    }
    sizes, rows, signs = np.array(sorted(cells)).reshape(-1, 3).T
    for which, marker, colour, label in (
        ((signs == 0) | (signs == 1), "^", _BLUE, "positive coefficient"),
        (signs < 0, "v", _ORANGE, "negative"),
        (signs == 2, "s", "0.45", "several columns"),
    ):
        if which.any() or marker != "s":
            axes.scatter(sizes[which], rows[which], marker=marker, color=colour, label=label)
    axes.set_yticks(range(len(columns)), [_short(term) for term in columns], parse_math=False)
    axes.set_ylim(len(columns), -1)
    axes.set_xlim(selection.models[0].k - 0.6, selection.models[-1].k + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.set_xlabel(f"size k (chosen: {selection.chosen.k})")
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    axes.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
