"""Moving an experiment, whole, from one service to another."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from subsetlab_api import actions
from subsetlab_api.archive.reading import import_archive
from subsetlab_api.archive.writing import export
from subsetlab_api.routes.common import PathId, RawBody, download, file_route
from subsetlab_api.service import ServiceDep
from subsetlab_db.records import Experiment
from subsetlab_experiments.figures import Width

router = APIRouter(prefix="/experiments", tags=["experiments"])

_ZIP = "application/zip"
_FILE = {"schema": {"type": "string", "format": "binary"}}
_BODY = {"required": True, "content": {"application/octet-stream": _FILE}}


class ExportQuery(BaseModel, frozen=True, extra="forbid"):
    width: Width | None = Field(None, description="Of its figures: a journal's one column or two.")


@router.get("/{id}/export", **file_route(_ZIP))
def export_experiment(
    service: ServiceDep, id: PathId, query: Annotated[ExportQuery, Query()]
) -> Response:
    """Its spec, data and runs, with the report, the figures as PDF and the tables as LaTeX."""
    return download(export(service, id, query.width), _ZIP, f"experiment-{id}.zip")


@router.post("/import", status_code=201, openapi_extra={"requestBody": _BODY})
def import_experiment(service: ServiceDep, body: RawBody, response: Response) -> Experiment:
    """Add an exported experiment, under a new id."""
    experiment_id = import_archive(service, body)
    response.headers["Location"] = str(experiment_id)
    return actions.look_up(service, experiment_id)
