"""Turning templates into responses."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from subsetlab_api.errors import ErrorDocument
from subsetlab_api.safety_headers import SAFETY_HEADERS
from subsetlab_api.web import addresses
from subsetlab_core.states import UNFINISHED, RunStatus, StopReason
from subsetlab_core.wording import counted
from subsetlab_experiments import report
from subsetlab_experiments.figures import FIGURE_MEDIA_TYPES
from subsetlab_experiments.report.result_table import MISSING, TABLE_MEDIA_TYPES, rounded


def render(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    page = _TEMPLATES.get_template(template).render(request=request, **context)
    return HTMLResponse(page, status)


def see_other(address: str) -> Response:
    return RedirectResponse(address, 303)


def error_response(
    request: Request, document: ErrorDocument, headers: Mapping[str, str] | None = None
) -> Response:
    """An error page for a browser's address, or else a JSON problem document."""
    if addresses.is_page(request.scope["path"]):
        template = "sign_in.html" if document.status == 401 else "error.html"
        response = render(request, template, document.status, document=document)
    else:
        response = document.response()
    # The response to an unhandled exception skips the middleware, so the headers are added here.
    response.headers.update({**SAFETY_HEADERS, **(headers or {})})
    return response


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min"


def _precise(value: float | None) -> str:
    return MISSING if value is None else f"{value:,.7g}"


_TEMPLATES = report.template_environment(jinja2.PackageLoader("subsetlab_api.web"))
_TEMPLATES.globals.update(
    RunStatus=RunStatus,
    StopReason=StopReason,
    UNFINISHED=UNFINISHED,
    api=addresses.API_PREFIX,
    address=addresses.address,
    figure_files=partial(addresses.files, "plots", FIGURE_MEDIA_TYPES),
    table_files=partial(addresses.files, "tables", TABLE_MEDIA_TYPES),
)
_TEMPLATES.filters.update(
    counted=counted,
    duration=_duration,
    heading=report.heading,
    precise=_precise,
    rounded=rounded,
)
