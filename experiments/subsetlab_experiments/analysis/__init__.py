"""Measures of an experiment, each a function of one frame of runs.

The frame has a row for each run, in any state and in the spec's order. Its columns are the axes,
`instance_id`, `solver`, `status`, `stop_reason`, `rss`, `tss`, `recovery`, `cpu_seconds`,
`setup_seconds` and `cpu_model`, and two facts about the run's problem (its instance and k) that
hold for the whole experiment, however the frame was filtered: `best_rss` and `proven`.
"""

from subsetlab_experiments.analysis.measures import relative_gap
from subsetlab_experiments.analysis.pairs import PairRow, pairwise
from subsetlab_experiments.analysis.profiles import (
    TIME_FLOOR,
    Curve,
    Measure,
    Profile,
    performance_profile,
)
from subsetlab_experiments.analysis.summary import SummaryRow, ranking, summarise

__all__ = [
    "TIME_FLOOR",
    "Curve",
    "Measure",
    "PairRow",
    "Profile",
    "SummaryRow",
    "pairwise",
    "performance_profile",
    "ranking",
    "relative_gap",
    "summarise",
]
