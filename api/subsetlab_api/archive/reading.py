"""Importing an archive. It is checked in full, stored in one transaction, and never unpacked."""

import io
import json
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TypeVar
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from pydantic import BaseModel, ValidationError

from subsetlab_api.archive import format
from subsetlab_api.archive.format import InstanceLine, Manifest, RunLine
from subsetlab_api.service import Service
from subsetlab_core.errors import InputError, LimitError
from subsetlab_core.fields import explain
from subsetlab_core.limits import MB, Limits, raise_with
from subsetlab_core.states import UNFINISHED, RunStatus
from subsetlab_db import archives, blobs
from subsetlab_db.fleet.workers import add_environment
from subsetlab_db.submission import InstanceRows, Row
from subsetlab_experiments.instances.arrays import from_npz
from subsetlab_experiments.spec.grid import check_run_count, identity
from subsetlab_experiments.spec.model import Spec
from subsetlab_experiments.spec.parsing import parse_spec

Line = TypeVar("Line", bound=BaseModel)

_LONGEST_LINE = 16 * MB
_UNREADABLE = (BadZipFile, zlib.error, EOFError, OSError, KeyError, ValueError, RuntimeError)


def import_archive(service: Service, content: bytes) -> int:
    """The new experiment's id."""
    limits = service.settings
    try:
        archive = _opened(content, limits)
        manifest = _manifest(archive)
        check_run_count(manifest.runs, limits)
        spec = parse_spec(manifest.spec, limits)
        instances = {line.id: line for line in _lines(archive, format.INSTANCES, InstanceLine)}
        for line in instances.values():
            _check_instance(archive, line, limits)
        counts = _checked_runs(archive, manifest, spec, instances)
    except LimitError as error:
        raise LimitError(error.reason) from None
    except _UNREADABLE as error:
        reason = error.args[0] if isinstance(error, KeyError) else error
        raise InputError(f"this is not a whole subsetlab archive: {reason}") from None

    with service.database.write() as connection:
        for digest in {line.digest for line in instances.values() if line.digest}:
            blobs.store(connection, archive.read(format.data_member(digest)))
        environments = {
            id: add_environment(connection, each.cpu_model, each.blas, each.versions)
            for id, each in manifest.environments.items()
        }
        rows = (_run_row(line, environments) for line in _lines(archive, format.RUNS, RunLine))
        grid = [
            InstanceRows(_instance_row(instances[id]), count, islice(rows, count))
            for id, count in counts.items()
        ]
        columns = {"created_at": manifest.created_at, "reused": manifest.reused}
        return archives.add(connection, spec, manifest.notes, grid, **columns)


def _opened(content: bytes, limits: Limits) -> ZipFile:
    """Python reads no more of a member than its declared size, so those sizes bound the work."""
    archive = ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.max_expanded_mb * MB:
        raise LimitError(
            f"the archive unpacks to more than {limits.max_expanded_mb:,} MB; "
            f"{raise_with('max_expanded_mb')}"
        )
    if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in archive.infolist()):
        raise ValueError("it has an unknown kind of compression")
    if damaged := archive.testzip():
        raise ValueError(f"{damaged!r:.100} is damaged")
    return archive


def _manifest(archive: ZipFile) -> Manifest:
    with archive.open(format.MANIFEST) as member:
        text = member.read(_LONGEST_LINE)
    document = json.loads(text)
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > format.FORMAT:
        raise LimitError(
            f"the archive has format {version}, and this subsetlab reads up to {format.FORMAT}; "
            "upgrade subsetlab"
        )
    return _parsed(text, Manifest, format.MANIFEST)


def _lines(archive: ZipFile, name: str, record: type[Line]) -> Iterator[Line]:
    with io.BufferedReader(archive.open(name)) as member:  # type: ignore[type-var]
        for number, text in enumerate(iter(lambda: member.readline(_LONGEST_LINE), b""), start=1):
            yield _parsed(text, record, f"{name}, line {number}")


def _parsed(text: bytes, record: type[Line], place: str) -> Line:
    try:
        return record.model_validate_json(text)
    except ValidationError as failure:
        first = failure.errors()[0]
        raise ValueError(f"{place}: {explain(first, first['loc'])}") from None


def _check_instance(archive: ZipFile, line: InstanceLine, limits: Limits) -> None:
    if line.n * line.p * 8 > limits.max_instance_mb * MB:
        raise LimitError(f"instance {line.id} is too large; {raise_with('max_instance_mb')}")
    if line.digest:
        file = archive.read(name := format.data_member(line.digest))
        _opened(file, limits)  # An .npz is a zip too.
        if blobs.digest_of(file) != line.digest or from_npz(io.BytesIO(file)).X.shape != (
            line.n,
            line.p,
        ):
            raise ValueError(f"{name} is not the data of instance {line.id}")


def _checked_runs(
    archive: ZipFile, manifest: Manifest, spec: Spec, instances: Mapping[int, InstanceLine]
) -> Counter[int]:
    """The number of runs on each instance, in the order in which they come."""
    labels, counts = {entry.label for entry in spec.entries}, Counter[int]()
    sizes = {k for problem in spec.problems for k in problem.k}
    seen: set[tuple[int, str, int]] = set()
    latest = None
    for number, run in enumerate(_lines(archive, format.RUNS, RunLine), start=1):
        if run.instance_id != latest and run.instance_id not in counts:
            latest, seen = run.instance_id, set()
        instance, key = instances.get(run.instance_id), (run.k, run.solver, run.repeat)
        fits = instance and all(0 <= j < instance.p for j in run.support or ())
        is_asked = run.solver in labels and run.k in sizes
        is_known = run.environment_id in (None, *manifest.environments)
        if not (fits and is_asked and is_known) or run.instance_id != latest or key in seen:
            raise ValueError(f"{format.RUNS}, line {number}: it does not belong to this experiment")
        seen.add(key)
        counts[run.instance_id] += 1
        if number > manifest.runs:
            break
    if counts.total() != manifest.runs:
        raise ValueError(f"{format.RUNS} does not have the {manifest.runs:,} runs that it should")
    return counts


def _instance_row(line: InstanceLine) -> Row:
    return line.model_dump(exclude={"id"}) | {
        "identity": identity(line.digest or line.recipe, line.ridge)
    }


def _run_row(line: RunLine, environments: Mapping[str, str]) -> Row:
    """Another service's ids would name other runs here, so `reused_from` is left out."""
    return line.model_dump(exclude={"id", "instance_id", "reused_from"}) | {
        "status": RunStatus.CANCELLED if line.status in UNFINISHED else line.status,
        "environment_id": line.environment_id and environments[line.environment_id],
    }
