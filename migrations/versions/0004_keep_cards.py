"""Keep BSIM4 cards, with their devices and measurements, and let releases hold them."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double(), nullable=True) for name in names]


def _link(table: str, parent: str) -> sa.ForeignKeyConstraint:
    column = f"{parent}_id"
    return sa.ForeignKeyConstraint([column], [f"{parent}.id"], name=f"fk_{table}_{column}")


def upgrade() -> None:
    op.create_table(
        "card",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        *_required(sa.Integer(), "flavor_id"),
        *_required(sa.Text(), "uid", "type", "method_version", "simulator", "inputs"),
        *_required(sa.Boolean(), "latest", "tox_assumed"),
        *_required(sa.DateTime(), "created"),
        *_required(sa.JSON(), "params", "options", "details"),
        _link("card", "flavor"),
        sa.PrimaryKeyConstraint("id", name="pk_card"),
        sa.UniqueConstraint("uid", name="uq_card_uid"),
    )
    op.create_index("ix_card_flavor_id", "card", ["flavor_id"])
    op.create_table(
        "card_device",
        *_required(sa.Integer(), "card_id", "position", "device_id"),
        *_required(sa.Double(), "temp"),
        *_required(sa.Text(), "type"),
        *_optional("w", "l"),
        *_required(sa.Integer(), "m"),
        *_optional("tox", "vdd"),
        *_required(sa.JSON(), "tags"),
        *_optional("error_on", "error_weak", "error_all"),
        *_optional("vt_measured", "vt_model", "ion_measured", "ion_model"),
        *_required(sa.Text(), "rejected"),
        _link("card_device", "card"),
        _link("card_device", "device"),
        sa.PrimaryKeyConstraint("card_id", "position", name="pk_card_device"),
    )
    op.create_index("ix_card_device_device_id", "card_device", ["device_id"])
    for owner, member in (("card", "measurement"), ("release", "card")):
        table = f"{owner}_{member}"
        op.create_table(
            table,
            *_required(sa.Integer(), f"{owner}_id", f"{member}_id"),
            _link(table, owner),
            _link(table, member),
            sa.PrimaryKeyConstraint(f"{owner}_id", f"{member}_id", name=f"pk_{table}"),
        )
        op.create_index(f"ix_{table}_{member}_id", table, [f"{member}_id"])
