"""An experiment's larger files, for its routes and for its archive."""

import json
from collections.abc import Iterator
from datetime import datetime

from subsetlab_api import actions
from subsetlab_api.service import Service
from subsetlab_db.records import Experiment, Run
from subsetlab_db.results import frames, runs
from subsetlab_db.results.filters import RunFilter, filtered
from subsetlab_experiments import analysis, figures, report
from subsetlab_experiments.report.result_table import csv_lines
from subsetlab_experiments.spec.files import spec_yaml

_CSV_PAGE = 2000


def drawing_of(experiment: Experiment) -> figures.Drawing:
    solvers = tuple((entry.label, entry.name) for entry in experiment.entries)
    methods = dict.fromkeys(entry.method for entry in experiment.entries)
    return figures.Drawing(solvers, methods=tuple(methods))


def report_html(service: Service, experiment_id: int, where: RunFilter) -> str:
    found = actions.look_up(service, experiment_id)
    with service.database.read() as connection:
        environments = frames.environments(connection, experiment_id)
    whole = service.frame(experiment_id)
    about = report.About(
        found.name,
        found.status,
        found.created_at,
        spec_yaml(found.spec),
        drawing_of(found),
        list(environments.values()),
        found.notes,
        analysis.refutations(whole),
    )
    return report.render_report(filtered(whole, where), about)


def runs_csv(service: Service, experiment_id: int, where: RunFilter) -> Iterator[str]:
    """A transaction for each page, so that a slow reader holds nothing open."""
    yield csv_lines([Run.model_fields])
    cursor: str | None = "0"
    while cursor:
        with service.database.read() as connection:
            page = runs.page(connection, experiment_id, where, _CSV_PAGE, int(cursor))
        yield csv_lines(map(_cell, vars(run).values()) for run in page.items)
        cursor = page.next_cursor


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return value.isoformat() if isinstance(value, datetime) else value
