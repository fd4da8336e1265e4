"""Setting runs against the best values that are known from outside their experiment."""

import numpy as np
import pandas as pd

from subsetlab_core.wording import counted
from subsetlab_experiments.analysis.measures import PROBLEM, relative_gap
from subsetlab_solvers.linalg.tolerances import PROOF_TOLERANCE

KNOWN_TYPES = {"instance_id": int, "k": int, "outside_rss": float}
KNOWN_TYPES |= {"shipped_rss": float, "shipped_tss": float}
NOTHING_KNOWN = pd.DataFrame(columns=list(KNOWN_TYPES)).astype(KNOWN_TYPES)


def best_outside(stored: pd.DataFrame, shipped: pd.DataFrame) -> pd.DataFrame:
    """One row for each problem, with the least of the `stored` values and the shipped one."""
    ours = shipped.rename(columns={"rss": "shipped_rss", "tss": "shipped_tss"})
    both = pd.concat([part.reindex(columns=list(KNOWN_TYPES)) for part in (stored, ours)])
    return both.astype(KNOWN_TYPES).groupby(PROBLEM, as_index=False).min()


def with_known(runs: pd.DataFrame, outside: pd.DataFrame = NOTHING_KNOWN) -> pd.DataFrame:
    """Add `shipped_rss`, and `outside_rss`, which is the least of that and the stored values."""
    runs = runs.merge(outside, how="left", on=PROBLEM)
    # A changed random stream or data file would give other numbers under the same identity.
    is_same = np.isclose(runs.pop("shipped_tss"), runs["tss"].astype(float), rtol=1e-9, atol=0)
    shipped = runs["shipped_rss"].where(is_same)
    return runs.assign(shipped_rss=shipped, outside_rss=np.fmin(runs["outside_rss"], shipped))


def knows_more(runs: pd.DataFrame) -> bool:
    """Whether the values from outside say anything that the experiment's own best does not."""
    is_better = relative_gap(runs["best_rss"], runs["outside_rss"], runs["tss"]) > 0
    is_alone = runs["solver"].nunique() == 1 and runs["shipped_rss"].notna().any()
    return bool(is_better.any() or is_alone)


def records_beaten(runs: pd.DataFrame) -> list[str]:
    """A sentence for each solver that has beaten a shipped best known value."""
    margin = relative_gap(runs["shipped_rss"] * (1 - PROOF_TOLERANCE), runs["rss"], runs["tss"])
    beating = runs[margin > 0].assign(fall=lambda r: 100 * (1 - r["rss"] / r["shipped_rss"]))
    sentences = []
    for solver, own in beating.groupby("solver", sort=False):
        best, problems = own.loc[own["fall"].idxmax()], len(own.drop_duplicates(PROBLEM))
        sentences.append(
            f"{solver} beat the best known value that subsetlab ships on "
            f"{counted(problems, 'problem')}, by up to {best['fall']:.3g}% (run {best['id']})."
        )
    return sentences
