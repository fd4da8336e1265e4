"""Data stored by its hash, so that workers need no shared file system."""

import hashlib
from collections.abc import Iterator

from sqlalchemy import Connection, delete, exists, insert, select

from subsetlab_db.database import lock, upsert
from subsetlab_db.models import Blob, BlobPart, Dataset, Instance

_PART_BYTES = 8 * 2**20
_LOCK = 0x5B5E71AC


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def hold(connection: Connection) -> None:
    """Lock out `delete_unused`, which would delete a new blob that no row refers to yet."""
    lock(connection, _LOCK)


def store(connection: Connection, content: bytes) -> str:
    hold(connection)
    digest = digest_of(content)
    add = upsert(connection, Blob).values(digest=digest).on_conflict_do_nothing()
    if connection.scalar(add.returning(Blob.digest)):
        for position, start in enumerate(range(0, len(content), _PART_BYTES)):
            part = content[start : start + _PART_BYTES]
            connection.execute(
                insert(BlobPart).values(digest=digest, position=position, content=part)
            )
    return digest


def parts(connection: Connection, digest: str) -> Iterator[bytes]:
    query = select(BlobPart.content).where(BlobPart.digest == digest).order_by(BlobPart.position)
    yield from connection.scalars(query.execution_options(yield_per=1))


def load(connection: Connection, digest: str) -> bytes:
    return b"".join(parts(connection, digest))


def delete_unused(connection: Connection) -> None:
    hold(connection)
    connection.execute(
        delete(Blob).where(
            ~exists().where(Instance.digest == Blob.digest),
            ~exists().where(Dataset.digest == Blob.digest),
        )
    )
