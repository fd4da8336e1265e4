"""A table as a file."""

from subsetlab_core.errors import InputError, suggestion
from subsetlab_experiments.report.latex import as_latex
from subsetlab_experiments.report.result_table import ResultTable, TableFormat, as_csv, as_markdown

_WRITERS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}


def render_table(table: ResultTable, format: TableFormat) -> str:
    if format not in _WRITERS:
        raise InputError(f"unknown format {format!r}; {suggestion(format, _WRITERS)}", "format")
    return _WRITERS[format](table)
