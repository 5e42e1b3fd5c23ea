"""Tell which schema a database has, and bring it up to date."""

import threading
from importlib.resources import files
from pathlib import Path

import sqlalchemy as sa

from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice
from extractor.store.database.schema import metadata

MIGRATIONS = Path(str(files("extractor_migrations")))
_VERSION_TABLE = "alembic_version"
# Any program that uses Alembic has the version table. Every schema of ours has these too.
_SIGNATURE = {_VERSION_TABLE, "flavor", "measurement", "fit_measurement"}
_ROWS_PER_COPY = 500
_MIGRATING = threading.Lock()  # Alembic keeps the migration in hand in a global


class WrongSchemaError(ExtractorError):
    """The database holds something that this version must leave alone."""


def revisions() -> list[str]:
    """Migrations are numbered, and each file's name starts with its number."""
    return sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def stored_revision(db: sa.Connection, name: str) -> str | None:
    """The store's schema, or None where one could be made. `name` is for the errors."""
    tables = set(sa.inspect(db).get_table_names())
    # A server's database may hold others' tables beside ours; a file is ours alone.
    in_the_way = (
        tables if db.dialect.name == "sqlite" else tables & {_VERSION_TABLE, *metadata.tables}
    )
    if not in_the_way:
        return None
    found: str | None = None
    if tables >= _SIGNATURE:
        found = db.scalar(sa.text(f"SELECT version_num FROM {_VERSION_TABLE}"))
    if found is None:
        raise WrongSchemaError(
            advice(
                "{} is another program's database, and is left untouched; choose another "
                "{option:db}",
                name,
            )
        )
    if found not in revisions():
        raise WrongSchemaError(
            f"{name} was written by a newer extractor (schema {found}), and is left "
            "untouched; upgrade extractor to open it"
        )
    return found


def upgrade(db: sa.Connection, revision: str = "head") -> None:
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with _MIGRATING:
        command.upgrade(config, revision)


def copy_store(source: sa.Connection, empty: sa.Connection, revision: str) -> None:
    """The same rows in the same schema. Either side may be SQLite or PostgreSQL."""
    upgrade(empty, revision)
    tables = sa.MetaData()
    tables.reflect(empty, only=lambda name, _: name != _VERSION_TABLE)
    for table in tables.sorted_tables:
        same = sa.Table(table.name, sa.MetaData(), autoload_with=source, resolve_fks=False)
        query = sa.select(*(same.c[column.name] for column in table.c))
        for rows in source.execute(query).mappings().partitions(_ROWS_PER_COPY):
            empty.execute(table.insert(), [dict(row) for row in rows])
