"""Keep each flavor's supply, and the one that each fit was made with."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("flavor", sa.Column("vdd", sa.Double(), nullable=True))
    op.add_column("fit", sa.Column("vdd", sa.Double(), nullable=True))
