"""What `fit` prints and draws."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from rich.table import Table

from subsetlab.commands.console import err, out, plain_table, print_json
from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted
from subsetlab_fitting.criteria import LABELS, loss
from subsetlab_fitting.models import Model, Selection
from subsetlab_solvers.registry import get_solver
from subsetlab_tables.design.prepare import Design

# A larger model is shown by how it differs from the one above it.
_MOST_SPELLED_OUT = 6


def tell(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        err.print(note, style="dim")
    for warning in warnings:
        err.print(f"Warning: {warning}", style="yellow")


def print_document(selection: Selection, design: Design, notes: Sequence[str]) -> None:
    document = {
        "target": design.target,
        "n": len(design.y),
        "p": len(design.columns),
        "notes": notes,
        "warnings": [*design.warnings, *selection.warnings],
        "criterion": selection.criterion,
        "selected_k": selection.chosen.k,
        "ridge": selection.ridge,
        "models": [
            {
                "k": model.k,
                "columns": [design.columns[j] for j in model.support],
                "coef": model.coef.tolist(),
                "intercept": model.intercept,
                "rss": model.rss,
                "r2": model.r2,
                "optimal": model.optimal,
                "score": model.score,
                "objective": model.objective,
                "lower_bound": model.lower_bound,
            }
            for model in selection.models
        ],
    }
    if selection.validation:
        document["validation"] = asdict(selection.validation)
    print_json(document)


def print_tables(selection: Selection, design: Design, solver: str) -> None:
    chosen, shape = selection.chosen, counted(len(design.columns), "column")
    out.print(f"\nBest subsets for {design.target}: {counted(len(design.y), 'row')}, {shape}\n")
    out.print(_path_table(selection, design.columns))
    if not all(model.optimal for model in selection.models):
        advice = "--solver exact may prove or improve it"
        if get_solver(solver).traits.open_ended:
            advice = "a longer --time-limit may prove or improve it"
            if selection.finished:
                advice = "the columns are too nearly dependent for a proof"
        out.print(f"\nAn unproven set is the best found; {advice}.")
    several = len(selection.models) > 1
    heading = f"* Chosen by {LABELS[selection.criterion]}: " if several else ""
    ridge = f"ridge = {selection.ridge:g}, " if selection.ridge else ""
    out.print(f"\n{heading}k = {chosen.k}, {ridge}R² = {chosen.r2:.4f}, RSS = {chosen.rss:.8g}")
    least = min(selection.models, key=lambda model: loss(selection.criterion, model.score))
    if least.k > chosen.k:
        out.print(f"The error is lower at k = {least.k}, but that may be noise.")
    if held_out := selection.validation:
        out.print(
            f"Held-out R² = {held_out.r2:.3f} ± {held_out.r2_standard_error:.3f}, with every "
            f"choice made again in each of {held_out.folds} folds"
            + ("." if held_out.finished else ", but cut short.")
        )
    out.print()
    out.print(_coefficient_table(chosen, design))


def save_plot(selection: Selection, design: Design, path: Path) -> None:
    from subsetlab_fitting.figure import path_figure

    try:
        path_figure(selection, design.columns, design.target).savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "plot") from None
    err.print(f"Drew the path in {path}.", style="dim")


def _path_table(selection: Selection, names: Sequence[str]) -> Table:
    table = plain_table()
    penalised = ["objective"] if selection.ridge else []
    for heading in ("k", "R²", *penalised, LABELS[selection.criterion]):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("proven", no_wrap=True)
    table.add_column("columns", overflow="fold")
    style = {"adjr2": ".4f", "cv": "#.6g"}.get(selection.criterion, ".2f")
    above: Sequence[int] = ()
    for model in selection.models:
        is_chosen = model is selection.chosen and len(selection.models) > 1
        table.add_row(
            f"* {model.k}" if is_chosen else str(model.k),
            f"{model.r2:.4f}",
            *(f"{model.objective:#.6g}".rstrip(".") for _ in penalised),
            "-" if model.score is None else format(model.score, style).rstrip("."),
            _proof(model),
            _members(model.support, above, names),
            style="bold" if is_chosen else None,
        )
        above = model.support
    return table


def _proof(model: Model) -> str:
    """Without a proof, how far above the best objective it can be, rounded up."""
    if model.optimal:
        return "yes"
    if not model.lower_bound or model.objective > 2 * model.lower_bound:
        return "no"
    excess = 100 * (model.objective / model.lower_bound - 1)
    percent = math.ceil(excess) if excess > 1 else max(math.ceil(10 * excess), 1) / 10
    return f"within {percent:g}% of the best"


def _members(support: Sequence[int], above: Sequence[int], names: Sequence[str]) -> str:
    changes = [f"+ {names[j]}" for j in support if j not in above]
    changes += [f"- {names[j]}" for j in above if j not in support]
    if len(support) <= _MOST_SPELLED_OUT or len(changes) >= len(support):
        return ", ".join(names[j] for j in support)
    return " ".join(["as above", *changes])


def _coefficient_table(model: Model, design: Design) -> Table:
    table = plain_table()
    table.add_column("column", overflow="fold")
    table.add_column("coefficient", justify="right", no_wrap=True)
    table.add_row("(intercept)", f"{model.intercept:.7g}")
    for j, slope in zip(model.support, model.coef, strict=True):
        table.add_row(design.columns[j] + " (forced)" * (j in design.forced), f"{slope:.7g}")
    return table
