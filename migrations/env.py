"""Alembic's entry point, both for the product and for `alembic.ini`."""

import os

from alembic import context
from sqlalchemy import Connection

from extractor.store.database.connection import make_engine, parse_location
from extractor.store.database.locks import commit, take_turn
from extractor.store.database.schema import metadata


def migrate(db: Connection) -> None:
    context.configure(connection=db, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    url = parse_location(
        context.get_x_argument(as_dictionary=True).get("db")
        or context.config.get_main_option("sqlalchemy.url")
        or os.environ.get("EXTRACTOR_DB", "extractor.db")
    )
    if context.is_offline_mode():
        context.configure(dialect_name=url.get_backend_name(), literal_binds=True)
        context.run_migrations()
    else:
        engine = make_engine(url)
        with engine.connect() as connection:
            take_turn(connection)
            migrate(connection)
            commit(connection)
        engine.dispose()
