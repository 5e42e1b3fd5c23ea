"""Keep lots apart, never reuse an id, withdraw releases, and record edits and equations."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("device", sa.Column("given_name", sa.Text(), nullable=True))
    op.create_index("ix_device_given_name", "device", ["given_name"])
    op.create_table(
        "last_id",
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("value", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("table_name", name="pk_last_id"),
    )
    op.add_column("release", sa.Column("withdrawn", sa.DateTime(), nullable=True))
    op.add_column("release", sa.Column("withdrawal_reason", sa.Text(), nullable=True))
    op.add_column("fit", sa.Column("fingerprint", sa.Text(), nullable=True))
    op.add_column("flavor", sa.Column("edits", sa.JSON(), nullable=True))
    op.add_column("device", sa.Column("edits", sa.JSON(), nullable=True))
    op.add_column("measurement", sa.Column("revived", sa.Integer(), nullable=True))
    op.add_column("measurement", sa.Column("uid_name", sa.Text(), nullable=True))
