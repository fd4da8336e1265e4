"""All the pages, with their files, the API's reference and signing out."""

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from subsetlab_api.access import cookie_name
from subsetlab_api.web import datasets, editor, experiments, fleet, results
from subsetlab_api.web.rendering import render, see_other

router = APIRouter()


def install(app: FastAPI) -> None:
    # The editor comes first, or /experiments/{id} would match /experiments/new.
    for routes in editor.router, experiments.router, results.router, datasets.router, fleet.router:
        app.include_router(routes, include_in_schema=False)
    app.include_router(router, include_in_schema=False)
    # This package is here only for its copy of Swagger UI.
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", StaticFiles(packages=[("subsetlab_api.web", "static")]))


@router.get("/docs")
def reference_page(request: Request) -> Response:
    return render(request, "reference.html")


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    response = see_other("/")
    response.delete_cookie(cookie_name(request))
    return response
