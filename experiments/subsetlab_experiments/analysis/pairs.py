"""Solvers two at a time: wins, ties and losses on RSS, and whether chance explains them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field
from scipy.special import bdtr

from subsetlab_experiments.analysis.measures import by_problem, measures, relative_gap


class PairRow(BaseModel):
    """`solver` against `rival`, on the problems that both finished and at least one answered."""

    model_config = ConfigDict(frozen=True)

    solver: str
    rival: str
    wins: int
    ties: int
    losses: int
    p_value: float = Field(description="Of the exact two-sided sign test, without the ties.")
    p_holm: float = Field(description="The same, corrected for all the pairs by Holm's method.")


def pairwise(runs: pd.DataFrame) -> list[PairRow]:
    """Every pair of solvers once, in order of appearance. A failed run loses to any answer."""
    measured = measures(runs)
    solvers, (rss, tss, done, failed) = by_problem(
        runs, measured["rss"], measured["tss"], measured["done"], measured["failed"]
    )

    def outcome(a: int, b: int) -> tuple[int, int, int]:
        behind = relative_gap(rss[:, a], rss[:, b], tss[:, a])
        ahead = relative_gap(rss[:, b], rss[:, a], tss[:, a])
        wins = (ahead > 0) | (done[:, a] & failed[:, b])
        losses = (behind > 0) | (failed[:, a] & done[:, b])
        return int(wins.sum()), int(((ahead == 0) & (behind == 0)).sum()), int(losses.sum())

    pairs = list(combinations(range(len(solvers)), 2))
    outcomes = [outcome(a, b) for a, b in pairs]
    p_values = [sign_test(wins, losses) for wins, _, losses in outcomes]
    return [
        PairRow(
            solver=solvers[a],
            rival=solvers[b],
            wins=wins,
            ties=ties,
            losses=losses,
            p_value=p_value,
            p_holm=p_holm,
        )
        for (a, b), (wins, ties, losses), p_value, p_holm in zip(
            pairs, outcomes, p_values, holm(p_values), strict=True
        )
    ]


def sign_test(wins: int, losses: int) -> float:
    """The chance that a fair coin splits at least this unevenly."""
    return min(1.0, 2 * float(bdtr(min(wins, losses), wins + losses, 0.5)))


def holm(p_values: Sequence[float]) -> list[float]:
    """The i-th smallest of m values times m − i + 1, kept in order and at most 1."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1)
    return adjusted.tolist()
