"""What `fit` prints for people."""

import math
from collections.abc import Sequence

from rich.table import Table

from subsetlab.commands.console import out, plain_table
from subsetlab_core.wording import counted
from subsetlab_fitting.criteria import LABELS, cost
from subsetlab_fitting.models import Model, Selection, Validation
from subsetlab_solvers.registry import get_solver
from subsetlab_tables.design.prepare import Design

# A larger model is shown by how it differs from the one above it.
_MOST_SPELLED_OUT = 6
_LARGE_FALL = 0.15
_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio"}


def print_tables(selection: Selection, design: Design, solver: str) -> None:
    chosen, shape = selection.chosen, counted(len(design.columns), "column")
    if (terms := len(set(design.labels))) < len(design.columns):
        shape += f" in {counted(terms, 'term')}"
    out.print(f"\nBest subsets for {design.target}: {counted(len(design.y), 'row')}, {shape}\n")
    out.print(_path_table(selection))
    if not all(
        each.optimal or each.separated
        for model in selection.models
        for each in (model, *model.alternatives)
    ):
        advice = "--solver exact may prove or improve it"
        if get_solver(solver).traits.open_ended:
            advice = "a longer --time-limit may prove or improve it"
            if selection.finished:
                advice = "near dependence or the table's size rules out a proof"
        out.print(f"\nAn unproven set is the best found; {advice}.")
    several = len(selection.models) > 1
    heading = f"* Chosen by {LABELS[selection.criterion]}: " if several else ""
    ridge = f"ridge = {selection.ridge:g}, " if selection.ridge else ""
    is_plain = selection.family == "gaussian"
    quality = f"deviance = {round(chosen.deviance, 6):.8g} ({chosen.r2:.1%} explained)"
    quality = f"R² = {chosen.r2:.4f}, RSS = {chosen.rss:.8g}" if is_plain else quality
    out.print(f"\n{heading}k = {chosen.k}, {ridge}{quality}")
    least = min(selection.models, key=lambda model: cost(selection.criterion, model.score))
    if least.k > chosen.k:
        out.print(f"The error is lower at k = {least.k}, but that may be noise.")
    if held_out := selection.validation:
        out.print(
            f"Held-out {_held_out_scores(held_out)}, with every "
            f"choice made again in each of {held_out.folds} folds"
            + ("." if held_out.finished else ", but cut short.")
        )
        if held_out.r2 < chosen.r2 - _LARGE_FALL and not selection.ridge:
            out.print("That is far below the fit to these rows. --ridge auto may predict better.")
    if chosen.alternatives:
        out.print(_closeness(chosen, len(design.y), is_plain))
        favourite = min(
            chosen, *chosen.alternatives, key=lambda m: cost(selection.criterion, m.score)
        )
        if favourite is not chosen:
            changes = " ".join(_changes(favourite.terms, chosen.terms))
            out.print(f"A runner-up scores better by {LABELS[selection.criterion]}: {changes}.")
    out.print()
    out.print(_coefficient_table(chosen, design, _RATIOS.get(selection.family)))


def _path_table(selection: Selection) -> Table:
    table = plain_table()
    penalised = ["objective"] if selection.ridge else []
    is_plain = selection.family == "gaussian"
    for heading in ("k", "R²" if is_plain else "deviance", *penalised, LABELS[selection.criterion]):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("proven", no_wrap=True)
    table.add_column("columns", overflow="fold")
    style = {"adjr2": ".4f", "cv": "#.6g"}.get(selection.criterion, ".2f")

    def figures(model: Model) -> list[str]:
        objective = [f"{model.objective:#.6g}".rstrip(".") for _ in penalised]
        score = "-" if model.score is None else format(model.score, style).rstrip(".")
        return [
            f"{model.r2:.4f}" if is_plain else f"{model.deviance:.2f}",
            *objective,
            score,
            _proof(model),
        ]

    above: Sequence[str] = ()
    for model in selection.models:
        is_chosen = model is selection.chosen and len(selection.models) > 1
        table.add_row(
            f"* {model.k}" if is_chosen else str(model.k),
            *figures(model),
            _members(model.terms, above),
            style="bold" if is_chosen else None,
        )
        for other in model.alternatives:
            behind = 100 * max(other.objective / (model.objective or math.nan) - 1, 0)
            behind = 0 if other.separated and other.r2 > 1 - 1e-9 else behind
            changes = " ".join(_changes(other.terms, model.terms))
            table.add_row(
                f"+{behind:.3g}%" if behind < 1000 else "far", *figures(other), changes, style="dim"
            )
        above = () if model.alternatives else model.terms
    return table


def _held_out_scores(scores: Validation) -> str:
    explained = f"{scores.r2:.3f} ± {scores.r2_standard_error:.3f}"
    if not (more := scores.more):
        return f"R² = {explained}"
    parts = [f"mean deviance = {more['deviance']:.4g}"]
    if "log_loss" in more:
        auc = (
            "unknown, as no fold has both classes" if more["auc"] is None else f"{more['auc']:.3f}"
        )
        parts = [f"log loss = {more['log_loss']:.4g}", f"AUC = {auc}"]
    return ", ".join([*parts, f"share of deviance explained = {explained}"])


def _closeness(model: Model, n: int, is_least_squares: bool) -> str:
    """A difference in BIC of under 2 is no evidence for either set."""
    limit = model.objective * math.exp(2 / n)
    measure = "RSS" if model.objective == model.deviance else "objective"
    margin = f"within {100 * math.expm1(2 / n):.2g}% of its {measure}"
    if not is_least_squares:
        limit, margin = model.objective + 2, f"within 2 of its {measure.replace('RSS', 'deviance')}"
    close = [other for other in model.alternatives if other.objective <= limit]
    if not close:
        return f"No runner-up is close to the chosen set, that is {margin}."
    shared = [term for term in model.terms if all(term in other.terms for other in close)]
    more = " A larger --top may show more." if len(close) == len(model.alternatives) else ""
    return (
        f"Too close to tell from the chosen set, {margin}: {counted(len(close), 'other set')}. "
        f"They all share {', '.join(shared) or 'no column'}.{more}"
    )


def _proof(model: Model) -> str:
    """Without a proof, how far above the best objective it can be, rounded up."""
    if model.optimal:
        return "yes"
    if model.separated:
        return "separation"
    if not model.lower_bound or model.objective > 2 * model.lower_bound:
        return "no"
    excess = 100 * (model.objective / model.lower_bound - 1)
    percent = math.ceil(excess) if excess > 1 else max(math.ceil(10 * excess), 1) / 10
    return f"within {percent:g}% of the best"


def _members(terms: Sequence[str], above: Sequence[str]) -> str:
    changes = _changes(terms, above)
    if len(terms) <= _MOST_SPELLED_OUT or len(changes) >= len(terms):
        return ", ".join(terms) or "(none)"
    return " ".join(["as above", *changes])


def _changes(terms: Sequence[str], before: Sequence[str]) -> list[str]:
    added = [f"+ {term}" for term in terms if term not in before]
    return added + [f"- {term}" for term in before if term not in terms]


def _coefficient_table(model: Model, design: Design, ratio: str | None) -> Table:
    table = plain_table()
    table.add_column("column", overflow="fold")
    for heading in filter(None, ["coefficient", ratio]):
        table.add_column(heading, justify="right", no_wrap=True)
    if design.fit_intercept:
        table.add_row("(intercept)", f"{model.intercept:.7g}")
    for j, slope in zip(model.support, model.coef, strict=True):
        name = design.columns[j] + " (forced)" * (j in design.forced)
        table.add_row(name, f"{slope:.7g}", *[_ratio(slope)] * bool(ratio))
    return table


def _ratio(slope: float) -> str:
    """For a rise of 1 in the column. Near 1, it keeps three digits of the difference."""
    if abs(slope) > 700:
        return "> 1e+300" if slope > 0 else "< 1e-300"
    digits = 3 - math.floor(math.log10(min(max(abs(slope), 1e-9), 0.1)))
    return f"{math.exp(slope):.{digits}g}"
