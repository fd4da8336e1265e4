"""Submitting experiments, following them and ending them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from subsetlab_api import actions
from subsetlab_api.openapi import SPEC_BODY
from subsetlab_api.routes.common import Paging, PagingQuery, PathId, RawBody, file_route
from subsetlab_api.service import Service, ServiceDep
from subsetlab_core.fields import Text
from subsetlab_db import experiments
from subsetlab_db.errors import UNAVAILABLE, NotFoundError
from subsetlab_db.records import Experiment, Page, Progress
from subsetlab_experiments.spec.files import read_spec

router = APIRouter(prefix="/experiments", tags=["experiments"])

_EVENT_SECONDS = 0.5


class SubmitQuery(BaseModel, frozen=True, extra="forbid"):
    dry_run: bool = Field(False, description="Only check the spec and count its runs.")
    reuse: bool = Field(False, description="Take over finished runs that are the same in all.")


class ListQuery(Paging, frozen=True):
    key_prefix: Text | None = Field(None, description="How their `Idempotency-Key` starts.")


@router.post(
    "",
    status_code=201,
    response_model=None,
    responses={201: {"model": Experiment}, 200: {"model": actions.DryRun}},
    openapi_extra=SPEC_BODY,
)
def submit_experiment(
    service: ServiceDep,
    body: RawBody,
    response: Response,
    query: Annotated[SubmitQuery, Query()],
    key: Annotated[Text | None, Header(alias="Idempotency-Key")] = None,
) -> Experiment | actions.DryRun:
    """Submit a spec as JSON or YAML. A repeat under the same key is the same experiment."""
    spec = read_spec(body, service.settings)
    if query.dry_run:
        response.status_code = 200
        return actions.dry_run(service, spec)
    experiment, is_new = actions.submit(service, spec, key, reuse=query.reuse)
    response.headers["Location"] = f"experiments/{experiment.id}"
    if not is_new:
        response.headers["Idempotent-Replayed"] = "true"
    return experiment


@router.get("")
def list_experiments(service: ServiceDep, query: Annotated[ListQuery, Query()]) -> Page[Experiment]:
    """Newest first."""
    with service.database.read() as connection:
        return experiments.page(connection, query.limit, query.cursor, query.key_prefix)


@router.get("/{id}")
def get_experiment(service: ServiceDep, id: PathId) -> Experiment:
    return actions.look_up(service, id)


@router.get("/{id}/outdated")
def list_outdated(service: ServiceDep, id: PathId, paging: PagingQuery) -> Page[str]:
    """Its solvers whose code has changed since they ran, or can no longer be loaded."""
    return paging.page_of(actions.outdated(service, id))


@router.delete("/{id}", status_code=204)
def delete_experiment(service: ServiceDep, id: PathId) -> None:
    """Stop it, and remove it with all its results."""
    actions.delete(service, id)


@router.post("/{id}/cancel")
def cancel_experiment(service: ServiceDep, id: PathId) -> Experiment:
    """Stop it. Finished runs are kept."""
    return actions.cancel(service, id)


@router.post("/{id}/retry")
def retry_experiment(service: ServiceDep, id: PathId) -> Experiment:
    """Queue its failed and cancelled runs again."""
    return actions.retry(service, id)


@router.get("/{id}/events", **file_route("text/event-stream"))
def follow_experiment(service: ServiceDep, id: PathId) -> Response:
    """Server-sent events with `status`, `counts` and `seconds_left`, until it ends."""
    events = _events(service, actions.look_up(service, id))
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events, headers=headers, media_type="text/event-stream")


async def _events(service: Service, experiment: Experiment) -> AsyncIterator[str]:
    with suppress(NotFoundError):
        while not service.stopping.is_set():
            yield f"data: {experiment.model_dump_json(include=set(Progress.model_fields))}\n\n"
            if not experiment.counts.unfinished:
                return
            await asyncio.sleep(_EVENT_SECONDS)
            with suppress(*UNAVAILABLE):
                experiment = await run_in_threadpool(actions.look_up, service, experiment.id)
