"""What the service can run, and on which workers."""

from fastapi import APIRouter

from subsetlab_api.plugins import current_plugins
from subsetlab_api.routes.common import Limit, PagingQuery
from subsetlab_api.service import ServiceDep
from subsetlab_core.fields import Text
from subsetlab_db.fleet import workers
from subsetlab_db.records import Page, Worker
from subsetlab_experiments.spec.solvers import SolverInfo, installed_solvers

router = APIRouter(tags=["solvers and workers"])


@router.get("/solvers")
def list_solvers(paging: PagingQuery) -> Page[SolverInfo]:
    """The built-in solvers and the plug-ins, with the schemas of their parameters."""
    with current_plugins():
        return paging.page_of(installed_solvers())


@router.get("/workers")
def list_workers(
    service: ServiceDep, limit: Limit = 100, cursor: Text | None = None
) -> Page[Worker]:
    """The live workers, with their cores and current jobs."""
    with service.database.read() as connection:
        return workers.page(connection, limit, cursor)
