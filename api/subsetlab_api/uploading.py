"""Reading an uploaded file and storing it as a data set."""

from pathlib import PureWindowsPath

from pydantic import TypeAdapter, ValidationError

from subsetlab_api.service import Service
from subsetlab_core.errors import InputError
from subsetlab_core.fields import Text, explain
from subsetlab_core.limits import MB
from subsetlab_db import blobs, datasets
from subsetlab_db.records import Column, Dataset
from subsetlab_experiments.instances.datasets import BUILT_IN_DATASETS, LEUKEMIA_SHA256
from subsetlab_tables.column_kinds import describe_columns
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.reader import read_table
from subsetlab_tables.storage import to_parquet


def store_upload(
    service: Service,
    content: bytes,
    filename: str,
    name: str | None,
    options: ReadOptions,
    *,
    replace: bool = False,
) -> Dataset:
    """`filename` is never used as a path. Without its extension, it is the default `name`."""
    # Browsers on Windows may send a whole path, and this class splits at either slash.
    filename = "".join(filter(str.isprintable, PureWindowsPath(filename).name))[:200] or "upload"
    sha256 = blobs.digest_of(content)
    name = _checked_name(name or filename.partition(".")[0], sha256)
    try:
        table = read_table(content, filename, options, service.settings.max_expanded_mb * MB)
    except InputError as error:
        raise type(error)(error.reason, error.field or "file") from None
    upload = datasets.Upload(
        name=name,
        filename=filename,
        sha256=sha256,
        table=to_parquet(table),
        rows=len(table.frame),
        columns=[Column(**vars(info)) for info in describe_columns(table)],
        notes=[*table.notes, *_option_notes(options)],
    )
    with service.database.write() as connection:
        return datasets.add(connection, upload, replace=replace)


def _option_notes(options: ReadOptions) -> list[str]:
    """Two uploads of one file may differ only in an option that the reader does not mention."""
    given = options.model_dump(
        mode="json", include=set(ReadOptions.model_fields), exclude_defaults=True
    )
    settings = ", ".join(f"{name}={value!r}" for name, value in given.items())
    return [f"Options given: {settings}."] if given else []


def _checked_name(name: str, sha256: str) -> str:
    try:
        TypeAdapter(Text).validate_python(name)
    except ValidationError as failure:
        raise explain(failure.errors()[0], ["name"]) from None
    # The published leukemia file may be uploaded, for a service that cannot download it.
    if name in BUILT_IN_DATASETS and (name, sha256) != ("leukemia", LEUKEMIA_SHA256):
        raise InputError(f"{name!r} is a built-in data set; choose another name", "name")
    return name
