"""An experiment's results for people: a headline, tables and the one-file report."""

from subsetlab_experiments.export import Table
from subsetlab_experiments.report.headline import headline
from subsetlab_experiments.report.page import (
    About,
    Environment,
    detail_tables,
    notices,
    render_report,
    template_loader,
)
from subsetlab_experiments.report.tables import TABLES, build_table

__all__ = [
    "TABLES",
    "About",
    "Environment",
    "Table",
    "build_table",
    "detail_tables",
    "headline",
    "notices",
    "render_report",
    "template_loader",
]
