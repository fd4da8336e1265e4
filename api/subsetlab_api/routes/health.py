"""For load balancers and monitoring."""

from collections.abc import Iterator
from typing import Literal

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel

from subsetlab_api.openapi import BEARER
from subsetlab_api.routes.common import file_route
from subsetlab_api.service import ServiceDep
from subsetlab_db import schema, totals
from subsetlab_db.errors import SchemaError

router = APIRouter(tags=["health"])


class Health(BaseModel, frozen=True):
    status: Literal["ok"]


@router.get("/healthz")
async def check_health() -> Health:
    """The process is up."""
    return Health(status="ok")


@router.get("/readyz")
def check_readiness(service: ServiceDep) -> Health:
    """The database and the broker answer, and the database is of this version."""
    try:
        with service.database.read() as connection:
            schema.check_matches(connection)
    except SchemaError:
        raise HTTPException(503, "the database belongs to another version") from None
    if not service.broker.is_reachable():
        raise HTTPException(503, "the broker cannot be reached")
    return Health(status="ok")


@router.get("/metrics", dependencies=[BEARER], **file_route("text/plain"))
def get_metrics(service: ServiceDep) -> Response:
    """Gauges for Prometheus. They come from the database, so every API process agrees."""
    with service.database.read() as connection:
        gauges = _Gauges(totals.totals(connection))
    return Response(generate_latest(gauges), media_type=CONTENT_TYPE_LATEST)


class _Gauges(Collector):
    def __init__(self, figures: totals.Totals) -> None:
        self._figures = figures

    def collect(self) -> Iterator[GaugeMetricFamily]:
        figures = self._figures
        yield GaugeMetricFamily("subsetlab_experiments", "Experiments", figures.experiments)
        yield GaugeMetricFamily("subsetlab_worker_slots", "Live solver processes", figures.slots)
        for name, what, label, counts in (
            ("subsetlab_runs", "Runs", "status", figures.runs_by_status),
            ("subsetlab_jobs", "Open jobs", "state", figures.open_jobs_by_state),
        ):
            gauge = GaugeMetricFamily(name, f"{what} by {label}", labels=[label])
            for value, count in counts.items():
                gauge.add_metric([value], count)
            yield gauge
