"""An experiment's runs, and the data that they ran on."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from subsetlab_api.reporting import runs_csv
from subsetlab_api.routes.common import Paging, PathId, download, file_route
from subsetlab_api.service import ServiceDep
from subsetlab_db import blobs, instances
from subsetlab_db.records import Page, Run, RunDetail
from subsetlab_db.results import runs
from subsetlab_db.results.filters import RunFilter
from subsetlab_experiments.instances.arrays import from_recipe, to_npz

router = APIRouter(tags=["runs"])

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
    with service.database.read() as connection:
        runs.check(connection, id, where)
    return download(runs_csv(service, id, where), "text/csv", f"experiment-{id}-runs.csv")


@router.get("/experiments/{id}/runs/{run_id}")
def get_run(service: ServiceDep, id: PathId, run_id: PathId) -> RunDetail:
    """With its trace and traceback."""
    with service.database.read() as connection:
        return runs.get(connection, id, run_id)


@router.get("/instances/{id}/data", **file_route(_NPZ))
def download_instance(service: ServiceDep, id: PathId) -> Response:
    """An `.npz` with `X`, `y`, `fit_intercept`, `beta` or `columns`, and any held-out rows."""
    filename = f"instance-{id}.npz"
    with service.database.read() as connection:
        origin = instances.origin(connection, id)
        if isinstance(origin, str):
            return download(blobs.load(connection, origin), _NPZ, filename)
    return download(to_npz(from_recipe(origin)), _NPZ, filename)
