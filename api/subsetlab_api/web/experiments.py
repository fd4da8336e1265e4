"""The list of experiments, and what can be done to one."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from subsetlab_api import actions
from subsetlab_api.routes.common import PathId
from subsetlab_api.service import ServiceDep
from subsetlab_api.web.rendering import render, see_other
from subsetlab_core.fields import Id
from subsetlab_db import experiments
from subsetlab_db.fleet import workers

router = APIRouter()

_PAGE_SIZE = 30

FromList = Annotated[bool, Form()]


@router.get("/")
@router.get("/experiments")
def list_page(request: Request, service: ServiceDep, cursor: Id | None = None) -> Response:
    with service.database.read() as connection:
        page = experiments.page(connection, _PAGE_SIZE, cursor)
        slots = workers.live_slots(connection)
    return render(request, "experiments.html", page=page, cursor=cursor, slots=slots)


@router.get("/experiments/{id}/progress")
def progress_part(request: Request, service: ServiceDep, id: PathId) -> Response:
    """The head of an experiment's pages alone, which is cheap enough to ask for every second."""
    with service.database.read() as connection:
        experiment, slots = experiments.get(connection, id), workers.live_slots(connection)
    return render(request, "progress.html", experiment=experiment, slots=slots)


@router.post("/experiments/{id}/cancel")
def cancel(service: ServiceDep, id: PathId, from_list: FromList = False) -> Response:
    actions.cancel(service, id)
    return see_other("/" if from_list else f"/experiments/{id}")


@router.post("/experiments/{id}/retry")
def retry(service: ServiceDep, id: PathId, from_list: FromList = False) -> Response:
    actions.retry(service, id)
    return see_other("/" if from_list else f"/experiments/{id}")


@router.post("/experiments/{id}/delete")
def delete(service: ServiceDep, id: PathId) -> Response:
    actions.delete(service, id)
    return see_other("/")
