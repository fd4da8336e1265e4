"""Instances with held-out rows, and what is measured on those."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column(
        "instances", sa.Column("holdout", sa.Boolean(), server_default="0", nullable=False)
    )
    for name in "validation_error", "test_error", "pve", "f1":
        op.add_column("runs", sa.Column(name, sa.Double(), nullable=True))
    whole_number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.add_column("runs", sa.Column("nonzeros", whole_number, nullable=True))
