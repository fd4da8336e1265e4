"""An experiment's runs, and the data that they ran on."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response

from subsetlab_api import actions
from subsetlab_api.routes.common import Paging, PathId, download, file_route
from subsetlab_api.service import Service, ServiceDep
from subsetlab_db import blobs, instances, runs
from subsetlab_db.records import Page, Run
from subsetlab_db.runs import RunFilter
from subsetlab_experiments.instances.arrays import from_recipe, to_npz
from subsetlab_experiments.report.export import csv_lines

router = APIRouter(tags=["runs"])

_CSV_PAGE = 2000
_NPZ = "application/octet-stream"


class RunQuery(RunFilter, Paging):
    pass


@router.get("/experiments/{id}/runs")
def list_runs(service: ServiceDep, id: PathId, query: Annotated[RunQuery, Query()]) -> Page[Run]:
    """In the order of the spec. Repeat a filter to allow several values."""
    with service.database.read() as connection:
        return runs.page(connection, id, query, query.limit, query.cursor)


@router.get("/experiments/{id}/runs.csv", **file_route("text/csv"))
def download_runs(
    service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Response:
    """Every matching run. Lists and parameters are JSON within their cells."""
    actions.look_up(service, id)
    return download(_csv_chunks(service, id, where), "text/csv", f"experiment-{id}-runs.csv")


@router.get("/experiments/{id}/runs/{run_id}")
def get_run(service: ServiceDep, id: PathId, run_id: PathId) -> Run:
    with service.database.read() as connection:
        return runs.get(connection, id, run_id)


@router.get("/instances/{id}/data", **file_route(_NPZ))
def download_instance(service: ServiceDep, id: PathId) -> Response:
    """An `.npz` with `X`, `y`, `fit_intercept`, and `beta` or `columns`."""
    filename = f"instance-{id}.npz"
    with service.database.read() as connection:
        origin = instances.origin(connection, id)
        if isinstance(origin, str):
            return download(blobs.load(connection, origin), _NPZ, filename)
    return download(to_npz(from_recipe(origin)), _NPZ, filename)


def _csv_chunks(service: Service, experiment_id: int, where: RunFilter) -> Iterator[str]:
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
