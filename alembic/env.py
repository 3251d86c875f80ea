"""Runs the migrations on the connection that `forecastsys init` hands over, or else on the configured database."""

from typing import Any

from alembic import context
from sqlalchemy import Connection, text

from forecastsys.service.admin.database import open_database
from forecastsys.store.tables.base import SCHEMA, declared_schema


def migrate(connection: Connection) -> None:
    partitions = set(connection.scalars(text("SELECT relname FROM pg_class WHERE relispartition")))

    def is_ours(name: str | None, kind: str, _parents: Any) -> bool:
        return name == SCHEMA if kind == "schema" else name not in partitions

    # A role named like the schema would make it the default one, which hides it from Alembic's comparison.
    connection.execute(text("SET LOCAL search_path = public"))
    connection.dialect.default_schema_name = "public"
    if connection.scalar(text("SELECT to_regnamespace('forecastsys')")) is None:
        connection.execute(text("CREATE SCHEMA forecastsys"))
    context.configure(
        connection,
        target_metadata=declared_schema(),
        version_table_schema=SCHEMA,
        include_schemas=True,
        include_name=is_ours,
    )
    context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with open_database(check=False) as database, database.transaction() as own:
        migrate(own)
