"""An experiment's result in plain sentences."""

import pandas as pd

from subsetlab_core.wording import counted, listed
from subsetlab_experiments.analysis import SummaryRow, ranking
from subsetlab_experiments.analysis.measures import PROBLEM, measures
from subsetlab_experiments.report.export import rounded

_MOST_NAMES = 4


def headline(runs: pd.DataFrame) -> list[str]:
    """Sentences on the best solver, the next best, the fastest, and how much is proven."""
    rows = ranking(runs)
    answered = [row for row in rows if row.done]
    if not answered:
        failed = any(row.failed for row in rows)
        return ["Every run that finished has failed." if failed else "No results yet."]

    first = answered[0]
    if len(rows) == 1:
        solved = f"{first.solver} answered {_count(first.done)}"
        return [f"{solved}, in {_time(first)} of CPU on average.", _proofs(runs, rows)]

    leaders = [row for row in answered if _score(row) == _score(first)]
    best, finished = _score(first)
    where = f"{best:,} of {_count(finished)} ({_percent(best / finished)})"
    sentences = [f"{_names(leaders)} found the best subset on {where}."]
    if others := [row for row in answered if row not in leaders]:
        share, gap = _percent(others[0].share_best or 0), rounded(others[0].mean_gap_percent)
        sentences.append(f"Next is {others[0].solver}, on {share}, with a mean gap of {gap}%.")
    fastest = min(answered, key=lambda row: row.mean_total_cpu_seconds or 0)
    against = "" if fastest is first else f", against {_time(first)} for {first.solver}"
    sentences.append(f"The fastest is {fastest.solver}, at {_time(fastest)} a run{against}.")
    return [*sentences, _proofs(runs, rows)]


def _proofs(runs: pd.DataFrame, rows: list[SummaryRow]) -> str:
    problems = runs[measures(runs)["done"]].drop_duplicates(PROBLEM)
    proven = int(problems["proven"].sum())
    # A proof is its solver's word, so the sentence says whose.
    provers = [row.solver for row in rows if row.proven_by_solver]
    source = f"According to {listed(provers, _MOST_NAMES) or 'a solver not shown'},"
    if proven == len(problems):
        return f"{source} every best subset is proven optimal."
    if proven:
        share = f"{proven:,} of {_count(len(problems))}"
        return f"{source} the best subset is proven optimal on {share}."
    return "“Best” is the lowest RSS found in this experiment; none is proven optimal."


def _score(row: SummaryRow) -> tuple[int, int]:
    """On how many problems the solver was best, out of how many."""
    finished = row.done + row.failed
    return round((row.share_best or 0) * finished), finished


def _names(rows: list[SummaryRow]) -> str:
    *names, last = (row.solver for row in rows)
    if len(rows) > _MOST_NAMES:
        return f"{len(rows)} solvers each"
    return f"{', '.join(names)} and {last} each" if names else last


def _count(problems: int) -> str:
    return counted(problems, "problem")


def _percent(share: float) -> str:
    return f"{rounded(100 * share)}%"


def _time(row: SummaryRow) -> str:
    seconds = row.mean_total_cpu_seconds or 0.0
    return f"{rounded(seconds)} s" if seconds >= 1 else f"{rounded(1000 * seconds)} ms"
