"""`subsetlab predict`: a saved model on new rows."""

import csv
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Argument, Option

from subsetlab.commands import options
from subsetlab.commands.console import tell
from subsetlab_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from subsetlab_solvers.contract import Floats

_NOT_CSV = (".xlsx", ".xls", ".ods", ".parquet", ".feather", ".json", ".gz", ".zip")


def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="From `fit --save`.")],
    file: Annotated[Path, Argument(metavar="FILE", help="A table with the model's columns.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the CSV here, not to standard output.")
    ] = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    thousands: options.Thousands = None,
    encoding: options.Encoding = None,
    header_row: options.HeaderRow = None,
    sheet: options.Sheet = None,
    na: options.Na = None,
) -> None:
    """Write a table's rows as CSV, with a saved model's prediction for each."""
    import numpy as np

    from subsetlab_core.wording import counted
    from subsetlab_fitting.saved import SavedModel
    from subsetlab_tables.design.new_rows import read_new_rows
    from subsetlab_tables.options import checked_options

    options.check_output(out, "out", model, file)
    if out and out.suffix.lower() in _NOT_CSV:
        raise InputError("the output is CSV; give it a name such as predicted.csv", "out")
    saved = SavedModel.read(model)
    reading = checked_options(
        delimiter=delimiter,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        header_row=header_row,
        sheet=sheet,
        na=na,
    )
    written, cells, notes = read_new_rows(file, saved.columns, reading)
    if saved.classes:
        notes.append(
            f"Each prediction is the probability that {saved.target} is {saved.classes[1]!r}."
        )
    tell(notes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        predictions = saved.predict(cells)
    cautions = [str(each.message) for each in caught or ()]
    if lost := int(np.isnan(predictions).sum()):
        cautions.append(
            f"No prediction for {counted(lost, 'row')} with a gap or an infinite value "
            "in a model's column."
        )
    tell(warnings=cautions)
    if out is None:
        _write(sys.stdout, written, predictions)
        return
    with out.open("w", encoding="utf-8", newline="") as stream:
        _write(stream, written, predictions)
    tell([f"Wrote {counted(len(written), 'row')} to {out}."])


def _write(stream: TextIO, rows: "pd.DataFrame", predictions: "Floats") -> None:
    from subsetlab_experiments.report.result_table import csv_cell
    from subsetlab_tables.column_names import unique_names
    from subsetlab_tables.text.cells import is_number

    def safe(cell: str) -> str:
        guarded = csv_cell(cell)
        return cell if guarded != cell and (cell == "-" or is_number(cell)) else guarded

    columns = [
        column.map(safe, na_action="ignore").astype("str").fillna("") for _, column in rows.items()
    ]
    numbers = ["" if value != value else repr(value) for value in predictions.tolist()]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*map(safe, unique_names(list(rows), ["prediction"])), "prediction"])
    writer.writerows(zip(*(column.tolist() for column in columns), numbers, strict=True))
