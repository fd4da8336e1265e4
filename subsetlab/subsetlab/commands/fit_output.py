"""What `fit` prints and draws."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.table import Table

from subsetlab.commands.console import err, out, plain_table, print_json
from subsetlab_core.errors import InputError
from subsetlab_core.wording import counted
from subsetlab_fitting.criteria import LABELS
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
            }
            for model in selection.models
        ],
    }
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
    out.print(f"\n{heading}k = {chosen.k}, R² = {chosen.r2:.4f}, RSS = {chosen.rss:.8g}\n")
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
    for heading in ("k", "R²", LABELS[selection.criterion]):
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
            "-" if model.score is None else format(model.score, style),
            "yes" if model.optimal else "no",
            _members(model.support, above, names),
            style="bold" if is_chosen else None,
        )
        above = model.support
    return table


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
