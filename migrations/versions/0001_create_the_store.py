"""Create the store"""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "file",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_file"),
        sa.UniqueConstraint("sha256", name="uq_file_sha256"),
    )
    op.create_table(
        "release",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("selection", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_release"),
        sa.UniqueConstraint("name", "version", name="uq_release_name_version"),
    )
    op.create_table(
        "technology",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_technology"),
        sa.UniqueConstraint("name", name="uq_technology_name"),
    )
    op.create_table(
        "flavor",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("technology_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("tox", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["technology_id"], ["technology.id"], name="fk_flavor_technology_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_flavor"),
        sa.UniqueConstraint("technology_id", "name", name="uq_flavor_technology_id_name"),
    )
    op.create_table(
        "device",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("flavor_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("w", sa.Double(), nullable=True),
        sa.Column("l", sa.Double(), nullable=True),
        sa.Column("m", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["flavor_id"], ["flavor.id"], name="fk_device_flavor_id"),
        sa.PrimaryKeyConstraint("id", name="pk_device"),
        sa.UniqueConstraint("name", "flavor_id", name="uq_device_name_flavor_id"),
    )
    op.create_table(
        "technology_set",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("flavor_id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("temp", sa.Double(), nullable=False),
        sa.Column("include_faulty", sa.Boolean(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["flavor_id"], ["flavor.id"], name="fk_technology_set_flavor_id"),
        sa.PrimaryKeyConstraint("id", name="pk_technology_set"),
        sa.UniqueConstraint("uid", name="uq_technology_set_uid"),
    )
    op.create_index("ix_technology_set_flavor_id", "technology_set", ["flavor_id"])

    op.create_table(
        "fit",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("device_id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("model_version", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("temp", sa.Double(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("w", sa.Double(), nullable=True),
        sa.Column("l", sa.Double(), nullable=True),
        sa.Column("m", sa.Integer(), nullable=False),
        sa.Column("latest", sa.Boolean(), nullable=False),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("error_used", sa.Double(), nullable=True),
        sa.Column("error_region", sa.Double(), nullable=True),
        sa.Column("points_used", sa.Integer(), nullable=False),
        sa.Column("points_region", sa.Integer(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.Column("used", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["device_id"], ["device.id"], name="fk_fit_device_id"),
        sa.PrimaryKeyConstraint("id", name="pk_fit"),
        sa.UniqueConstraint("uid", name="uq_fit_uid"),
    )
    op.create_index("ix_fit_device_id_model", "fit", ["device_id", "model"])

    op.create_table(
        "measurement",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("device_id", sa.Integer(), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("file_name", sa.Text(), nullable=False),
        sa.Column("record", sa.Text(), nullable=False),
        sa.Column("temp", sa.Double(), nullable=False),
        sa.Column("retired", sa.Boolean(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("compliance", sa.Double(), nullable=True),
        sa.Column("reading", sa.JSON(), nullable=False),
        sa.Column("points", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["device_id"], ["device.id"], name="fk_measurement_device_id"),
        sa.ForeignKeyConstraint(["file_id"], ["file.id"], name="fk_measurement_file_id"),
        sa.PrimaryKeyConstraint("id", name="pk_measurement"),
        sa.UniqueConstraint("uid", name="uq_measurement_uid"),
    )
    op.create_index("ix_measurement_device_id", "measurement", ["device_id"])
    op.create_index("ix_measurement_file_id", "measurement", ["file_id"])

    op.create_table(
        "release_set",
        sa.Column("release_id", sa.Integer(), nullable=False),
        sa.Column("technology_set_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["release_id"], ["release.id"], name="fk_release_set_release_id"),
        sa.ForeignKeyConstraint(
            ["technology_set_id"], ["technology_set.id"], name="fk_release_set_technology_set_id"
        ),
        sa.PrimaryKeyConstraint("release_id", "technology_set_id", name="pk_release_set"),
    )
    op.create_table(
        "set_value",
        sa.Column("technology_set_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("l", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("spread", sa.Double(), nullable=True),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["technology_set_id"], ["technology_set.id"], name="fk_set_value_technology_set_id"
        ),
        sa.PrimaryKeyConstraint("technology_set_id", "position", name="pk_set_value"),
    )
    op.create_table(
        "tag",
        sa.Column("device_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["device_id"], ["device.id"], name="fk_tag_device_id"),
        sa.PrimaryKeyConstraint("device_id", "name", name="pk_tag"),
    )
    op.create_table(
        "fit_measurement",
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["fit_id"], ["fit.id"], name="fk_fit_measurement_fit_id"),
        sa.ForeignKeyConstraint(
            ["measurement_id"], ["measurement.id"], name="fk_fit_measurement_measurement_id"
        ),
        sa.PrimaryKeyConstraint("fit_id", "measurement_id", name="pk_fit_measurement"),
    )
    op.create_index("ix_fit_measurement_measurement_id", "fit_measurement", ["measurement_id"])

    op.create_table(
        "parameter",
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("stderr", sa.Double(), nullable=True),
        sa.Column("assumed", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["fit_id"], ["fit.id"], name="fk_parameter_fit_id"),
        sa.PrimaryKeyConstraint("fit_id", "position", name="pk_parameter"),
    )
    op.create_table(
        "release_fit",
        sa.Column("release_id", sa.Integer(), nullable=False),
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.Column("tox", sa.Double(), nullable=True),
        sa.Column("tags", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["fit_id"], ["fit.id"], name="fk_release_fit_fit_id"),
        sa.ForeignKeyConstraint(["release_id"], ["release.id"], name="fk_release_fit_release_id"),
        sa.PrimaryKeyConstraint("release_id", "fit_id", name="pk_release_fit"),
    )
    op.create_index("ix_release_fit_fit_id", "release_fit", ["fit_id"])

    op.create_table(
        "set_fit",
        sa.Column("technology_set_id", sa.Integer(), nullable=False),
        sa.Column("fit_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["fit_id"], ["fit.id"], name="fk_set_fit_fit_id"),
        sa.ForeignKeyConstraint(
            ["technology_set_id"], ["technology_set.id"], name="fk_set_fit_technology_set_id"
        ),
        sa.PrimaryKeyConstraint("technology_set_id", "fit_id", name="pk_set_fit"),
    )
    op.create_index("ix_set_fit_fit_id", "set_fit", ["fit_id"])


def downgrade() -> None:
    for table in (
        "set_fit",
        "release_fit",
        "parameter",
        "fit_measurement",
        "tag",
        "set_value",
        "release_set",
        "measurement",
        "fit",
        "technology_set",
        "device",
        "flavor",
        "technology",
        "release",
        "file",
    ):
        op.drop_table(table)
