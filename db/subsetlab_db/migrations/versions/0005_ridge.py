"""An instance's ridge, and a run's objective, which takes the place of RSS in comparisons."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("instances", sa.Column("ridge", sa.Double(), server_default="0", nullable=False))
    op.add_column("runs", sa.Column("objective", sa.Double(), nullable=True))
    op.drop_index("ix_runs_best", "runs")
    op.execute("UPDATE runs SET objective = rss WHERE rss IS NOT NULL")
    op.create_index("ix_runs_best", "runs", ["instance_id", "k", "objective"])
