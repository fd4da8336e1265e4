"""Uploaded tables. An experiment keeps its own copy of the numbers, so these can be deleted."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, select

from subsetlab_db import blobs, models
from subsetlab_db.database import now, upsert
from subsetlab_db.errors import ConflictError, NotFoundError
from subsetlab_db.records import Column, Dataset, Page


@dataclass(frozen=True)
class Upload:
    """A file that has been read. `table` is the result, as Parquet."""

    name: str
    filename: str
    sha256: str
    table: bytes
    rows: int
    columns: list[Column]
    notes: list[str]


def add(connection: Connection, upload: Upload, *, replace: bool) -> Dataset:
    """Sending the same table again changes nothing; another one needs `replace`."""
    values = {
        "digest": blobs.store(connection, upload.table),
        "filename": upload.filename,
        "sha256": upload.sha256,
        "rows": upload.rows,
        "columns": [column.model_dump() for column in upload.columns],
        "notes": upload.notes,
        "created_at": now(),
    }
    statement = upsert(connection, models.Dataset).values(name=upload.name, **values)
    if replace:
        connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=values))
        blobs.delete_unused(connection)
    else:
        connection.execute(statement.on_conflict_do_nothing())
    stored = find(connection, upload.name)
    if stored is None or stored.digest != values["digest"]:
        raise ConflictError(
            f"another table is already called {upload.name!r}; choose another name, or replace it",
            "name",
        )
    return stored


def get(connection: Connection, dataset_id: int) -> Dataset:
    row = connection.execute(select(models.Dataset).filter_by(id=dataset_id)).first()
    if row is None:
        raise NotFoundError(f"there is no data set {dataset_id}")
    return Dataset(**row._mapping)


def find(connection: Connection, name: str) -> Dataset | None:
    row = connection.execute(select(models.Dataset).where(models.Dataset.name == name)).first()
    return Dataset(**row._mapping) if row else None


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(models.Dataset.name)))


def page(connection: Connection, limit: int, cursor: int | None = None) -> Page[Dataset]:
    query = select(models.Dataset).where(models.Dataset.id > (cursor or 0))
    rows = connection.execute(query.order_by(models.Dataset.id).limit(limit + 1))
    return Page[Dataset].of([Dataset(**row._mapping) for row in rows], limit)


def remove(connection: Connection, dataset_id: int) -> None:
    blobs.hold(connection)  # Locks are taken in the same order as in `add`.
    if not connection.execute(delete(models.Dataset).filter_by(id=dataset_id)).rowcount:
        raise NotFoundError(f"there is no data set {dataset_id}")
    blobs.delete_unused(connection)
