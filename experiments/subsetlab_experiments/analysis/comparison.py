"""Two experiments on the problems that they share, such as a solver before and after an edit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted, listed
from subsetlab_experiments.analysis.labels import RIDGE_NOTE, instance_labels
from subsetlab_experiments.analysis.measures import PROBLEM, by_problem, measures, relative_gap
from subsetlab_experiments.analysis.pairs import Tally, results_by_problem, tally, verdicts
from subsetlab_experiments.analysis.profiles import TIME_FLOOR
from subsetlab_experiments.analysis.tuning import has_held_out, picks
from subsetlab_solvers.contract import Floats

_SAME_PROBLEM = ["identity", "k"]
_MOST_DIFFERENCES = 5


class Difference(BaseModel, frozen=True):
    """A problem on which the two differ. An RSS is null if every run failed."""

    instance: str
    k: int
    instance_a: int
    instance_b: int
    rss_a: float | None
    rss_b: float | None
    change_percent: float | None = Field(description="Of the RSS; negative if B's is lower.")


class SolverComparison(Tally, frozen=True):
    """A solver of B against one of A. Wins are B's. Repeats are averaged within a problem."""

    solver_a: str
    solver_b: str
    same_code: bool | None = Field(description="Null if a hash of the code was not recorded.")
    mean_change_percent: float | None = Field(description="Of the RSS; negative if B's is lower.")
    speed_up: float | None = Field(description="The geometric mean of A's search CPU over B's.")
    total_speed_up: float | None = Field(description="The same, with set-up.")
    largest: list[Difference] = Field(description="The largest gains, then the largest losses.")


class MethodComparison(Tally, frozen=True):
    """The test errors of a method's picks in B against those in A. Wins are B's."""

    method_a: str
    method_b: str
    mean_change_percent: float | None = Field(description="Negative if B's error is lower.")
    change_se: float | None = Field(description="Its standard error over the instances.")


class Comparison(BaseModel, frozen=True):
    problems: int = Field(description="Those with the same numbers and k in both experiments.")
    solvers: list[SolverComparison]
    methods: list[MethodComparison] = Field([], description="On shared held-out data.")
    warnings: list[str]


def compare(a: pd.DataFrame, b: pd.DataFrame, pairs: Sequence[str] = ()) -> Comparison:
    """`pairs` are written LABEL_A=LABEL_B. By default solvers are paired by their labels."""
    keys_a, keys_b = (pd.MultiIndex.from_frame(runs[_SAME_PROBLEM]) for runs in (a, b))
    labels_a, labels_b = (runs["solver"].unique().tolist() for runs in (a, b))
    paired = [_pair(text, labels_a, labels_b) for text in pairs] or _by_label(labels_a, labels_b)
    methods = _methods(a, b, paired)
    a, b = a[keys_a.isin(keys_b)], b[keys_b.isin(keys_a)]
    if a.empty and not methods:
        why = (
            "Problems are the same only if their data, or their seed and settings, k and ridge are."
        )
        return Comparison(problems=0, solvers=[], warnings=[f"They share no problem. {why}"])
    warnings = [RIDGE_NOTE] if a["ridge"].any() else []
    for name, labels, side in ("A", labels_a, 0), ("B", labels_b, 1):
        if left := [label for label in labels if label not in {pair[side] for pair in paired}]:
            warnings += [] if pairs else [f"Only {name} has {listed(left)}; `pair` names a match."]
    repeats_a, repeats_b = (runs.groupby("solver")["repeat"].nunique() for runs in (a, b))
    warnings += [
        f"{new} has {counted(repeats_b[new], 'repeat')} in B and {repeats_a[old]} in A, "
        "so their means may differ by chance alone."
        for old, new in paired
        if old == new and repeats_a.get(old) != repeats_b.get(new)
    ]
    if len(models := pd.concat([a["cpu_model"], b["cpu_model"]]).dropna().unique()) > 1:
        warnings.append(f"Speed-ups mix different CPU models ({'; '.join(models)}).")
    return Comparison(
        problems=len(a.drop_duplicates(_SAME_PROBLEM)),
        solvers=[
            _solvers(a[a["solver"] == old], b[b["solver"] == new])
            for old, new in paired
            if old in repeats_a and new in repeats_b
        ],
        methods=methods,
        warnings=warnings,
    )


def _by_label(labels_a: list[str], labels_b: list[str]) -> list[tuple[str, str]]:
    """If each has just one label that the other lacks, that is taken for a renamed solver."""
    only_a = [label for label in labels_a if label not in labels_b]
    only_b = [label for label in labels_b if label not in labels_a]
    renamed = [(only_a[0], only_b[0])] if len(only_a) == len(only_b) == 1 else []
    return [(label, label) for label in labels_b if label in labels_a] + renamed


def _pair(text: str, labels_a: list[str], labels_b: list[str]) -> tuple[str, str]:
    for old in labels_a:  # A label may itself hold an equals sign.
        if text.startswith(f"{old}=") and (new := text[len(old) + 1 :]) in labels_b:
            return old, new
    raise InputError(
        f"expected LABEL_A=LABEL_B, where A has {listed(labels_a)} and B has {listed(labels_b)}",
        "pair",
    )


def _methods(
    a: pd.DataFrame, b: pd.DataFrame, paired: list[tuple[str, str]]
) -> list[MethodComparison]:
    """Each experiment picks among all its own runs, as its sizes or ridges may be the edit."""
    if not (has_held_out(a) and has_held_out(b)):
        return []
    of_a, of_b = (dict(zip(runs["solver"], runs["method"], strict=True)) for runs in (a, b))
    pairs = [(of_a[old], of_b[new]) for old, new in paired]
    pairs += [(method, method) for method in of_b.values() if method in of_a.values()]
    before, after = map(_test_errors, (a, b))
    found = []
    for old, new in dict.fromkeys(pairs):
        ratios = after[new] / before[old] if old in before and new in after else pd.Series()
        if len(changes := 100 * (ratios.dropna() - 1).round(12)):
            found.append(
                MethodComparison(
                    method_a=old,
                    method_b=new,
                    **dict(tally(-changes.to_numpy())),
                    mean_change_percent=_mean(changes.to_numpy()),
                    change_se=changes.sem() if len(changes) > 1 else None,
                )
            )
    return found


def _test_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """A column for each method. An identity starts with the hash of the numbers."""
    picked = picks(runs.assign(numbers=runs["identity"].str.split().str[0]), ["numbers"])
    return picked.pivot_table("test_error", ["numbers", "ridge"], "method", sort=False)


def _solvers(a: pd.DataFrame, b: pd.DataFrame) -> SolverComparison:
    both = pd.concat([a.assign(solver="a"), b.assign(solver="b")], ignore_index=True)
    both["instance_id"] = pd.factorize(both["identity"])[0]
    (_, results), measured = results_by_problem(both), measures(both)
    _, times = by_problem(both, measured["cpu"], measured["total_cpu"])
    old, new = results[..., 0], results[..., 1]
    signs = verdicts(new, old)
    # A rise is relative to the old RSS, and so is a fall: 1 − new / old = gap / (100 + gap).
    rise, fall = relative_gap(new[0], old[0], old[1]), relative_gap(old[0], new[0], old[1])
    changes = rise - 100 * fall / (100 + fall)
    problems = both.drop_duplicates(PROBLEM)[_SAME_PROBLEM].assign(
        rss_a=old[0], rss_b=new[0], change_percent=changes, sign=signs
    )
    search, total = (_mean(np.log(np.divide(*np.maximum(t, TIME_FLOOR).T))) for t in times)
    codes_a, codes_b = (set(runs["code"].dropna()) for runs in (a, b))
    return SolverComparison(
        solver_a=a["solver"].iloc[0],
        solver_b=b["solver"].iloc[0],
        same_code=codes_a == codes_b if codes_a and codes_b else None,
        **dict(tally(signs)),
        mean_change_percent=_mean(changes),
        speed_up=None if search is None else np.exp(search),
        total_speed_up=None if total is None else np.exp(total),
        largest=_largest(problems, a, b),
    )


def _largest(problems: pd.DataFrame, a: pd.DataFrame, b: pd.DataFrame) -> list[Difference]:
    """A problem that one of them failed comes before any other."""
    ordered = problems.assign(size=problems["change_percent"].abs().fillna(np.inf))
    ordered = ordered.sort_values(["sign", "size"], ascending=False, kind="stable")
    chosen = ordered[ordered["sign"].abs() == 1].groupby("sign").head(_MOST_DIFFERENCES)
    ids_a, ids_b = (dict(zip(r["identity"], r["instance_id"], strict=True)) for r in (a, b))
    labels = instance_labels(b)
    return [
        Difference(
            instance=labels[ids_b[row["identity"]]],
            instance_a=ids_a[row["identity"]],
            instance_b=ids_b[row["identity"]],
            **{name: None if pd.isna(value) else value for name, value in row.items()},
        )
        for row in chosen.to_dict("records")
    ]


def _mean(values: Floats) -> float | None:
    present = values[~np.isnan(values)]
    return float(present.mean()) if len(present) else None
