"""The report: one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import jinja2
import pandas as pd

from subsetlab_core.states import UNFINISHED, ExperimentStatus, RunStatus
from subsetlab_experiments import figures
from subsetlab_experiments.analysis import Refutation
from subsetlab_experiments.analysis.known import records_beaten
from subsetlab_experiments.analysis.labels import varying
from subsetlab_experiments.analysis.measures import measures
from subsetlab_experiments.analysis.tuning import has_held_out
from subsetlab_experiments.report.formats import render_table
from subsetlab_experiments.report.headline import headline
from subsetlab_experiments.report.layout import printed
from subsetlab_experiments.report.result_table import TABLE_MEDIA_TYPES, ResultTable
from subsetlab_experiments.report.tables import TABLES, TUNED_TABLES, build_table


@dataclass(frozen=True)
class Environment:
    """One distinct set-up among the workers that ran an experiment."""

    cpu_model: str
    blas: str
    versions: Mapping[str, str]


@dataclass(frozen=True)
class About:
    """Facts about the whole experiment, which no filter changes."""

    name: str
    status: ExperimentStatus
    created_at: datetime
    spec_yaml: str
    drawing: figures.Drawing
    environments: Sequence[Environment]
    notes: Sequence[str] = ()
    refutations: Sequence[Refutation] = ()


def template_environment(*more: jinja2.BaseLoader) -> jinja2.Environment:
    """Has `results.html`, the macros, and `results.css`, for any page that shows results."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader("subsetlab_experiments.report"), *more]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(data_url=_data_url, printed=printed)
    return templates


def render_report(runs: pd.DataFrame, about: About) -> str:
    """The report on these runs, finished or not."""
    plots = figures.reported(runs) if has_results(runs) else []
    files = figures.render_once([plot.name for plot in plots], runs, about.drawing)
    return _template().render(
        about=about,
        total=len(runs),
        headline=headline(runs),
        notices=notices(runs),
        ranking=leading_table(runs),
        figures=list(zip(plots, files, strict=True)),
        tables=detail_tables(runs, summary_axes(runs)),
    )


def has_results(runs: pd.DataFrame) -> bool:
    return bool(runs["status"].isin([RunStatus.DONE]).any())


def notices(runs: pd.DataFrame, total: int | None = None) -> list[str]:
    """What a reader must know before trusting the results. `total` is for a thinned frame."""
    counts = runs["status"].value_counts()
    of_all = f"of {total or len(runs):,} runs"
    messages = []
    if waiting := sum(counts.get(status, 0) for status in UNFINISHED):
        messages.append(f"Unfinished: {waiting:,} {of_all} are to come, so results may change.")
    if cancelled := counts.get(RunStatus.CANCELLED, 0):
        messages.append(f"Unfinished: {cancelled:,} {of_all} were cancelled and are left out.")
    if failed := counts.get(RunStatus.FAILED, 0):
        effect = (
            "Validation cannot pick them"
            if has_held_out(runs)
            else "They count as not best, and have no gap"
        )
        messages.append(f"{failed:,} {of_all} failed. {effect}.")
    return [*messages, *mixtures(runs), *records_beaten(runs)]


def mixtures(runs: pd.DataFrame) -> list[str]:
    """Warnings that the runs came from different code or different processors."""
    done = runs.loc[measures(runs)["done"], ["solver", "code", "cpu_model"]]
    versions = done.groupby("solver", sort=False)["code"].nunique()
    messages = [
        f"{solver} ran in {count} versions, so its results are a mixture. It was edited meanwhile, "
        "or the workers have different copies. Each run's `code` says which it used."
        for solver, count in versions[versions > 1].items()
    ]
    models = done["cpu_model"].dropna().unique()
    if len(models) > 1:
        messages.append(
            f"Timings come from different CPU models ({'; '.join(models)}), so they may not be "
            "comparable. RSS and gaps are not affected, unless a time limit stopped the run."
        )
    return messages


def summary_axes(runs: pd.DataFrame) -> list[str]:
    """What the summary is grouped by, unless the reader chooses."""
    return varying(runs, ["correlation", "regime", "size_class"])


def leading_table(runs: pd.DataFrame) -> ResultTable:
    return build_table("tuned" if has_held_out(runs) else "ranking", runs)


def all_tables(runs: pd.DataFrame) -> list[ResultTable]:
    names = [name for name in TABLES if has_held_out(runs) or name not in TUNED_TABLES]
    return [build_table(name, runs, summary_axes(runs) * (name == "summary")) for name in names]


def detail_tables(runs: pd.DataFrame, groups: Sequence[str]) -> list[ResultTable]:
    """The tables after the leading one that have something to say about these runs."""
    if not has_results(runs):
        return []
    asks_rss = not runs["holdout"].all()
    wanted = {
        "tuned-by-snr": runs.loc[runs["holdout"], "snr"].nunique() > 1,
        # A method with its own ridges has no rival for its objective.
        "ranking": has_held_out(runs) and not runs["tunes_ridge"].any(),
        "summary": bool(groups),
        "win-tie-loss": asks_rss and runs["solver"].nunique() > 1,
        "cpu-by-size": runs["size"].notna().any(),
        "cpu-by-k": asks_rss and runs["k"].nunique() > 1,
        "limit-hits": measures(runs)["limited"].any(),
    }
    return [build_table(name, runs, groups) for name, is_wanted in wanted.items() if is_wanted]


@cache
def _template() -> jinja2.Template:
    return template_environment().get_template(
        "report.html", globals={"table_downloads": _table_downloads}
    )


def _table_downloads(table: ResultTable) -> dict[str, str]:
    return {
        format: _data_url(render_table(table, format).encode(), f"{media_type};charset=utf-8")
        for format, media_type in TABLE_MEDIA_TYPES.items()
    }


def _data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"
