"""Where a stored instance's numbers come from."""

from dataclasses import fields

from sqlalchemy import Connection, bindparam, select

from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Instance
from subsetlab_experiments.instances.synthetic import Recipe

_BY_ID = select(Instance.__table__).where(Instance.id == bindparam("id"))


def origin(connection: Connection, instance_id: int) -> Recipe | str:
    """The recipe of a generated instance, or the digest of a data set's arrays."""
    row = connection.execute(_BY_ID, {"id": instance_id}).first()
    if row is None:
        raise NotFoundError(f"there is no instance {instance_id}")
    return row.digest or Recipe(*(getattr(row, field.name) for field in fields(Recipe)))
