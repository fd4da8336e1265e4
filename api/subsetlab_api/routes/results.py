"""The analysis of an experiment, finished or not. Every route takes the filters of its runs."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field

from subsetlab_api import actions
from subsetlab_api.reporting import drawing_of, report_html
from subsetlab_api.routes.common import Limit, Paging, PathId, download, file_route
from subsetlab_api.service import Service, ServiceDep
from subsetlab_core.errors import suggestion
from subsetlab_core.states import ExperimentStatus
from subsetlab_db.errors import NotFoundError
from subsetlab_db.records import Page
from subsetlab_db.results.filters import RunFilter
from subsetlab_experiments import analysis, figures, report
from subsetlab_experiments.analysis.known import records_beaten
from subsetlab_experiments.report.result_table import TABLE_MEDIA_TYPES, TableFormat
from subsetlab_experiments.report.tables import TUNED_TABLES
from subsetlab_experiments.spec.model import Spec

router = APIRouter(prefix="/experiments/{id}", tags=["results"])


class Grouping(RunFilter):
    by: list[str] = Field([], description="Axes to group by.", examples=[["size,regime"]])

    def axes(self) -> list[str]:
        return [axis.strip() for axes in self.by for axis in axes.split(",") if axis.strip()]

    @property
    def picks_k(self) -> bool:
        """Whether validation picks among the sizes, which it cannot if they are groups."""
        return "k" not in self.axes()


class ListQuery(RunFilter, Paging):
    limit: Limit = 1000


class SummaryQuery(Grouping, Paging):
    limit: Limit = 1000


class LimitedQuery(RunFilter):
    drop_limited: bool = Field(
        False, description="Profiles leave out problems on which a run failed or hit a limit."
    )


class PlotQuery(LimitedQuery):
    width: figures.Width | None = Field(None, description="A journal's one column, or its two.")


class CompareQuery(RunFilter):
    pair: list[str] = Field([], description="Solvers to compare, as LABEL_A=LABEL_B.")

    def compared(self, service: Service, a: int, b: int) -> analysis.Comparison:
        first, second = (actions.look_up(service, each) for each in (a, b))
        found = analysis.compare(service.frame(a, self), service.frame(b, self), self.pair)
        found.warnings.extend(
            f"Experiment {each.id} is {each.status}, so only its finished runs count."
            for each in (first, second)
            if each.status != ExperimentStatus.DONE
        )
        if Spec.model_validate(first.spec).limits != Spec.model_validate(second.spec).limits:
            found.warnings.append("They ran under different limits of time or memory.")
        return found


class ProfileQuery(LimitedQuery):
    measure: analysis.Measure = "cpu"


@router.get("/summary")
def get_summary(
    service: ServiceDep, id: PathId, query: Annotated[SummaryQuery, Query()]
) -> Page[analysis.SummaryRow]:
    """Gaps, share best, CPU and limit hits, for each solver and group."""
    return query.page_of(analysis.summarise(service.frame(id, query), query.axes()))


@router.get("/ranking")
def get_ranking(
    service: ServiceDep, id: PathId, query: Annotated[ListQuery, Query()]
) -> Page[analysis.SummaryRow]:
    """A summary row for each solver, ordered by share best, then mean gap, then total CPU."""
    return query.page_of(analysis.ranking(service.frame(id, query)))


@router.get("/tuned")
def get_tuned(
    service: ServiceDep, id: PathId, query: Annotated[SummaryQuery, Query()]
) -> Page[analysis.TunedRow]:
    """For each method and group, the runs that validation picks. It needs held-out data."""
    runs = service.frame(id, query, for_tuning=query.picks_k)
    return query.page_of(analysis.tuned(runs, query.axes()))


@router.get("/refutations")
def list_refutations(
    service: ServiceDep, id: PathId, query: Annotated[ListQuery, Query()]
) -> Page[analysis.Refutation]:
    """The solvers whose proofs and lower bounds are void. No filter changes this list."""
    return query.page_of(analysis.refutations(service.frame(id)))


@router.get("/warnings")
def list_warnings(
    service: ServiceDep, id: PathId, query: Annotated[ListQuery, Query()]
) -> Page[str]:
    """Void proofs, mixtures of code or of processors, and shipped best values that were beaten."""
    runs = service.frame(id)
    void = [refutation.message for refutation in analysis.refutations(runs)]
    return query.page_of([*void, *report.mixtures(runs), *records_beaten(runs)])


@router.get("/profile")
def get_profile(
    service: ServiceDep, id: PathId, query: Annotated[ProfileQuery, Query()]
) -> analysis.Profile:
    """The points of a performance profile."""
    frame = service.frame(id, query)
    return analysis.performance_profile(frame, query.measure, drop_limited=query.drop_limited)


@router.get("/tables/{name}.{format}", **file_route(*TABLE_MEDIA_TYPES.values()))
def download_table(
    service: ServiceDep,
    id: PathId,
    name: Annotated[str, Path(json_schema_extra={"enum": list(report.TABLES)})],
    format: TableFormat,
    query: Annotated[Grouping, Query()],
) -> Response:
    """One of the report's tables, as CSV, Markdown or LaTeX."""
    _check_known("table", name, report.TABLES)
    runs = service.frame(id, query, for_tuning=name in TUNED_TABLES and query.picks_k)
    text = report.render_table(report.build_table(name, runs, query.axes()), format)
    return download(text, TABLE_MEDIA_TYPES[format], f"experiment-{id}-{name}.{format}")


@router.get("/plots")
def list_plots(
    service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Page[figures.FigureInfo]:
    """The figures that suit these runs."""
    return Paging().page_of(figures.available(service.frame(id, where)))


@router.get("/plots/{name}.{format}", **file_route(*figures.FIGURE_MEDIA_TYPES.values()))
def download_plot(
    service: ServiceDep,
    id: PathId,
    name: Annotated[str, Path(json_schema_extra={"enum": list(figures.FIGURES)})],
    format: figures.FigureFormat,
    query: Annotated[PlotQuery, Query()],
) -> Response:
    """One of the report's figures."""
    _check_known("figure", name, figures.FIGURES)
    plain = drawing_of(actions.look_up(service, id))
    drawing = replace(plain, format=format, width=query.width, drop_limited=query.drop_limited)
    runs = service.frame(id, query, for_tuning=name in figures.TUNED_FIGURES)
    [picture] = figures.render_once([name], runs, drawing)
    return download(picture, figures.FIGURE_MEDIA_TYPES[format], f"experiment-{id}-{name}.{format}")


@router.get("/report", **file_route("text/html"))
def download_report(
    service: ServiceDep, id: PathId, where: Annotated[RunFilter, Query()]
) -> Response:
    """One HTML page that needs no other file."""
    return download(report_html(service, id, where), "text/html", f"experiment-{id}-report.html")


@router.get("/compare/{other}")
def compare_experiments(
    service: ServiceDep, id: PathId, other: PathId, query: Annotated[CompareQuery, Query()]
) -> analysis.Comparison:
    """Experiment B, `other`, against this one, A, on the problems that they share."""
    return query.compared(service, id, other)


def _check_known(kind: str, name: str, names: tuple[str, ...]) -> None:
    if name not in names:
        raise NotFoundError(f"there is no {kind} {name!r:.60}; {suggestion(name, names)}")
