"""Which figures there are, which of them suit some runs, and drawing one by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.analysis import TIME_FLOOR, Measure
from subsetlab_experiments.analysis.measures import PROBLEM
from subsetlab_experiments.figures import anytime, boxes, prediction, trends
from subsetlab_experiments.figures.canvas import (
    FIGURE_MEDIA_TYPES,
    Canvas,
    FigureFormat,
    Width,
    drawn,
)
from subsetlab_experiments.figures.facets import CORRELATIONS, REGIMES, with_facets
from subsetlab_experiments.figures.profiles import profiles
from subsetlab_experiments.figures.styles import solver_styles

_BOXES = (
    "Boxes span the quartiles, with the solver's marker at the median; whiskers reach 1.5 IQR and "
    "+ marks outliers. The scale is linear up to 0.1% and logarithmic above."
)
_BARS = "Bars are 95% intervals."
_ERRORS = "Bars reach one standard error."
_TUNED = {
    "test-error": (
        "test_error",
        "Relative test error",
        "The expected squared error over that of the true model",
    ),
    "pve": ("pve", "PVE", "The proportion of variance explained in new rows"),
    "nonzeros": ("nonzeros", "Non-zeros", "The number of columns used"),
    "f-score": (
        "f1",
        "F-score",
        "The harmonic mean of the precision and recall of the true columns",
    ),
}
_SOURCES = "OD is overdetermined and UD underdetermined, followed by the kind of correlation."
_TIMES = f"Times under {1000 * TIME_FLOOR:g} ms tie. A run that failed or hit a limit is unsolved."
_PROFILES: dict[Measure, tuple[str, str]] = {
    "cpu": ("search CPU", f"a factor of the fastest search. {_TIMES}"),
    "total_cpu": ("total CPU", f"a factor of the fastest, set-up included. {_TIMES}"),
    "rss": (
        "RSS",
        "a percentage of the lowest RSS. An answer counts even if a limit stopped its run.",
    ),
}


@dataclass(frozen=True)
class FigureInfo:
    """A figure. Its name is safe in a URL or a file name."""

    name: str
    title: str
    caption: str


@dataclass(frozen=True)
class Drawing:
    """`solvers` has all the experiment's labels with their solvers' names, to fix their colours.

    `methods` has the labels without their sweeps, for the figures of tuned runs.
    """

    solvers: tuple[tuple[str, str], ...] = ()
    format: FigureFormat = "svg"
    width: Width | None = None
    drop_limited: bool = False
    methods: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Entry:
    """`select` picks the runs shown.

    A figure that splits them by `facets` is listed only if that gives several groups, with
    `fewest` problems in each on average: smaller groups would show only noise.
    """

    info: FigureInfo
    draw: Callable[[Canvas, pd.DataFrame], None]
    select: Callable[[pd.DataFrame], pd.DataFrame] = lambda runs: runs
    facets: Sequence[str] = ()
    fewest: int = 1
    is_tuned: bool = False

    def suits(self, problems: pd.DataFrame) -> bool:
        shown = self.select(problems)
        if not self.facets:
            return not shown.empty
        groups = len(shown.drop_duplicates(self.facets))
        return groups > 1 and len(shown) >= self.fewest * groups


def available(runs: pd.DataFrame) -> list[FigureInfo]:
    """The figures that suit these runs, in reading order, whether or not they are finished."""
    problems = with_facets(runs.drop_duplicates(PROBLEM))
    return [entry.info for entry in _catalogue().values() if entry.suits(problems)]


def leading(runs: pd.DataFrame) -> list[FigureInfo]:
    """Those that answer the experiment's question. Pages show them first."""
    found, entries = available(runs), _catalogue()
    return [info for info in found if entries[info.name].is_tuned] or found[:3]


def reported(runs: pd.DataFrame) -> list[FigureInfo]:
    """Those of a report or an export. If all data is held out, RSS is not the question."""
    return leading(runs) if runs["holdout"].all() else available(runs)


def render(name: str, runs: pd.DataFrame, drawing: Drawing) -> bytes:
    """One of `FIGURES` as a file."""
    format = drawing.format
    if name not in FIGURES:
        raise InputError(f"unknown figure {name!r}; {suggestion(name, FIGURES)}", field="name")
    if format not in FIGURE_MEDIA_TYPES:
        hint = suggestion(format, FIGURE_MEDIA_TYPES)
        raise InputError(f"unknown format {format!r}; {hint}", field="format")

    entry = _catalogue(drawing.drop_limited)[name]
    shown = entry.select(with_facets(runs))
    if shown["gap"].isna().all():
        return drawn(Canvas.say_empty, {}, format, drawing.width)
    present = {label: label for label in shown["method" if entry.is_tuned else "solver"].unique()}
    methods = {method: method for method in drawing.methods}
    every = solver_styles((methods if entry.is_tuned else dict(drawing.solvers)) or present)
    styles = {label: style for label, style in every.items() if label in present}
    return drawn(lambda canvas: entry.draw(canvas, shown), styles, format, drawing.width)


def _catalogue(drop_limited: bool = False) -> dict[str, _Entry]:
    entries = [
        *(_tuned(name, *words) for name, words in _TUNED.items()),
        _Entry(
            FigureInfo(
                "test-error-by-k",
                "Test error against k",
                f"At each k, validation picks among a method's other settings. {_ERRORS}",
            ),
            prediction.against_k,
            select=lambda runs: runs[runs["holdout"] & runs["dataset"].notna()],
            is_tuned=True,
        ),
        _Entry(
            FigureInfo(
                "quality-time",
                "Quality against time",
                "Each solver over all its problems. The line shows the best quality reached "
                f"within each time. {_BARS}",
            ),
            trends.quality_against_time,
        ),
        _Entry(FigureInfo("gap-boxes", "Relative gap", f"{_BOXES} {_SOURCES}"), boxes.overview),
        _Entry(
            FigureInfo(
                "anytime",
                "Gap over time",
                "The mean gap of the best set so far, with its 95% interval at the last marker. "
                "A solver that has no set yet counts as the model with no columns. Set-up is not "
                "counted.",
            ),
            anytime.gap_against_time,
        ),
        _Entry(
            FigureInfo(
                "time-to-target",
                "Time to target",
                "The share of problems on which each solver had reached the target by each time. "
                "A failed run never does. Set-up is not counted.",
            ),
            anytime.time_to_target,
        ),
        *(_profile(measure, False, drop_limited) for measure in _PROFILES),
        _Entry(
            FigureInfo(
                "gap-by-k",
                "Relative gap against k",
                f"The mean gap at each subset size. {_BARS}",
            ),
            trends.gap_against_k,
            select=_over_a_range_of_k,
        ),
        *(_boxes(regime, correlation) for correlation in CORRELATIONS for regime in REGIMES),
        *(_profile(measure, True, drop_limited) for measure in _PROFILES),
        _Entry(
            FigureInfo(
                "recovery",
                "Recovery of the true support",
                "The mean share of the true columns that a solver chose, out of min(k, k0). "
                f"With much noise, the lowest RSS need not lie at the true support. {_BARS}",
            ),
            trends.recovery_against_snr,
            select=lambda runs: runs[runs["dataset"].isna()],
        ),
    ]
    return {entry.info.name: entry for entry in entries}


def _tuned(name: str, measure: str, label: str, meaning: str) -> _Entry:
    return _Entry(
        FigureInfo(
            name,
            f"{label} against SNR",
            f"{meaning}, for the runs that validation picks. {_ERRORS}",
        ),
        partial(prediction.against_snr, measure=measure, label=label),
        select=lambda runs: runs[runs["holdout"] & runs["dataset"].isna()],
        is_tuned=True,
    )


def _boxes(regime: str, correlation: str) -> _Entry:
    return _Entry(
        FigureInfo(
            f"gap-boxes-{regime}-{correlation}",
            f"Relative gap: {REGIMES[regime]}, {correlation} correlation",
            f"By SNR, example and size, with the solvers in the legend's order. {_BOXES}",
        ),
        boxes.by_example_and_snr,
        select=lambda runs: runs[
            runs["regime"].isin([regime]) & runs["correlation"].isin([correlation])
        ],
        facets=("noise", "truth", "scale"),
        fewest=4,
    )


def _profile(measure: Measure, faceted: bool, drop_limited: bool) -> _Entry:
    subject, within = _PROFILES[measure]
    return _Entry(
        FigureInfo(
            f"profile-{measure.replace('_', '-')}{'-facets' if faceted else ''}",
            f"Performance profile: {subject}{', by kind of problem' if faceted else ''}",
            f"The share of problems that each solver solved within {within} Higher is better."
            + ("" if faceted else " Over five solvers are shown a few at a time."),
        ),
        partial(profiles, measure=measure, faceted=faceted, drop_limited=drop_limited),
        facets=("source", "scale") if faceted else (),
        fewest=8,
    )


def _over_a_range_of_k(runs: pd.DataFrame) -> pd.DataFrame:
    """Data sets with several k, and synthetic problems with enough to show a trend."""
    sizes = runs.groupby("source")["k"].transform("nunique")
    return runs[(sizes > 2) | ((sizes > 1) & runs["dataset"].notna())]


FIGURES = tuple(_catalogue())
# These need only the runs that validation picks.
TUNED_FIGURES = tuple(_TUNED)
