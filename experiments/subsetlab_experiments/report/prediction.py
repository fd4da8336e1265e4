"""Which method predicts best, as a table and in sentences."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from subsetlab_core.wording import counted, listed
from subsetlab_experiments.analysis.tuning import MEASURES, picks, setting_axes, tuned
from subsetlab_experiments.report.result_table import (
    Cell,
    ResultTable,
    group_cells,
    heading,
    rounded,
)

_HEADINGS = dict(zip(MEASURES, ["Test error", "PVE", "Non-zeros", "F-score"], strict=True))
_CAPTION = (
    "On each instance, validation picks one run of each method. These are the means over the "
    "instances, with their standard errors (SE). Test error: a data set's mean squared error or, "
    "for generated data, the expected squared error over that of the true model. PVE: the "
    "proportion of variance explained. F-score: 1 if the columns are exactly the true ones."
)
_DIGITS = 4
_TIE = 1e-9


def tuned_table(name: str, title: str, runs: pd.DataFrame, by: Sequence[str]) -> ResultTable:
    found = tuned(runs, by)
    axes = list(found[0].group) if found else []
    fields = [f"{measure}_{part}" for measure in MEASURES for part in ("mean", "se")]

    def table(names: list[str], digits_of_se: int | None) -> ResultTable:
        def cell(row: object, field: str) -> Cell:
            value = getattr(row, field)
            is_rough = digits_of_se and value and field.endswith("_se")
            return float(f"{value:.{digits_of_se}g}") if is_rough else value

        figures = [*fields, "instances", "failed"]
        return ResultTable(
            name,
            title,
            _CAPTION,
            header=[*map(heading, axes), "Method", *names, "Instances", "Failed"],
            rows=[
                [*group_cells(row.group), row.method, *(cell(row, field) for field in figures)]
                for row in found
            ],
            keys=len(axes) + 1,
            digits=_DIGITS,
        )

    whole = table([name + end for name in _HEADINGS.values() for end in ("", " SE")], None)
    short = table([text for name in _HEADINGS.values() for text in (name, "SE")], 2)
    return replace(whole, for_print=short)


def best_method(runs: pd.DataFrame) -> str | None:
    """The one that is alone in front in the most settings, if there is just one."""
    wins = _wins(_test_errors(runs).dropna())
    return str(wins.index[0]) if len(wins) and (wins == wins.iloc[0]).sum() == 1 else None


def prediction_headline(runs: pd.DataFrame) -> list[str]:
    errors = (every := _test_errors(runs)).dropna()
    if errors.empty:
        return ["No instance has results for every method yet."]
    sentences = _in_many_settings(errors) if _settings(errors) > 1 else _in_one_setting(errors)
    if len(errors) < len(every):
        sentences.append(
            f"That is on the {len(errors):,} of {len(every):,} instances that every method has "
            "answered. The table has each method's own instances, so its means may not compare."
        )
    return sentences


def _test_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """A column for each method, and a row for each instance. Each SNR is a setting here."""
    axes, picked = setting_axes(runs, "snr"), picks(runs)
    picked["setting"] = picked.groupby([*axes, "k0"], sort=False, dropna=False).ngroup()
    picked["replicate"] = picked["replicate"].fillna(0)
    errors = picked.pivot_table("test_error", ["setting", "replicate"], "method", sort=False)
    return errors.dropna(axis=1, how="all")


def _settings(errors: pd.DataFrame) -> int:
    return errors.index.get_level_values("setting").nunique()


def _wins(errors: pd.DataFrame) -> pd.Series:
    """In how many settings each method alone has the lowest mean: most first, and none with 0."""
    means = errors.groupby("setting").mean()
    is_lowest = means.le(means.min(axis=1) * (1 + _TIE), axis=0)
    wins = is_lowest[is_lowest.sum(axis=1) == 1].sum()
    return wins[wins > 0].sort_values(ascending=False, kind="stable")


def _in_many_settings(errors: pd.DataFrame) -> list[str]:
    wins, count = _wins(errors), _settings(errors)
    cases = f"{count:,} cases (each setting at each SNR, and each data set)"
    if errors.shape[1] == 1:
        return [f"{errors.columns[0]} was tuned and tested in {cases}."]
    if wins.empty:
        return [f"Methods tie for the lowest mean test error in all {cases}."]
    leaders = wins.index[wins == wins.iloc[0]].tolist()
    who = f"{leaders[0]} has" if len(leaders) == 1 else f"{listed(leaders)} each have"
    rest = [f"{method} in {won:,}" for method, won in wins.iloc[len(leaders) :].items()]
    rest += [f"a tie in {count - wins.sum():,}"] if wins.sum() < count else []
    return [
        f"{who} the lowest mean test error in {wins.iloc[0]:,} of {cases}.",
        *([f"Then: {', '.join(rest)}."] if rest else []),
        "Many leads may be within chance, so see the standard errors for each SNR.",
    ]


def _in_one_setting(errors: pd.DataFrame) -> list[str]:
    means = errors.mean().sort_values(kind="stable")
    (first, least), *others = ((method, rounded(mean, _DIGITS)) for method, mean in means.items())
    over = f"over {counted(len(errors), 'instance')}"
    if not others:
        return [f"{first} has a mean test error of {least} {over}."]
    second, its = others[0]
    if _wins(errors).empty:
        return [f"{first} and {second} tie for the lowest mean test error, {least} {over}."]
    sentences = [
        f"{first} has the lowest mean test error, {least} {over}.",
        f"Next is {second}, with {its}.",
    ]
    lead = errors[second] - errors[first]
    if len(lead) == 1:
        return [*sentences, "One instance cannot tell a lead from chance; set `replicates`."]
    verdict = "" if lead.mean() > 2 * lead.sem() else ", so it may be chance"
    return [*sentences, f"The lead has a standard error of {rounded(lead.sem(), 2)}{verdict}."]
