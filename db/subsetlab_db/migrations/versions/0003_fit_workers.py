"""What a job needs and a worker lacks, the broker's mark, and the code behind each run."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

COLUMNS = {
    "service": [
        sa.Column("mark", sa.Text(), nullable=True),
        sa.Column("marked_at", sa.Double(), server_default="0", nullable=False),
        sa.Column("needed", sa.JSON(), server_default="[]", nullable=False),
    ],
    "jobs": [
        sa.Column("needs", sa.Text(), server_default="", nullable=False),
        sa.Column("progressed_at", sa.Double(), nullable=True),
        sa.Column("split_wanted", sa.Boolean(), server_default="0", nullable=False),
    ],
    "runs": [sa.Column("code", sa.Text(), nullable=True)],
    "workers": [
        sa.Column("ready", INTEGER, server_default="0", nullable=False),
        sa.Column("trouble", sa.Text(), nullable=True),
        sa.Column("lacks", sa.JSON(), server_default="{}", nullable=False),
    ],
}


def upgrade() -> None:
    for table, columns in COLUMNS.items():
        for column in columns:
            op.add_column(table, column)
    op.drop_index("ix_jobs_state", "jobs")
    op.create_index("ix_jobs_state", "jobs", ["state", "experiment_id", "needs", "id"])
