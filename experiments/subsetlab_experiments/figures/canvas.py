"""The canvas that every figure is drawn on: style, layout, legend and saving.

Layout is worked out here in inches, as matplotlib's own engines draw a figure twice to find it.
"""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from subsetlab_experiments.figures.facets import Panel, PanelLayout
from subsetlab_experiments.figures.styles import SolverStyle, shortened, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FigureFormat = Literal["svg", "png", "pdf"]
FIGURE_MEDIA_TYPES: dict[FigureFormat, str] = {
    "svg": "image/svg+xml",
    "png": "image/png",
    "pdf": "application/pdf",
}

# A journal's one column, or its two.
Width = Literal["single", "double"]
_INCHES: dict[Width, float] = {"single": 3.4, "double": 7.0}

MUTED = "#5a6575"
LETTER = 0.075  # inches that a letter of a label takes, generously

_MOST_PANELS = 36
_TITLE_LINE = 0.15  # inches
_STYLE = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "grid.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "lines.markeredgewidth": 0,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "subsetlab",
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}
_FALLBACK_FONTS = {"Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Arial Unicode MS"}
# Without dates, the same runs give the same bytes.
_METADATA: dict[FigureFormat, dict[str, Any]] = {
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "png": {},
    "pdf": {"CreationDate": None},
}
# matplotlib's settings and font caches belong to the whole process.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Canvas:
    """A figure that is being drawn, and the styles of the solvers that it shows."""

    figure: "Figure"
    styles: Mapping[str, SolverStyle]
    width: Width | None = None

    def panels(
        self,
        layout: PanelLayout,
        x_label: str,
        y_label: str,
        *,
        height: float = 2.0,
        left: float = 0.8,
        lines: bool = True,
        shared_y: bool = True,
    ) -> list[tuple["Axes", Panel]]:
        """Lay out titled axes under a legend. `height` is a panel's, `left` the margin's."""
        if self.width == "single":
            layout = PanelLayout([panel for panel in layout.panels if len(panel.runs)], columns=1)
            height, left = min(height, 2.0) if lines else height, min(left, 1.7)
        panels = layout.panels[:_MOST_PANELS]
        rows = math.ceil(len(panels) / layout.columns)
        across = _INCHES[self.width] if self.width else 7.2 if layout.columns < 3 else 9.6
        gap_x, gap_y, right, bottom = 0.25 if shared_y else left, 0.6, 0.25, 0.55
        panel_width = (across - left - right - (layout.columns - 1) * gap_x) / layout.columns
        titles = [_wrapped(panel.title, int(panel_width / LETTER)) for panel in panels]
        more_lines = _TITLE_LINE * max(title.count("\n") for title in titles)
        top, gap_y = self._legend(across, lines) + 0.3 + more_lines, gap_y + more_lines
        down = top + rows * height + (rows - 1) * gap_y + bottom
        self.figure.set_size_inches(across, down)

        placed = []
        for place, panel in enumerate(panels):
            if panel.runs.empty:
                continue
            row, column = divmod(place, layout.columns)
            x = left + column * (panel_width + gap_x)
            y = bottom + (rows - 1 - row) * (height + gap_y)
            axes = self.figure.add_axes((x / across, y / down, panel_width / across, height / down))
            axes.set_title(titles[place])
            # Fixed places spare matplotlib from measuring every tick label to find them.
            axes.xaxis.set_label_coords(0.5, -0.3 / height)
            axes.yaxis.set_label_coords(-0.55 / panel_width, 0.5)
            if place + layout.columns >= len(panels):
                axes.set_xlabel(x_label)
            if column and shared_y and not panels[place - 1].runs.empty:
                axes.tick_params(labelleft=False)
            else:
                axes.set_ylabel(y_label)
            placed.append((axes, panel))
        if len(layout.panels) > len(panels):
            note = f"The first {len(panels)} of {len(layout.panels)} panels; filter to see others."
            self.figure.text(0.005, 0.03 / down, note, color=MUTED, size=7)
        return placed

    def line(self, axes: "Axes", solver: str, x: Any, y: Any, **style: Any) -> None:
        """Plot in the solver's style."""
        axes.plot(x, y, **_line_style(self.styles[solver]) | style)

    def bars(self, axes: "Axes", solver: str, x: Any, y: Any) -> None:
        """A thin line for each interval. `x` and `y` each have a row of the two ends for each."""
        x, y = (
            np.column_stack([np.reshape(v, (-1, 2)), np.full(np.size(v) // 2, np.nan)])
            for v in (x, y)
        )
        axes.plot(x.ravel(), y.ravel(), color=self.styles[solver].colour, linewidth=0.7, alpha=0.6)

    def say_empty(self) -> None:
        self.figure.set_size_inches(_INCHES[self.width] if self.width else 7.2, 1.6)
        self.figure.text(0.5, 0.5, "No results yet", ha="center", va="center", color=MUTED, size=11)

    def _legend(self, across: float, lines: bool) -> float:
        """Draw the legend along the top, and return the inches that it takes."""
        from matplotlib.lines import Line2D

        labels = [
            shortened(solver, min(80, int((across - 0.7) / LETTER))) for solver in self.styles
        ]
        handle = 0.4 if lines else 0.15
        entry = handle + 0.25 + LETTER * max(map(width, labels))
        rows = math.ceil(len(labels) / max(1, int(across / entry)))
        style: dict[str, Any] = {} if lines else {"linestyle": "none", "markersize": 6.5}
        self.figure.legend(
            [
                Line2D([], [], **_line_style(solver_style) | style)
                for solver_style in self.styles.values()
            ],
            labels,
            loc="upper center",
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            handlelength=handle * 72 / 8.5,
            handletextpad=0.5,
            columnspacing=1.5,
        )
        return 0.15 + 0.18 * rows


def drawn(
    draw: Callable[[Canvas], None],
    styles: Mapping[str, SolverStyle],
    format: FigureFormat,
    width: Width | None,
) -> bytes:
    """The file of what `draw` puts on a new canvas. Safe to call from several threads."""
    from matplotlib import font_manager, style
    from matplotlib.figure import Figure

    fallbacks = sorted(_FALLBACK_FONTS.intersection(font_manager.get_font_names()))
    settings = _STYLE | {"font.family": ["sans-serif", *fallbacks]}
    with _LOCK, style.context(settings, after_reset=True), warnings.catch_warnings():
        # SVG keeps such a character for the reader's fonts; PNG and PDF show a placeholder.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        canvas = Canvas(Figure(), styles, width)
        draw(canvas)
        file = io.BytesIO()
        canvas.figure.savefig(file, format=format, metadata=_METADATA[format])
    return file.getvalue()


def _wrapped(title: str, most: int) -> str:
    """On up to three lines, as cutting could remove what tells two data sets apart."""
    lines = textwrap.wrap(title, most, break_on_hyphens=False)
    return "\n".join(shortened(line, most) for line in [*lines[:2], " ".join(lines[2:])] if line)


def _line_style(solver_style: SolverStyle) -> dict[str, Any]:
    dashes = (0, solver_style.dashes) if solver_style.dashes else "solid"
    return {"color": solver_style.colour, "marker": solver_style.marker, "linestyle": dashes}
