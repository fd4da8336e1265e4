"""Measures of an experiment, each a function of one frame of runs.

The frame has a row for each run, in any state and in the spec's order. Its columns are the axes,
`id`, `instance_id`, `identity`, `solver`, `status`, `stop_reason`, `rss`, `tss`, `lower_bound`,
`recovery`, `cpu_seconds`, `setup_seconds`, `trace` (as JSON), `code`, `cpu_model`, `holdout`,
`tunes_ridge` and the measures on held-out data. `rss` is the
objective: a ridge problem is least squares on more rows, and this is its RSS there.

Before any filter, `with_known` and then `with_proofs` add these:

- `shipped_rss` and `outside_rss`: the best values known apart from this experiment, if any;
- `best_rss`: the least RSS on the run's problem, which is its instance and k;
- `refuted`: whether a better set refutes this run's proof or lower bound;
- `refuted_by`: the id of a run with such a set, if this experiment has one;
- `proven_by_solver`: whether this run has a proof that stands;
- `proven`: whether any run on its problem has.
"""

from subsetlab_experiments.analysis.comparison import Comparison, compare
from subsetlab_experiments.analysis.known import with_known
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
from subsetlab_experiments.analysis.tuning import TunedRow, has_held_out, tuned

__all__ = [
    "TIME_FLOOR",
    "Comparison",
    "Curve",
    "Measure",
    "PairRow",
    "Profile",
    "Refutation",
    "SummaryRow",
    "TunedRow",
    "compare",
    "has_held_out",
    "pairwise",
    "performance_profile",
    "ranking",
    "refutations",
    "relative_gap",
    "summarise",
    "tuned",
    "with_known",
    "with_proofs",
]
