"""Writing an experiment's archive."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from zipfile import ZIP_DEFLATED, ZipFile

from subsetlab_api import actions
from subsetlab_api.archive import format
from subsetlab_api.reporting import drawing_of, report_html, runs_csv
from subsetlab_api.service import Service
from subsetlab_db import archives, blobs
from subsetlab_db.records import Experiment
from subsetlab_db.results import frames
from subsetlab_db.results.filters import RunFilter
from subsetlab_db.schema import VERSION
from subsetlab_experiments import figures, report
from subsetlab_experiments.spec.files import spec_yaml

_Member = tuple[str, Iterable[str | bytes]]


def export(service: Service, experiment_id: int, width: figures.Width | None = None) -> bytes:
    experiment, file = actions.look_up(service, experiment_id), io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for members in _stored(service, experiment), _for_people(service, experiment, width):
            for name, parts in members:
                with archive.open(name, "w", force_zip64=True) as member:
                    member.writelines(p.encode() if isinstance(p, str) else p for p in parts)
    return file.getvalue()


def _stored(service: Service, experiment: Experiment) -> Iterator[_Member]:
    with service.database.read() as connection:
        instances = [
            format.InstanceLine(**r) for r in archives.instance_rows(connection, experiment.id)
        ]
        runs = (format.RunLine(**row) for row in archives.run_rows(connection, experiment.id))
        yield format.INSTANCES, (f"{line.model_dump_json()}\n" for line in instances)
        yield format.RUNS, (f"{line.model_dump_json()}\n" for line in runs)
        for digest in sorted({line.digest for line in instances if line.digest}):
            yield format.data_member(digest), blobs.parts(connection, digest)
        # After the runs, as an unfinished experiment may gain an environment meanwhile.
        environments = frames.environments(connection, experiment.id)
    manifest = format.Manifest(
        format=format.FORMAT,
        subsetlab=VERSION,
        spec=experiment.spec,
        notes=experiment.notes,
        created_at=experiment.created_at.timestamp(),
        runs=experiment.counts.total,
        reused=experiment.reused,
        environments={id: format.Environment(**vars(each)) for id, each in environments.items()},
    )
    yield format.MANIFEST, [manifest.model_dump_json(indent=2)]


def _for_people(
    service: Service, experiment: Experiment, width: figures.Width | None
) -> Iterator[_Member]:
    yield "spec.yaml", [spec_yaml(experiment.spec)]
    yield "runs.csv", runs_csv(service, experiment.id, RunFilter())
    yield "report.html", [report_html(service, experiment.id, RunFilter())]
    runs = service.frame(experiment.id)
    yield "numbers.tex", [report.headline_macros(runs)]
    for table in report.all_tables(runs):
        yield f"tables/{table.name}.tex", [report.render_table(table, "tex")]
    names = [info.name for info in figures.reported(runs)]
    drawing = replace(drawing_of(experiment), format="pdf", width=width)
    for name, file in zip(names, figures.render_once(names, runs, drawing), strict=True):
        yield f"figures/{name}.pdf", [file]
