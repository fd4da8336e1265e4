"""A run's repeat, trace, traceback and source, and what identifies an instance everywhere."""

import hashlib
import json

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
RECIPE = ("n", "p", "correlation", "rho", "example", "snr", "k0", "snr_definition", "seed")
INSTANCES = sa.table("instances", *map(sa.column, ("id", "identity", "digest", *RECIPE)))


def upgrade() -> None:
    op.add_column("experiments", sa.Column("reused", INTEGER, server_default="0", nullable=False))
    op.add_column("runs", sa.Column("repeat", INTEGER, server_default="0", nullable=False))
    op.add_column("runs", sa.Column("trace", sa.JSON(), nullable=True))
    op.add_column("runs", sa.Column("traceback", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("reused_from", INTEGER, nullable=True))
    op.add_column("instances", sa.Column("identity", sa.Text(), server_default="", nullable=False))
    op.add_column("instances", sa.Column("known", sa.JSON(), nullable=True))
    connection = op.get_bind()
    identities = [
        {"instance": instance_id, "identity": (digest or _hash(recipe))[:24]}
        for instance_id, _, digest, *recipe in connection.execute(sa.select(INSTANCES))
    ]
    if identities:
        update = INSTANCES.update().where(INSTANCES.c.id == sa.bindparam("instance"))
        connection.execute(update, identities)
    op.create_index("ix_instances_identity", "instances", ["identity"])


def _hash(recipe: list[object]) -> str:
    return hashlib.sha256(json.dumps(recipe).encode()).hexdigest()
