"""An instance's target and variant, and the number of times that an experiment was retried."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

EXPERIMENTS = sa.table("experiments", sa.column("id"), sa.column("spec", sa.JSON))
DATASETS = sa.table("datasets", sa.column("name"), sa.column("columns", sa.JSON))
INSTANCES = sa.table(
    "instances", *map(sa.column, ("id", "experiment_id", "dataset", "target", "variant"))
)
OZONE_COLUMNS = ["ozone", "vh", "wind", "humidity", "temp", "ibh", "dpg", "ibt", "vis"]


def upgrade() -> None:
    op.add_column("experiments", sa.Column("retries", INTEGER, server_default="0", nullable=False))
    op.add_column("instances", sa.Column("target", sa.Text(), nullable=True))
    op.add_column("instances", sa.Column("variant", sa.Text(), nullable=True))

    connection = op.get_bind()
    columns = {"ozone": OZONE_COLUMNS, "leukemia": ["y"]} | {
        name: [column["name"] for column in described]
        for name, described in connection.execute(sa.select(DATASETS))
    }
    of_datasets = sa.select(INSTANCES.c.id).where(INSTANCES.c.dataset.is_not(None))
    for experiment_id, spec in connection.execute(sa.select(EXPERIMENTS)).all():
        query = of_datasets.where(INSTANCES.c.experiment_id == experiment_id)
        ids = connection.scalars(query.order_by(INSTANCES.c.id)).all()
        for instance_id, axes in zip(ids, _axes(spec, columns), strict=True):
            connection.execute(INSTANCES.update().where(INSTANCES.c.id == instance_id).values(axes))


def _axes(spec: dict[str, Any], columns: dict[str, list[str]]) -> Iterator[dict[str, str | None]]:
    """The first format has one instance for each way that a problem was written, in order."""
    written = dict.fromkeys(
        (each["dataset"], each.get("target"), tuple(each.get("exclude", ())), each.get("expand"))
        for each in spec["problems"]
        if "dataset" in each
    )
    seen: Counter[tuple[str, ...]] = Counter()
    for dataset, target, exclude, expand in written:
        known = columns.get(dataset, [])
        target = _resolved(target or ("ozone" if dataset == "ozone" else "y"), known)
        names = sorted({_resolved(name, known) for name in exclude})
        more = f" and {len(names) - 4:,} more" if len(names) > 4 else ""
        without = f"without {', '.join(name[:36] for name in names[:4])}{more}" if names else None
        variant = "; ".join(filter(None, [without, expand]))
        seen[dataset, target, variant] += 1
        if (count := seen[dataset, target, variant]) > 1:
            variant = f"{variant} #{count}".strip()
        yield {"target": target, "variant": variant or None}


def _resolved(wanted: str, names: list[str]) -> str:
    """The column's own name. It stays as written if the upload has since been deleted."""
    matches = [name for name in names if _letters(name) == _letters(wanted)]
    return matches[0] if len(matches) == 1 else wanted


def _letters(name: str) -> str:
    return re.sub(r"[\s_']", "", name).casefold()
