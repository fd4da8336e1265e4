"""One experiment's pages. Their tables and figures are the report's."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from subsetlab_api.routes.common import PathId
from subsetlab_api.routes.results import Grouping, PlotQuery
from subsetlab_api.service import Service, ServiceDep
from subsetlab_api.web import filters
from subsetlab_api.web.paging import PageNumber, Pager
from subsetlab_api.web.rendering import render
from subsetlab_db import experiments, frames, runs, workers
from subsetlab_db.runs import RunFilter
from subsetlab_experiments import figures, report
from subsetlab_experiments.spec.axes import AXES
from subsetlab_experiments.spec.files import spec_yaml

router = APIRouter(prefix="/experiments/{id}")

_PAGE_SIZE = 50


class RunsQuery(RunFilter):
    page: PageNumber = 1


@router.get("")
def results_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[PlotQuery, Query()]
) -> Response:
    shared, frame = _shared(service, id, query), service.frame(id, query)
    return render(
        request,
        "ranking.html",
        **shared,
        matching=len(frame),
        has_results=report.has_results(frame),
        headline=report.headline(frame),
        notices=report.notices(frame),
        ranking=report.build_table("ranking", frame),
        figures=figures.available(frame),
        drop_limited=query.drop_limited,
    )


@router.get("/tables")
def tables_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[Grouping, Query()]
) -> Response:
    shared, frame = _shared(service, id, query), service.frame(id, query)
    by = query.axes() or report.summary_axes(frame)
    tables = report.detail_tables(frame, by)
    return render(request, "tables.html", **shared, matching=len(frame), tables=tables, by=by)


@router.get("/runs")
def runs_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[RunsQuery, Query()]
) -> Response:
    shared = _shared(service, id, query, filters.OUTCOMES)
    with service.database.read() as connection:
        pager = Pager(query.page, runs.count(connection, id, query), _PAGE_SIZE)
        page = runs.page(connection, id, query, pager.size, skip=pager.start)
    return render(request, "runs.html", **shared, runs=page.items, pager=pager)


@router.get("/runs/{run_id}")
def run_page(request: Request, service: ServiceDep, id: PathId, run_id: PathId) -> Response:
    with service.database.read() as connection:
        experiment, run = experiments.get(connection, id), runs.get(connection, id, run_id)
        same_problem = RunFilter(instance_id=[run.instance_id], k=[run.k])
        rivals = runs.page(connection, id, same_problem, len(experiment.solvers)).items
    return render(request, "run.html", experiment=experiment, run=run, rivals=rivals, axes=AXES)


@router.get("/spec")
def spec_page(
    request: Request, service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Response:
    shared = _shared(service, id, where)
    with service.database.read() as connection:
        environments = frames.environments(connection, id)
    text = spec_yaml(shared["experiment"].spec)
    return render(request, "spec.html", **shared, text=text, environments=environments)


def _shared(
    service: Service, id: int, where: RunFilter, more: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Any]:
    """What the tabs have in common. Read it before the results, so that they are never older."""
    with service.database.read() as connection:
        experiment, slots = experiments.get(connection, id), workers.live_slots(connection)
        axes = runs.axis_values(connection, id)
    values = {**axes, "solver": experiment.solvers, **(more or {})}
    return {
        "experiment": experiment,
        "slots": slots,
        "axes": AXES,
        "filters": filters.offered(values, where),
        "where": filters.chosen(where),
    }
