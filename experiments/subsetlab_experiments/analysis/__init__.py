"""Measures of an experiment, each a function of one frame of runs.

The frame has a row for each run, in any state and in the spec's order. Its columns are the axes,
`id`, `instance_id`, `solver`, `status`, `stop_reason`, `rss`, `tss`, `lower_bound`, `recovery`,
`cpu_seconds`, `setup_seconds`, `code` and `cpu_model`. Before any filter, `with_proofs` adds these:

- `best_rss`: the least RSS on the run's problem, which is its instance and k;
- `refuted_by`: the id of a run that refutes this run's proof or lower bound, if there is one;
- `proven_by_solver`: whether this run has a proof that stands;
- `proven`: whether any run on its problem has.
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
from subsetlab_experiments.analysis.proofs import Refutation, refutations, with_proofs
from subsetlab_experiments.analysis.summary import SummaryRow, ranking, summarise

__all__ = [
    "TIME_FLOOR",
    "Curve",
    "Measure",
    "PairRow",
    "Profile",
    "Refutation",
    "SummaryRow",
    "pairwise",
    "performance_profile",
    "ranking",
    "refutations",
    "relative_gap",
    "summarise",
    "with_proofs",
]
