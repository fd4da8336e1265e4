"""Checking solvers' proofs and lower bounds against the other runs of their experiment."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, computed_field

from subsetlab_core.states import StopReason
from subsetlab_experiments.analysis.labels import dataset_label_by_instance
from subsetlab_experiments.analysis.measures import PROBLEM, relative_gap
from subsetlab_solvers.linalg.tolerances import PROOF_TOLERANCE


class Refutation(BaseModel):
    """One refuted run of a solver, which makes all its proofs and lower bounds void."""

    model_config = ConfigDict(frozen=True)

    solver: str
    refuted_runs: int = Field(description="How many of the solver's runs are refuted.")
    run_id: int
    instance_id: int
    instance: str = Field(description="Its data set or size.")
    k: int
    optimal: bool = Field(description="Whether the run claimed a proof, or only a lower bound.")
    claimed_rss: float = Field(description="The RSS that it claimed no set could beat.")
    rival: str
    rival_run_id: int
    rival_k: int
    rival_rss: float

    @computed_field  # type: ignore[prop-decorator]
    @property
    def message(self) -> str:
        """The same facts in sentences."""
        digits = 6 if self.rival_rss < 0.9999 * self.claimed_rss else 12
        claimed, reached = (f"{rss:,.{digits}g}" for rss in (self.claimed_rss, self.rival_rss))
        claim = f"an RSS of {claimed} is optimal" if self.optimal else f"no RSS is below {claimed}"
        total = f" In all, {self.refuted_runs:,} of its runs are refuted."
        return (
            f"The proofs and lower bounds of {self.solver} are void in this experiment. "
            f"On instance {self.instance_id}, {self.instance}, at k = {self.k}, it claimed that "
            f"{claim} (run {self.run_id}), but {self.rival} reached {reached} at "
            f"k = {self.rival_k} (run {self.rival_run_id}).{total if self.refuted_runs > 1 else ''}"
        )


def with_proofs(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `best_rss`, `refuted_by`, `proven_by_solver` and `proven` to a whole experiment's runs.

    A run's proof or lower bound is refuted by a run on the same instance, with the same or a
    smaller k, whose RSS is lower by more than a proof's tolerance and rounding. One refuted run
    voids every proof of its solver.
    """
    rss, claimed = runs["rss"].astype(float), _claimed_rss(runs)
    problem = runs.groupby(PROBLEM, sort=False).ngroup()

    # In this order, the running minimum on an instance is the least RSS at this k or a smaller one.
    order = np.lexsort((rss, runs["k"], runs["instance_id"]))
    ordered, instance = rss.iloc[order], runs["instance_id"].iloc[order]
    least = ordered.groupby(instance).cummin()
    holder = runs["id"].iloc[order].astype("Int64").where(ordered == least).ffill()
    least, holder = least.reindex(runs.index), holder.reindex(runs.index)

    refuted = relative_gap(claimed * (1 - PROOF_TOLERANCE), least, runs["tss"]) > 0
    void = runs["solver"].isin(runs["solver"][refuted].unique())
    stands = runs["stop_reason"].isin([StopReason.OPTIMAL]) & ~void
    return runs.assign(
        best_rss=rss.groupby(problem).transform("min"),
        refuted_by=holder.where(refuted),
        proven_by_solver=stands,
        proven=problem.isin(problem[stands]),
    )


def refutations(runs: pd.DataFrame, prefer_run: int | None = None) -> list[Refutation]:
    """For each refuted solver, its run that is furthest off, or `prefer_run` if that is refuted.

    `runs` is a whole experiment, as `with_proofs` returns it.
    """
    refuted = runs[runs["refuted_by"].notna()]
    if refuted.empty:
        return []
    by_id, labels = runs.set_index("id"), dataset_label_by_instance(runs)
    claimed, reached = _claimed_rss(refuted), by_id["rss"].loc[refuted["refuted_by"]]
    excess = relative_gap(claimed, reached, refuted["tss"])
    refuted = refuted.assign(
        claimed_rss=claimed, excess=np.where(refuted["id"] == prefer_run, np.inf, excess)
    )
    found = []
    for _, own in refuted.groupby("solver", sort=False):
        run: Any = own.loc[own["excess"].idxmax()]
        rival = by_id.loc[run["refuted_by"]]
        found.append(
            Refutation(
                solver=run["solver"],
                refuted_runs=len(own),
                run_id=run["id"],
                instance_id=run["instance_id"],
                instance=labels.get(run["instance_id"], run["size"]),
                k=run["k"],
                optimal=run["stop_reason"] == StopReason.OPTIMAL,
                claimed_rss=run["claimed_rss"],
                rival=rival["solver"],
                rival_run_id=run["refuted_by"],
                rival_k=rival["k"],
                rival_rss=rival["rss"],
            )
        )
    return found


def _claimed_rss(runs: pd.DataFrame) -> pd.Series:
    """The RSS that each run says no set can beat; NaN if it says nothing."""
    optimal = runs["stop_reason"].isin([StopReason.OPTIMAL])
    return runs["rss"].astype(float).where(optimal, runs["lower_bound"].astype(float))
