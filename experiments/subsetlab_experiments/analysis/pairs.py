"""Solvers two at a time: wins, ties and losses on RSS, and whether chance explains them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field
from scipy.special import bdtr

from subsetlab_experiments.analysis.measures import by_problem, measures, relative_gap
from subsetlab_solvers.contract import Floats


class Tally(BaseModel, frozen=True):
    wins: int
    ties: int
    losses: int
    p_value: float = Field(description="Of the exact two-sided sign test, without the ties.")


class PairRow(Tally, frozen=True):
    """`solver` against `rival`, on the problems that both finished and at least one answered."""

    solver: str
    rival: str
    p_holm: float = Field(description="The same, corrected for all the pairs by Holm's method.")


def pairwise(runs: pd.DataFrame) -> list[PairRow]:
    """Every pair of solvers once, in order of appearance."""
    solvers, results = results_by_problem(runs)
    pairs = list(combinations(range(len(solvers)), 2))
    tallies = [tally(verdicts(results[..., a], results[..., b])) for a, b in pairs]
    corrected = holm([each.p_value for each in tallies])
    return [
        PairRow(solver=solvers[a], rival=solvers[b], p_holm=p_holm, **dict(each))
        for (a, b), each, p_holm in zip(pairs, tallies, corrected, strict=True)
    ]


def results_by_problem(runs: pd.DataFrame) -> tuple[list[str], Floats]:
    """The solvers, and an array (3, problems, solvers) of mean RSS, TSS and share failed."""
    measured = measures(runs)
    failed = measured["failed"].where(measured["finished"])
    solvers, arrays = by_problem(runs, measured["rss"], measured["tss"], failed)
    return solvers, np.array(arrays)


def verdicts(own: Floats, rival: Floats) -> Floats:
    """On each problem: 1 for a win, 0 for a tie, −1 for a loss, or NaN if there is no contest.

    Whoever failed less often wins. Otherwise the lower mean RSS does.
    """
    (rss, tss, failed), (rival_rss, _, rival_failed) = own, rival
    on_rss = np.sign(relative_gap(rival_rss, rss, tss) - relative_gap(rss, rival_rss, tss))
    return np.where(failed == rival_failed, on_rss, np.sign(rival_failed - failed))


def tally(signs: Floats) -> Tally:
    wins, ties, losses = (int(each.sum()) for each in (signs > 0, signs == 0, signs < 0))
    return Tally(wins=wins, ties=ties, losses=losses, p_value=sign_test(wins, losses))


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
