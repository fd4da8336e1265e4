"""An experiment's results for people: a headline, tables and the one-file report."""

from subsetlab_experiments.report.comparison import comparison_tables
from subsetlab_experiments.report.formats import render_table
from subsetlab_experiments.report.headline import headline, headline_macros
from subsetlab_experiments.report.page import (
    About,
    Environment,
    all_tables,
    detail_tables,
    has_results,
    leading_table,
    mixtures,
    notices,
    render_report,
    summary_axes,
    template_environment,
)
from subsetlab_experiments.report.result_table import ResultTable, heading
from subsetlab_experiments.report.tables import TABLES, build_table

__all__ = [
    "TABLES",
    "About",
    "Environment",
    "ResultTable",
    "all_tables",
    "build_table",
    "comparison_tables",
    "detail_tables",
    "has_results",
    "heading",
    "headline",
    "headline_macros",
    "leading_table",
    "mixtures",
    "notices",
    "render_report",
    "render_table",
    "summary_axes",
    "template_environment",
]
