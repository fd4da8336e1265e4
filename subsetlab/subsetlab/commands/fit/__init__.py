"""`subsetlab fit`: the best subsets of one table, in this process."""

import shlex
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from subsetlab.commands import options
from subsetlab.commands.console import tell
from subsetlab.commands.plugins import register_plugins, warn_if_unused
from subsetlab_core.errors import InputError

if TYPE_CHECKING:
    from subsetlab_fitting.models import Selection
    from subsetlab_tables.design.prepare import Design

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_FLATTERING = (
    "With no more rows than columns, some subset fits these rows by chance, so the fit shown "
    "flatters it. --ridge auto usually predicts better, and --validate measures how well."
)


_modelling = partial(Option, rich_help_panel="Columns and rows")
_choosing = partial(Option, rich_help_panel="Search and choice")


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, RData, …")],
    target: Annotated[str | None, Option(metavar="COL", help="The column to predict.")] = None,
    k: Annotated[
        str, Option("-k", "--k", metavar="SIZES", help="The sizes: 5, 0..10, 3,5 or auto.")
    ] = "auto",
    family: Annotated[
        str | None,
        Option(metavar="NAME", help="binomial for yes/no, poisson for counts (default: gaussian)."),
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="COLS", help="Columns to leave out, as in id,date.")
    ] = None,
    whole_factors: Annotated[
        bool, Option("--whole-factors", help="A text column's dummies enter together, as one.")
    ] = False,
    ridge: Annotated[
        str, Option(metavar="λ|auto", help="Shrink the coefficients by λ; auto chooses λ and k.")
    ] = "0",
    validate: Annotated[
        bool, Option("--validate", help="Score the whole procedure on held-out rows.")
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the path as .png, .svg or .pdf.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the chosen model as JSON, for `predict`.")
    ] = None,
    json: options.Json = False,
    include: Annotated[
        list[str] | None,
        _modelling(metavar="COLS", help="Columns in every model; they count in k."),
    ] = None,
    group: Annotated[
        list[str] | None,
        _modelling(metavar="NAME=COLS", help="Columns that enter as one. Repeatable."),
    ] = None,
    baseline: Annotated[
        list[str] | None,
        _modelling(metavar="COL=LEVEL", help="The level with no dummy. Repeatable."),
    ] = None,
    missing: Annotated[
        str, _modelling(metavar="auto|drop|fill", help="Drop the rows with gaps, or fill the gaps.")
    ] = "auto",
    weights: Annotated[
        str | None, _modelling(metavar="COL", help="A column of observation weights.")
    ] = None,
    expand: Annotated[
        str | None, _modelling(metavar="quadratic", help="Add all squares and products.")
    ] = None,
    no_intercept: Annotated[
        bool, _modelling("--no-intercept", help="Fit through the origin.")
    ] = False,
    top: Annotated[int, _choosing(metavar="N", help="Give the N best sets of each size.")] = 1,
    criterion: Annotated[
        str | None,
        _choosing(
            metavar="NAME", help="bic, ebic, aic, cp, adjr2 or cv (default: bic; ebic if wide)."
        ),
    ] = None,
    folds: Annotated[int, _choosing(metavar="N", help="The folds of cross-validation.")] = 10,
    solver: Annotated[
        str, _choosing(metavar="NAME", help="exact tries harder for a proof.")
    ] = "auto",
    time_limit: Annotated[
        float | None,
        _choosing(metavar="SECONDS", help="For the whole search (default: none; 60 for exact)."),
    ] = None,
    seed: Annotated[int, _choosing(metavar="N", help="For the solver and the folds.")] = 0,
    jobs: Annotated[int, _choosing(metavar="N", help="Cores for sizes and folds; -1 for all.")] = 1,
    plugin: options.Plugins = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    thousands: options.Thousands = None,
    encoding: options.Encoding = None,
    header_row: options.HeaderRow = None,
    sheet: options.Sheet = None,
    na: options.Na = None,
    categorical: options.Categorical = None,
    literal: options.Literal_ = None,
) -> None:
    """Find the best columns of a table for predicting one of them."""
    from subsetlab.commands.fit.document import print_document
    from subsetlab.commands.fit.progress import watching
    from subsetlab.commands.fit.tables import print_tables
    from subsetlab_fitting.inputs import Options, Sample
    from subsetlab_fitting.selection import requested_sizes, select
    from subsetlab_tables.design.modelling import Modelling
    from subsetlab_tables.design.prepare import prepare
    from subsetlab_tables.options import checked_options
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
        top,
    )
    for field, path in ("plot", plot), ("save", save):
        options.check_output(path, field, file)
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"the file name must end in one of {', '.join(_PLOT_FORMATS)}", "plot")
    reading = checked_options(
        delimiter=delimiter,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        header_row=header_row,
        sheet=sheet,
        na=na,
        categorical=categorical,
        literal=options.names(literal),
    )
    table = read_table(file, file.name, reading)
    # Told at once: how the file was read is often the reason that a column is not found.
    tell(table.notes)
    columns = table.frame.columns
    groups = _pairs(group, (), "group", "NAME=COLS")
    modelling = Modelling(
        missing,
        _pairs(baseline, columns, "baseline", "COL=LEVEL"),
        whole_factors,
        {name: _names([members], columns) for name, members in groups.items()},
        fit_intercept=not no_intercept,
        has_ridge=bool(search.ridge),
        spell=_as_flag,
    )
    design = prepare(
        table,
        target,
        include=_names(include, columns),
        exclude=_names(exclude, columns),
        weights=weights,
        expand=expand,  # type: ignore[arg-type]  # prepare checks it
        modelling=modelling,
    )
    notes = [*table.notes, *design.notes]
    del table  # The design has its own copy of the numbers.
    sample = Sample.of(design, "gaussian" if family is None else family.strip().lower())
    notes += (remarks := _about_target(design, family and sample.family))
    tell([*design.notes, *remarks], design.warnings)

    with watching() as observer:
        selection = select(sample, search, observer)
    if len(design.columns) >= len(design.y) and not search.ridge:
        selection = replace(selection, remarks=[*selection.remarks, _FLATTERING])
    if not search.sizes and (first := selection.models[0].k) > sample.forced_size + 1:
        tell([f"Sizes below {first} promised less and were not searched; -k names any sizes."])
    tell(warnings=selection.warnings)
    if save:
        from subsetlab_fitting.saved import SavedModel

        model = SavedModel.of(
            selection,
            design.transform,
            design.features,
            design.target,
            design.fit_intercept,
            design.classes if sample.family == "binomial" else (),
        )
        model.write(save)
        tell([f"Saved the model in {save}."])
    if json:
        print_document(selection, design, notes)
    else:
        print_tables(selection, design, solver)
    if plot:
        _draw(selection, design, plot)


def _draw(selection: "Selection", design: "Design", path: Path) -> None:
    from subsetlab_fitting.figure import path_figure

    try:
        path_figure(selection, design.labels, design.target).savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", "plot") from None
    tell([f"Drew the path in {path}."])


def _about_target(design: "Design", family: str | None) -> list[str]:
    if not design.classes:
        return []
    if family in (None, "poisson"):
        return [f"{design.target} has two values. For probabilities, use --family binomial."]
    if family == "binomial":
        return [f"The model gives the probability that {design.target} is {design.classes[1]!r}."]
    return []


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


def _pairs(
    values: list[str] | None, columns: Collection[str], field: str, form: str
) -> dict[str, str]:
    """Each value is split at its first =, unless a later one ends the name of a column."""
    pairs: dict[str, str] = {}
    for value in values or ():
        marks = [at for at, character in enumerate(value) if character == "="]
        if not marks:
            raise InputError(f"write {form}, not {value!r:.60}", field)
        at = next((at for at in marks if value[:at] in columns), marks[0])
        if (name := value[:at].strip()) in pairs:
            raise InputError(f"{name!r} is given twice", field)
        pairs[name] = value[at + 1 :].strip()
    return pairs


def _as_flag(option: str, value: object) -> str:
    flag = "--" + option.replace("_", "-")
    return flag if value is True else f"{flag} {shlex.quote(str(value))}"
