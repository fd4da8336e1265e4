"""An experiment's result in plain sentences."""

import re

import pandas as pd

from subsetlab_core.wording import counted, listed
from subsetlab_experiments.analysis import SummaryRow, has_held_out, ranking
from subsetlab_experiments.analysis.known import knows_more
from subsetlab_experiments.analysis.labels import RIDGE_NOTE
from subsetlab_experiments.analysis.measures import PROBLEM, measures
from subsetlab_experiments.report.latex import macros
from subsetlab_experiments.report.prediction import best_method, prediction_headline
from subsetlab_experiments.report.result_table import MISSING, rounded
from subsetlab_experiments.report.tables import build_table

_MOST_NAMES = 4


def headline(runs: pd.DataFrame) -> list[str]:
    """Sentences on the best solver, the next best, the fastest, and how much is proven."""
    if has_held_out(runs) and runs["test_error"].notna().any():
        return prediction_headline(runs)
    rows = ranking(runs)
    answered = [row for row in rows if row.done]
    if not answered:
        failed = any(row.failed for row in rows)
        return ["Every run that finished has failed." if failed else "No results yet."]

    first = answered[0]
    known = [_against_known(first)] if knows_more(runs) else []
    penalty = [RIDGE_NOTE] if runs["ridge"].any() else []
    if len(rows) == 1:
        count = _count(len(runs[measures(runs)["done"]].drop_duplicates(PROBLEM)))
        solved = f"{first.solver} answered {count}, in {_time(first)} of CPU on average."
        return [*known, solved, _proofs(runs, rows), *penalty]

    leaders = [row for row in answered if _score(row) == _score(first)]
    share, best = _percent(first.share_best or 0), (first.share_best or 0) * first.problems
    where = f"{round(best):,} of {_count(first.problems)} ({share})"
    if runs["repeat"].any() and abs(best - round(best)) > 1e-9:
        where = f"{share} of {_count(first.problems)}, on average over the repeats"
    sentences = [f"{_names(leaders)} found the best subset on {where}."]
    if others := [row for row in answered if row not in leaders]:
        share, gap = _percent(others[0].share_best or 0), rounded(others[0].mean_gap_percent)
        sentences.append(f"Next is {others[0].solver}, on {share}, with a mean gap of {gap}%.")
    fastest = min(answered, key=lambda row: row.mean_total_cpu_seconds or 0)
    against = "" if fastest is first else f", against {_time(first)} for {first.solver}"
    sentences.append(f"The fastest is {fastest.solver}, at {_time(fastest)} a run{against}.")
    return [*sentences, *known, _proofs(runs, rows), *penalty]


def headline_macros(runs: pd.DataFrame) -> str:
    """The numbers of the headline and of the ranking, as LaTeX macros."""
    rows = ranking(runs)
    winner = rows[0].solver if rows[0].done else None
    numbers = {
        "Problems": rounded(len(runs.drop_duplicates(PROBLEM))),
        "Instances": rounded(runs["instance_id"].nunique()),
        "Runs": rounded(len(runs)),
        "Solvers": rounded(len(rows)),
        "Winner": (best_method(runs) if has_held_out(runs) else winner) or MISSING,
        "Headline": " ".join(headline(runs)),
    }
    table = build_table("ranking", runs)
    names = [re.sub(r"\(.*|\W", "", text.title()) for text in table.header[1:]]
    by_solver = {solver: dict(zip(names, rest, strict=True)) for solver, *rest in table.text_rows()}
    return macros(numbers, by_solver)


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


def _against_known(row: SummaryRow) -> str:
    share, gap = _percent(row.share_best_known or 0), rounded(row.mean_known_gap_percent)
    return (
        f"{row.solver} reached the best value known anywhere on {share} of "
        f"{_count(row.problems)}, with a mean gap of {gap}%."
    )


def _score(row: SummaryRow) -> tuple[float, int]:
    return round(row.share_best or 0, 12), row.problems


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
