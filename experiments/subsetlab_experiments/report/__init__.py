"""An experiment's results for people: a headline, tables and the one-file report."""

from subsetlab_experiments.report.comparison import comparison_tables
from subsetlab_experiments.report.export import ResultTable
from subsetlab_experiments.report.formats import render_table
from subsetlab_experiments.report.headline import headline, headline_macros
from subsetlab_experiments.report.page import (
    About,
    Environment,
    detail_tables,
    has_results,
    mixtures,
    notices,
    render_report,
    summary_axes,
    template_environment,
)
from subsetlab_experiments.report.tables import TABLES, build_table, heading

__all__ = [
    "TABLES",
    "About",
    "Environment",
    "ResultTable",
    "build_table",
    "comparison_tables",
    "detail_tables",
    "has_results",
    "heading",
    "headline",
    "headline_macros",
    "mixtures",
    "notices",
    "render_report",
    "render_table",
    "summary_axes",
    "template_environment",
]
