"""Keep C-V measurements, the cards and releases that rest on them, and a card's slope errors."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("measurement", sa.Column("capacitance", sa.JSON(), nullable=True))
    for name in ("error_gm", "error_gds"):
        op.add_column("card_device", sa.Column(name, sa.Double(), nullable=True))
    for owner, more in (("card", ["error_cv"]), ("release", [])):
        table = f"{owner}_cv"
        op.create_table(
            table,
            sa.Column(f"{owner}_id", sa.Integer(), nullable=False),
            sa.Column("measurement_id", sa.Integer(), nullable=False),
            sa.Column("type", sa.Text(), nullable=False),
            *(sa.Column(name, sa.Double(), nullable=True) for name in ("w", "l")),
            sa.Column("m", sa.Integer(), nullable=False),
            *(sa.Column(name, sa.Double(), nullable=True) for name in ("tox", "vdd")),
            sa.Column("tags", sa.JSON(), nullable=False),
            *(sa.Column(name, sa.Double(), nullable=True) for name in more),
            *(
                sa.ForeignKeyConstraint([f"{to}_id"], [f"{to}.id"], name=f"fk_{table}_{to}_id")
                for to in (owner, "measurement")
            ),
            sa.PrimaryKeyConstraint(f"{owner}_id", "measurement_id", name=f"pk_{table}"),
        )
        op.create_index(f"ix_{table}_measurement_id", table, ["measurement_id"])
