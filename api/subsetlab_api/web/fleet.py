"""The workers and the solvers."""

from fastapi import APIRouter, Request, Response

from subsetlab_api.plugins import current_plugins
from subsetlab_api.service import ServiceDep
from subsetlab_api.web.rendering import render
from subsetlab_core.fields import Text
from subsetlab_db.fleet import workers
from subsetlab_experiments.spec.solvers import installed_solvers

router = APIRouter()

_PAGE_SIZE = 200


@router.get("/workers")
def workers_page(request: Request, service: ServiceDep, cursor: Text | None = None) -> Response:
    with service.database.read() as connection:
        page = workers.page(connection, _PAGE_SIZE, cursor)
    return render(request, "workers.html", page=page, cursor=cursor)


@router.get("/solvers")
def solvers_page(request: Request) -> Response:
    with current_plugins():
        return render(request, "solvers.html", solvers=installed_solvers())
