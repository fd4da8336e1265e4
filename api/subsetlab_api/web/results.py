"""One experiment's pages. Their tables and figures are the report's."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from subsetlab_api import actions
from subsetlab_api.routes.common import PathId
from subsetlab_api.routes.results import CompareQuery, Grouping, PlotQuery
from subsetlab_api.service import Service, ServiceDep
from subsetlab_api.web import filters
from subsetlab_api.web.paging import PageNumber, Pager
from subsetlab_api.web.rendering import render
from subsetlab_core.states import StopReason
from subsetlab_db import experiments
from subsetlab_db.fleet import workers
from subsetlab_db.records import Run
from subsetlab_db.results import frames, runs
from subsetlab_db.results.filters import RunFilter, filtered
from subsetlab_experiments import analysis, figures, report
from subsetlab_experiments.spec.axes import INSTANCE_AXES, dataset_labels
from subsetlab_experiments.spec.files import spec_yaml

router = APIRouter(prefix="/experiments/{id}")

_PAGE_SIZE = 50


class RunsQuery(RunFilter):
    page: PageNumber = 1


@router.get("")
def results_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[PlotQuery, Query()]
) -> Response:
    shared, frame = _shared(service, id, query), service.frame(id, query, for_tuning=True)
    whole, total = frame, shared["experiment"].counts.total
    if query.given():
        whole = service.frame(id, for_tuning=True)
        with service.database.read() as connection:
            total = runs.count(connection, id, query)
    return render(
        request,
        "ranking.html",
        **shared,
        matching=len(frame),
        refutations=analysis.refutations(whole),
        has_results=report.has_results(frame),
        headline=report.headline(frame),
        notices=report.notices(frame, total),
        ranking=report.leading_table(frame),
        figures=figures.leading(frame),
    )


@router.get("/figures")
def figures_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[PlotQuery, Query()]
) -> Response:
    shared, frame = _shared(service, id, query), service.frame(id, query)
    return render(
        request,
        "figures.html",
        **shared,
        matching=len(frame),
        has_results=report.has_results(frame),
        figures=figures.available(frame),
        drop_limited=query.drop_limited,
        width=query.width,
    )


@router.get("/compare")
def choose_comparison(
    request: Request, service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Response:
    with service.database.read() as connection:
        others = experiments.sharing_instances(connection, id, _PAGE_SIZE)
    return render(request, "compare.html", **_shared(service, id, where), others=others)


@router.get("/compare/{other}")
def comparison_page(
    request: Request,
    service: ServiceDep,
    id: PathId,
    other: PathId,
    query: Annotated[CompareQuery, Query()],
) -> Response:
    comparison = query.compared(service, id, other)
    return render(
        request,
        "comparison.html",
        a=actions.look_up(service, id),
        b=actions.look_up(service, other),
        comparison=comparison,
        tables=report.comparison_tables(comparison),
    )


@router.get("/tables")
def tables_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[Grouping, Query()]
) -> Response:
    shared, whole = _shared(service, id, query), service.frame(id)
    frame = filtered(whole, query)
    by = query.axes() or report.summary_axes(frame)
    tables = report.detail_tables(frame, by)
    return render(
        request,
        "tables.html",
        **shared,
        matching=len(frame),
        refutations=analysis.refutations(whole),
        tables=tables,
        by=by,
    )


@router.get("/runs")
def runs_page(
    request: Request, service: ServiceDep, id: PathId, query: Annotated[RunsQuery, Query()]
) -> Response:
    shared = _shared(service, id, query, filters.OUTCOMES)
    with service.database.read() as connection:
        pager = Pager(query.page, runs.count(connection, id, query), _PAGE_SIZE)
        page = runs.page(connection, id, query, pager.size, skip=pager.start)
    refutations = _refutations(service, id, page.items)
    return render(
        request, "runs.html", **shared, runs=page.items, pager=pager, refutations=refutations
    )


@router.get("/runs/{run_id}")
def run_page(request: Request, service: ServiceDep, id: PathId, run_id: PathId) -> Response:
    with service.database.read() as connection:
        experiment, run = experiments.get(connection, id), runs.get(connection, id, run_id)
        same_problem = RunFilter(instance_id=[run.instance_id], k=[run.k])
        rivals = runs.page(connection, id, same_problem, _PAGE_SIZE).items
        labels: dict[Any, str] = dataset_labels(runs.dataset_keys(connection, id))
    return render(
        request,
        "run.html",
        experiment=experiment,
        run=run,
        instance=labels.get((run.dataset, run.target, run.variant), run.size),
        rivals=rivals,
        refutations=_refutations(service, id, rivals, run.id),
        axes=[*INSTANCE_AXES, "k"],
    )


@router.get("/spec")
def spec_page(
    request: Request, service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Response:
    shared = _shared(service, id, where)
    with service.database.read() as connection:
        environments = frames.environments(connection, id)
    text = spec_yaml(shared["experiment"].spec)
    return render(request, "spec.html", **shared, text=text, environments=environments.values())


def _refutations(
    service: Service, id: int, shown: Sequence[Run], prefer_run: int | None = None
) -> list[analysis.Refutation]:
    """The refutations of solvers with a proof or bound in `shown`. Only those need a frame."""
    claimants = {
        run.solver
        for run in shown
        if run.stop_reason == StopReason.OPTIMAL or run.lower_bound is not None
    }
    found = analysis.refutations(service.frame(id), prefer_run) if claimants else []
    return [refutation for refutation in found if refutation.solver in claimants]


def _shared(
    service: Service, id: int, where: RunFilter, more: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Any]:
    """What all tabs show. Call it before reading results, so that they are at least as recent."""
    with service.database.read() as connection:
        experiment, slots = experiments.get(connection, id), workers.live_slots(connection)
        axes = runs.axis_values(connection, id)
    values = {**axes, **(more or {})}
    return {
        "experiment": experiment,
        "slots": slots,
        "axes": [axis for axis in axes if axis != "solver"],
        "filters": filters.offered(values, where),
        "where": where.given(),
    }
