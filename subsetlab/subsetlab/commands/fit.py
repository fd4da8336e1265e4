"""`subsetlab fit`: the best subsets of one table, in this process."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from subsetlab.commands import options
from subsetlab.commands.plugins import register_plugins, warn_if_unused
from subsetlab_core.errors import InputError

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_CHOOSING = "Search and choice"
_FLATTERING = (
    "With no more rows than columns, some subset fits these rows by chance, so the R² shown "
    "flatters it. --ridge auto usually predicts better, and --validate measures how well."
)


def _choosing(description: str, *flags: str, metavar: str) -> Any:
    return Option(*flags, help=description, metavar=metavar, rich_help_panel=_CHOOSING)


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, RData, …")],
    target: Annotated[str | None, Option(metavar="COL", help="The column to predict.")] = None,
    include: Annotated[
        list[str] | None, Option(metavar="COLS", help="Columns in every model; they count in k.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="COLS", help="Columns to leave out, as in id,date.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="COL", help="A column of observation weights.")
    ] = None,
    expand: Annotated[
        str | None, Option(metavar="quadratic", help="Add all squares and products.")
    ] = None,
    k: Annotated[
        str, _choosing("The sizes: 5, 1..10, 3,5 or auto.", "-k", "--k", metavar="SIZES")
    ] = "auto",
    criterion: Annotated[
        str | None,
        _choosing("bic, ebic, aic, cp, adjr2 or cv (default: bic; ebic if wide).", metavar="NAME"),
    ] = None,
    ridge: Annotated[
        str, _choosing("Shrink the coefficients by λ; auto chooses λ and k.", metavar="λ|auto")
    ] = "0",
    validate: Annotated[
        bool,
        Option(
            "--validate",
            help="Score the whole procedure on held-out rows.",
            rich_help_panel=_CHOOSING,
        ),
    ] = False,
    folds: Annotated[int, _choosing("The folds of cross-validation.", metavar="N")] = 10,
    solver: Annotated[str, _choosing("exact tries harder for a proof.", metavar="NAME")] = "auto",
    plugin: options.Plugins = None,
    time_limit: Annotated[
        float | None,
        _choosing("For the whole search (default: none; 60 for exact).", metavar="SECONDS"),
    ] = None,
    seed: Annotated[int, _choosing("For the solver and the folds.", metavar="N")] = 0,
    jobs: Annotated[int, _choosing("Cores for sizes and folds; -1 for all.", metavar="N")] = 1,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the path as .png, .svg or .pdf.")
    ] = None,
    json: options.Json = False,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    thousands: options.Thousands = None,
    encoding: options.Encoding = None,
    header_row: options.HeaderRow = None,
    sheet: options.Sheet = None,
    na: options.Na = None,
    categorical: options.Categorical = None,
) -> None:
    """Find the best columns of a table for predicting one of them."""
    from pydantic import ValidationError

    from subsetlab.commands import fit_output
    from subsetlab.commands.fit_progress import watching
    from subsetlab_core.fields import explain
    from subsetlab_fitting.inputs import Options, Sample
    from subsetlab_fitting.selection import requested_sizes, select
    from subsetlab_tables.design.prepare import prepare
    from subsetlab_tables.options import ReadOptions
    from subsetlab_tables.reader import read_table

    warn_if_unused(register_plugins(plugin), [solver], "--solver ")
    search = Options(
        requested_sizes(k),
        solver,
        criterion,
        folds,
        seed,
        time_limit,
        _ridge(ridge),
        validate,
        jobs,
    )
    if plot:
        _check_plot_path(plot)
    try:
        reading = ReadOptions.model_validate(
            {
                "delimiter": delimiter,
                "decimal": decimal,
                "thousands": thousands,
                "encoding": encoding,
                "header_row": header_row,
                "sheet": sheet,
                "na": na,
                "categorical": categorical,
            }
        )
    except ValidationError as error:
        raise explain(error.errors()[0], error.errors()[0]["loc"]) from None
    table = read_table(file, file.name, reading)
    # Told at once: how the file was read is often the reason that a column is not found.
    fit_output.tell(table.notes, ())
    design = prepare(
        table,
        target,
        include=_names(include, table.frame.columns),
        exclude=_names(exclude, table.frame.columns),
        weights=weights,
        expand=expand,  # type: ignore[arg-type]  # prepare checks it
    )
    notes = [*table.notes, *design.notes]
    del table  # The design has its own copy of the numbers.
    fit_output.tell(design.notes, design.warnings)

    with watching(solver) as observer:
        selection = select(Sample.of(design), search, observer)
    if len(design.columns) >= len(design.y) and not search.ridge:
        selection = replace(selection, remarks=[*selection.remarks, _FLATTERING])
    fit_output.tell((), selection.warnings)
    if json:
        fit_output.print_document(selection, design, notes)
    else:
        fit_output.print_tables(selection, design, solver)
    if plot:
        fit_output.save_plot(selection, design, plot)


def _ridge(text: str) -> float | Literal["auto"]:
    from subsetlab_solvers.problem.inputs import checked_ridge

    if text.strip().lower() == "auto":
        return "auto"
    try:
        number = float(text)
    except ValueError:
        raise InputError(f"must be a number or auto, not {text!r:.60}", "ridge") from None
    return checked_ridge(number)


def _names(values: list[str] | None, columns: Collection[str]) -> list[str]:
    """Flags repeat or hold a list, but a column's own name may have a comma in it."""
    whole = {column.casefold() for column in columns}
    lists = ([value] if value.casefold() in whole else value.split(",") for value in values or ())
    return [name.strip() for names in lists for name in names if name.strip()]


def _check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"the file name must end in one of {', '.join(_PLOT_FORMATS)}", "plot")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", "plot")
