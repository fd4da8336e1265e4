"""The FastAPI application."""

from fastapi import FastAPI, Request, Response

from subsetlab_api import errors, openapi
from subsetlab_api.access import TokenGate
from subsetlab_api.body_limit import BodyLimit
from subsetlab_api.routes import (
    archives,
    cluster,
    datasets,
    experiments,
    fleet,
    health,
    results,
    runs,
)
from subsetlab_api.safety_headers import SafetyHeaders
from subsetlab_api.service import Service
from subsetlab_api.shutdown import UnavailableOnShutdown
from subsetlab_api.web import site
from subsetlab_api.web.addresses import API_PREFIX
from subsetlab_api.web.rendering import error_response
from subsetlab_db.schema import VERSION


def create_app(service: Service, token: str) -> FastAPI:
    app = FastAPI(
        title="subsetlab",
        summary="Experiments on best subset selection in linear regression",
        version=VERSION,
        responses=errors.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
    )
    app.state.service = service
    for module in archives, experiments, runs, results, datasets, fleet, cluster:
        app.include_router(module.router, prefix=API_PREFIX, dependencies=[openapi.BEARER])
    app.include_router(health.router)
    openapi.add_spec_schema(app)
    site.install(app)
    for kind in (*errors.EXPECTED, Exception):
        app.add_exception_handler(kind, _handle_error)
    app.add_middleware(BodyLimit, limits=service.settings)
    app.add_middleware(TokenGate, token=token)
    app.add_middleware(UnavailableOnShutdown)
    app.add_middleware(SafetyHeaders)
    return app


async def _handle_error(request: Request, error: Exception) -> Response:
    return error_response(request, errors.document_of(error), getattr(error, "headers", None))
