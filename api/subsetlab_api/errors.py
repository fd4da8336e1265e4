"""Errors as RFC 9457 problem documents."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from subsetlab_core.errors import InputError
from subsetlab_core.fields import explain
from subsetlab_core.logs import cause
from subsetlab_db.errors import UNAVAILABLE, ConflictError, NotFoundError, cannot_write
from subsetlab_db.results.filters import RunFilter
from subsetlab_experiments.spec.axes import OTHER_QUERY_KEYS
from subsetlab_tables.options import ReadOptions

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_QUERY_KEYS = (*RunFilter.model_fields, *OTHER_QUERY_KEYS)
# Any other error is a bug, and is logged as one.
EXPECTED = (RequestValidationError, InputError, NotFoundError, HTTPException, *UNAVAILABLE)


class ErrorDocument(BaseModel, frozen=True):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    field: str | None = Field(None, description="The part of the request that is at fault.")

    @classmethod
    def of(cls, status: int, detail: str, field: str | None = None) -> "ErrorDocument":
        return cls(
            title=HTTPStatus(status).phrase,
            status=status,
            detail=_encodable(detail),
            field=field and _encodable(field),
        )

    def response(self) -> Response:
        return Response(self.model_dump_json(), self.status, media_type=MEDIA_TYPE)


# For OpenAPI: any route may answer with one.
RESPONSES: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": ErrorDocument.model_json_schema()}},
    }
    for statuses, description in (("4XX", "Refused"), ("5XX", "Unavailable"))
}


def document_of(error: Exception) -> ErrorDocument:
    match error:
        case RequestValidationError():
            return _invalid_request(error)
        case InputError():
            status = 409 if isinstance(error, ConflictError) else 422
            return ErrorDocument.of(status, str(error), error.field)
        case NotFoundError():
            return ErrorDocument.of(404, str(error))
        case HTTPException():
            return ErrorDocument.of(error.status_code, error.detail)
    if isinstance(error, UNAVAILABLE):
        log.warning("the database cannot be reached: %s", cause(error))
        if cannot_write(error):
            return ErrorDocument.of(503, f"the database cannot be written: {cause(error)}")
        return ErrorDocument.of(503, "the database cannot be reached; try again shortly")
    return ErrorDocument.of(500, "something went wrong; the service's log has the details")


def _invalid_request(failure: RequestValidationError) -> ErrorDocument:
    first = failure.errors()[0]
    place, *location = first["loc"]
    known = (
        _QUERY_KEYS if place == "query" else ("file", "name", "replace", *ReadOptions.model_fields)
    )
    error = explain(first, location[:1], lambda: (key for key in known if key not in location))
    # An id in the path that is not a number is reported as not found.
    return ErrorDocument.of(404 if place == "path" else 422, str(error), error.field)


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
