"""Where a stored instance's numbers come from."""

from collections.abc import Collection
from dataclasses import fields

from sqlalchemy import Connection, bindparam, select

from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Instance
from subsetlab_experiments.instances.synthetic import Recipe

_BY_ID = select(
    Instance.id, Instance.digest, *(getattr(Instance, field.name) for field in fields(Recipe))
).where(Instance.id.in_(bindparam("ids", expanding=True)))


def origins(connection: Connection, instance_ids: Collection[int]) -> dict[int, Recipe | str]:
    """The recipe of each generated instance, and the digest of each data set's arrays."""
    rows = connection.execute(_BY_ID, {"ids": list(instance_ids)}).all()
    return {instance_id: digest or Recipe(*recipe) for instance_id, digest, *recipe in rows}


def origin(connection: Connection, instance_id: int) -> Recipe | str:
    if found := origins(connection, [instance_id]):
        return found[instance_id]
    raise NotFoundError(f"there is no instance {instance_id}")
