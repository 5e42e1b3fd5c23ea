"""The tables. Only a migration creates them, and a test holds the two together.

Archives, imports and removal follow from what is declared here. A table comes after those that it
links to. One with no `id` is a part of the table that its first column links to, and goes wherever
that row goes. A table or a column that archives did not always have says `since` which version.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _since(version: int) -> dict[str, int]:
    return {"since": version}


def _id() -> Column[int]:
    # Writers take turns and number rows themselves, which lets them insert in bulk.
    return Column("id", Integer, primary_key=True, autoincrement=False)


def _link(table: str, **options: Any) -> Column[int]:
    return Column(f"{table}_id", Integer, ForeignKey(f"{table}.id"), nullable=False, **options)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(*names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names]


def _edits() -> Column[Any]:
    # For each corrected fact, the value that each edit replaced, under a random name for the edit.
    return Column("edits", JSON(none_as_null=True), info=_since(3))


def _geometry() -> list[Column[Any]]:
    return [*_required(Text, "type"), *_optional("w", "l"), *_required(Integer, "m")]


def _frozen_cv() -> list[Column[Any]]:
    """A C-V measurement, with its device's facts as they were."""
    link = _link("measurement", primary_key=True, index=True)
    return [link, *_geometry(), *_optional("tox", "vdd"), *_required(JSON, "tags")]


technology = Table(
    "technology", metadata, _id(), *_required(Text, "name"), UniqueConstraint("name")
)

flavor = Table(
    "flavor",
    metadata,
    _id(),
    _link("technology"),
    *_required(Text, "name"),
    *_optional("tox"),
    Column("vdd", Double, info=_since(2)),
    _edits(),
    UniqueConstraint("technology_id", "name"),
)

device = Table(
    "device",
    metadata,
    _id(),
    _link("flavor"),
    *_required(Text, "name"),
    *_geometry(),
    Column("given_name", Text, index=True, info=_since(3)),  # if `name` also has the lot
    _edits(),
    UniqueConstraint("name", "flavor_id"),
)

tag = Table(
    "tag",
    metadata,
    _link("device", primary_key=True),
    Column("name", Text, primary_key=True),
    *_required(Text, "value"),
)

file = Table(
    "file",
    metadata,
    _id(),
    *_required(Text, "sha256"),
    *_required(LargeBinary, "content"),
    UniqueConstraint("sha256"),
)

measurement = Table(
    "measurement",
    metadata,
    _id(),
    _link("device", index=True),
    _link("file", index=True),
    *_required(Text, "uid", "file_name", "record"),
    *_required(Double, "temp"),
    *_required(Boolean, "retired"),  # replaced by a correction, and kept for the fits that used it
    *_required(DateTime, "created"),
    *_required(Integer, "count"),
    *_optional("compliance"),
    *_required(JSON, "reading"),
    *_required(LargeBinary, "points"),  # little-endian doubles: all vgs, vds, vbs, id, perhaps ig
    Column("revived", Integer, info=_since(3)),  # how often it came back after being retired
    Column("uid_name", Text, info=_since(3)),  # the device's name in `uid`, if imported as another
    # The kind, area and perimeter of a C-V sweep, whose points are all its volts, then its farads.
    Column("capacitance", JSON(none_as_null=True), info=_since(5)),
    UniqueConstraint("uid"),
)

fit = Table(
    "fit",
    metadata,
    _id(),
    _link("device"),
    *_required(Text, "uid", "model", "model_version", "status", "reason"),
    *_required(Text, "inputs"),  # a hash of all that decides the result
    *_required(Double, "temp"),
    *_geometry(),  # as it was, since a device can be corrected
    *_required(Boolean, "latest", "withdrawn"),
    *_required(DateTime, "created"),
    *_optional("error_used", "error_region"),
    *_required(Integer, "points_used", "points_region"),
    *_required(JSON, "options", "details"),
    *_required(LargeBinary, "used"),
    Column("vdd", Double, info=_since(2)),  # as it was, since it decides where values are read
    Column("fingerprint", Text, info=_since(3)),  # of the equation
    UniqueConstraint("uid"),
    Index(None, "device_id", "model"),
)

fit_measurement = Table(
    "fit_measurement",
    metadata,
    _link("fit", primary_key=True),
    _link("measurement", primary_key=True, index=True),
)

parameter = Table(
    "parameter",
    metadata,
    _link("fit", primary_key=True),
    Column("position", Integer, primary_key=True),
    *_required(Text, "name", "unit", "status", "note"),
    *_optional("value", "stderr", "assumed"),
)

technology_set = Table(
    "technology_set",
    metadata,
    _id(),
    _link("flavor", index=True),
    *_required(Text, "uid", "type"),
    *_required(Double, "temp"),
    *_required(Boolean, "include_faulty"),
    *_required(DateTime, "created"),
    *_required(JSON, "notes"),
    UniqueConstraint("uid"),
)

set_value = Table(
    "set_value",
    metadata,
    _link("technology_set", primary_key=True),
    Column("position", Integer, primary_key=True),
    *_required(Text, "name", "unit", "note"),
    *_optional("l", "value", "spread"),
    *_required(Integer, "count"),
)

set_fit = Table(
    "set_fit",
    metadata,
    _link("technology_set", primary_key=True),
    _link("fit", primary_key=True, index=True),
)

card = Table(
    "card",
    metadata,
    _id(),
    _link("flavor", index=True),
    *_required(Text, "uid", "type", "method_version", "simulator"),
    *_required(Text, "inputs"),  # a hash of all that decides the result
    *_required(Boolean, "latest", "tox_assumed"),
    *_required(DateTime, "created"),
    *_required(JSON, "params", "options", "details"),
    UniqueConstraint("uid"),
    info=_since(4),
)

# A card's figures for one device at one temperature.
CARD_FIGURES = (
    "error_on",
    "error_weak",
    "error_all",
    "vt_measured",
    "vt_model",
    "ion_measured",
    "ion_model",
)
SLOPE_FIGURES = ("error_gm", "error_gds")
card_device = Table(
    "card_device",
    metadata,
    _link("card", primary_key=True),
    Column("position", Integer, primary_key=True),
    _link("device", index=True),
    *_required(Double, "temp"),
    *_geometry(),
    *_optional("tox", "vdd"),
    *_required(JSON, "tags"),  # as they were
    *_optional(*CARD_FIGURES),
    *_required(Text, "rejected"),
    *(Column(name, Double, info=_since(5)) for name in SLOPE_FIGURES),
    info=_since(4),
)

card_measurement = Table(
    "card_measurement",
    metadata,
    _link("card", primary_key=True),
    _link("measurement", primary_key=True, index=True),
    info=_since(4),
)

card_cv = Table(
    "card_cv",
    metadata,
    _link("card", primary_key=True),
    *_frozen_cv(),
    *_optional("error_cv"),
    info=_since(5),
)

release = Table(
    "release",
    metadata,
    _id(),
    *_required(Text, "uid", "name", "version", "note"),
    *_required(DateTime, "created"),
    *_required(JSON, "selection"),
    Column("withdrawn", DateTime, info=_since(3)),
    Column("withdrawal_reason", Text, info=_since(3)),
    UniqueConstraint("name", "version"),
)

release_fit = Table(
    "release_fit",
    metadata,
    _link("release", primary_key=True),
    _link("fit", primary_key=True, index=True),
    *_optional("tox"),
    *_required(JSON, "tags"),  # as they were, since both can be edited
)

release_set = Table(
    "release_set",
    metadata,
    _link("release", primary_key=True),
    _link("technology_set", primary_key=True),
)

release_card = Table(
    "release_card",
    metadata,
    _link("release", primary_key=True),
    _link("card", primary_key=True, index=True),
    info=_since(4),
)

release_cv = Table(
    "release_cv", metadata, _link("release", primary_key=True), *_frozen_cv(), info=_since(5)
)

# The highest id that a table had when rows were last deleted from it, so that none is used twice.
last_id = Table(
    "last_id", metadata, Column("table_name", Text, primary_key=True), *_required(Integer, "value")
)

TABLES = tuple(table for table in metadata.tables.values() if table is not last_id)
OWNERS = tuple(table for table in TABLES if "id" in table.c)


def since(item: Table | Column[Any]) -> int:
    return int(item.info.get("since", 1))


def key_of(table: Table) -> Column[int]:
    """The column with the id of the row, or of the row that it is a part of."""
    return next(iter(table.c))


def links(table: Table) -> dict[Column[int], Table]:
    return {column: key.column.table for column in table.c for key in column.foreign_keys}


def owner_of(table: Table) -> Table:
    return links(table).get(key_of(table), table)


def with_parts(owner: Table) -> list[Table]:
    return [table for table in TABLES if owner_of(table) is owner]


def rests_on(owner: Table) -> list[tuple[Column[int], Column[int], Table]]:
    """Each link out of a table or its parts: the owner's id, the link, and the table linked to."""
    return [
        (key_of(table), column, other)
        for table in with_parts(owner)
        for column, other in links(table).items()
        if other is not owner
    ]
