"""Where a stored instance's numbers come from."""

from collections.abc import Collection
from dataclasses import fields

from sqlalchemy import Connection, bindparam, select

from subsetlab_db.errors import NotFoundError
from subsetlab_db.models import Instance
from subsetlab_experiments.instances.synthetic import Recipe

_BY_ID = select(
    Instance.id,
    Instance.ridge,
    Instance.digest,
    *(getattr(Instance, field.name) for field in fields(Recipe)),
).where(Instance.id.in_(bindparam("ids", expanding=True)))


def origins(
    connection: Connection, instance_ids: Collection[int]
) -> dict[int, tuple[Recipe | str, float]]:
    """Each instance's recipe, or the digest of its data set's arrays, with its ridge."""
    rows = connection.execute(_BY_ID, {"ids": list(instance_ids)}).all()
    return {id: (digest or Recipe(*recipe), ridge) for id, ridge, digest, *recipe in rows}


def origin(connection: Connection, instance_id: int) -> Recipe | str:
    if found := origins(connection, [instance_id]):
        return found[instance_id][0]
    raise NotFoundError(f"there is no instance {instance_id}")
