"""Checking solvers' proofs and lower bounds against every better set that is known."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, computed_field

from subsetlab_core.states import StopReason
from subsetlab_experiments.analysis.labels import dataset_label_by_instance, ridge_suffix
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
    rival: str | None = Field(description="Null if the better set is from outside the experiment.")
    rival_run_id: int | None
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
        beaten = (
            f"{self.rival} reached {reached} at k = {self.rival_k} (run {self.rival_run_id})"
            if self.rival
            else f"a set with {reached} is known from outside this experiment"
        )
        return (
            f"The proofs and lower bounds of {self.solver} are void in this experiment. "
            f"On instance {self.instance_id}, {self.instance}, at k = {self.k}, it claimed that "
            f"{claim} (run {self.run_id}), but {beaten}.{total if self.refuted_runs > 1 else ''}"
        )


def with_proofs(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `best_rss` and the verdicts on proofs to a whole experiment's runs.

    A run's proof or lower bound is refuted by a run on the same instance, with the same or a
    smaller k, whose RSS is lower by more than a proof's tolerance and rounding, or by such a
    value from outside. One refuted run voids every proof of its solver.
    """
    rss, claimed = runs["rss"].astype(float), _claimed_rss(runs)
    problem = runs.groupby(PROBLEM, sort=False).ngroup()

    # In this order, the running minimum on an instance is the least RSS at this k or a smaller one.
    order = np.lexsort((rss, runs["k"], runs["instance_id"]))
    ordered, instance = rss.iloc[order], runs["instance_id"].iloc[order]
    least = ordered.groupby(instance).cummin()
    holder = runs["id"].iloc[order].astype("Int64").where(ordered == least).ffill()
    least, holder = least.reindex(runs.index), holder.reindex(runs.index)

    inside, outside = (
        relative_gap(claimed * (1 - PROOF_TOLERANCE), reached, runs["tss"]) > 0
        for reached in (least, runs["outside_rss"])
    )
    refuted = inside | outside
    void = runs["solver"].isin(runs["solver"][refuted].unique())
    stands = runs["stop_reason"].isin([StopReason.OPTIMAL]) & ~void
    return runs.assign(
        best_rss=rss.groupby(problem).transform("min"),
        refuted=refuted,
        refuted_by=holder.where(inside),
        proven_by_solver=stands,
        proven=problem.isin(problem[stands]),
    )


def refutations(runs: pd.DataFrame, prefer_run: int | None = None) -> list[Refutation]:
    """For each refuted solver, its run that is furthest off, or `prefer_run` if that is refuted.

    `runs` is a whole experiment, as `with_proofs` returns it.
    """
    refuted = runs[runs["refuted"]]
    if refuted.empty:
        return []
    by_id, labels = runs.set_index("id"), dataset_label_by_instance(runs)
    claimed = _claimed_rss(refuted)
    reached = refuted["refuted_by"].map(by_id["rss"]).astype(float).fillna(refuted["outside_rss"])
    excess = relative_gap(claimed, reached, refuted["tss"])
    refuted = refuted.assign(
        claimed_rss=claimed,
        reached=reached,
        excess=np.where(refuted["id"] == prefer_run, np.inf, excess),
    )
    found = []
    for _, own in refuted.groupby("solver", sort=False):
        run: Any = own.loc[own["excess"].idxmax()]
        rival_id = None if pd.isna(run["refuted_by"]) else run["refuted_by"]
        rival = {"solver": None, "k": run["k"]} if rival_id is None else by_id.loc[rival_id]
        found.append(
            Refutation(
                solver=run["solver"],
                refuted_runs=len(own),
                run_id=run["id"],
                instance_id=run["instance_id"],
                instance=labels.get(run["instance_id"], run["size"]) + ridge_suffix(run["ridge"]),
                k=run["k"],
                optimal=run["stop_reason"] == StopReason.OPTIMAL,
                claimed_rss=run["claimed_rss"],
                rival=rival["solver"],
                rival_run_id=rival_id,
                rival_k=rival["k"],
                rival_rss=run["reached"],
            )
        )
    return found


def _claimed_rss(runs: pd.DataFrame) -> pd.Series:
    """The RSS that each run says no set can beat; NaN if it says nothing."""
    optimal = runs["stop_reason"].isin([StopReason.OPTIMAL])
    return runs["rss"].astype(float).where(optimal, runs["lower_bound"].astype(float))
