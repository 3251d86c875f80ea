from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.script import ScriptDirectory
from sqlalchemy import text

from forecastsys.service.admin.database import initialise
from forecastsys.store.db import schema
from forecastsys.store.db.connection import Database
from forecastsys.store.db.migrate import upgrade_tables
from forecastsys.store.tables.base import declared_schema
from tests.postgres import with_parameters
from tests.store.sample import rows

STRUCTURE = """
    WITH tables AS (
        SELECT * FROM pg_class
        WHERE relnamespace = 'forecastsys'::regnamespace AND relkind IN ('r', 'p') AND relname <> 'alembic_version'
    )
    SELECT relname, concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
                              pg_get_expr(adbin, adrelid))
    FROM tables JOIN pg_attribute ON attrelid = tables.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
    UNION ALL
    SELECT relname, conname || ' ' || replace(pg_get_constraintdef(c.oid), ' NOT VALID', '')
    FROM tables JOIN pg_constraint c ON conrelid = tables.oid AND contype <> 'n'
    UNION ALL
    SELECT relname, pg_get_indexdef(indexrelid) FROM tables JOIN pg_index ON indrelid = tables.oid
    UNION ALL
    SELECT relname, pg_get_partkeydef(oid) FROM tables
    UNION ALL
    SELECT sequencename, data_type::text FROM pg_sequences WHERE schemaname = 'forecastsys'
"""


def test_migrations_equal_the_declared_schema(database, empty_database_url):
    """PostgreSQL describes both, since Alembic's own comparison overlooks checks, keys and partitioning."""
    with Database(empty_database_url) as declared:
        with declared.transaction() as connection:
            connection.execute(text("CREATE SCHEMA forecastsys"))
            declared_schema().create_all(connection)
        assert set(rows(database, STRUCTURE)) == set(rows(declared, STRUCTURE))


def test_file_names_give_the_order_of_the_revisions():
    chain = ScriptDirectory(str(schema.shipped_folder("alembic"))).walk_revisions()
    assert [script.revision for script in chain][::-1] == schema.known_revisions()


def test_every_view_column_and_function_has_a_comment(database):
    described = rows(
        database,
        """
        SELECT relname::text, obj_description(oid, 'pg_class')
        FROM pg_class WHERE relnamespace = 'forecast'::regnamespace
        UNION ALL
        SELECT relname || '.' || attname, col_description(attrelid, attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0 WHERE relnamespace = 'forecast'::regnamespace
        UNION ALL
        SELECT proname, obj_description(oid, 'pg_proc') FROM pg_proc WHERE pronamespace = 'forecast'::regnamespace
        """,
    )
    assert {"load", "load.known_at", "prob_above"} <= {name for name, _ in described}
    assert [name for name, comment in described if not comment] == []


def test_init_again_keeps_a_users_own_view(cli, database):
    rows(database, "CREATE VIEW forecastsys.mine AS SELECT zone FROM forecast.load")
    assert "up to date" in cli("init").stdout
    assert rows(database, "SELECT * FROM forecastsys.mine") == []


def test_two_inits_at_once(empty_database_url):
    with Database(empty_database_url) as database, ThreadPoolExecutor(2) as pool:
        found = [done.before for done in pool.map(initialise, [database] * 2)]
    assert set(found) == {None, schema.known_revisions()[-1]}


def test_no_schema_or_an_older_one_asks_for_init(cli, empty_database_url):
    result = cli("grid", "show", url=empty_database_url, check=False)
    assert result.exit_code == 1 and "not set up yet: run `forecastsys init`" in result.stderr
    with Database(empty_database_url) as database, database.transaction() as connection:
        upgrade_tables(connection, "0001")
    assert "schema 0001, older than" in cli("grid", "show", url=empty_database_url, check=False).stderr
    assert "from schema 0001" in cli("init", url=empty_database_url).stdout


@pytest.mark.parametrize("command", [("init",), ("grid", "show")])
def test_a_newer_schema_asks_for_a_newer_release(cli, database, command):
    rows(database, "UPDATE forecastsys.alembic_version SET version_num = '9999'")
    result = cli(*command, check=False)
    assert result.exit_code == 1 and "upgrade forecastsys" in result.stderr


def test_an_init_with_nothing_to_do_waits_for_no_reader(cli, database):
    views = [name for (name,) in rows(database, "SELECT viewname FROM pg_views WHERE schemaname = 'forecast'")]
    with database.snapshot() as reader:
        for view in views:
            reader.execute(text(f"SELECT FROM forecast.{view}"))
        assert "up to date" in cli("init", url=with_parameters(database.url, options="-c lock_timeout=1")).stdout


@pytest.mark.parametrize(
    "damage",
    [
        "DROP VIEW forecast.runs",
        "CREATE OR REPLACE VIEW forecast.hierarchy AS SELECT 'a' AS parent, 'b' AS child, 1::smallint AS split",
        "REVOKE SELECT ON forecast.runs FROM forecastsys_reader",
    ],
)
def test_init_mends_the_views(cli, database, damage):
    rows(database, damage)
    cli("init")
    assert rows(database, "SELECT has_table_privilege('forecastsys_reader', 'forecast.runs', 'SELECT')") == [(True,)]
    assert rows(database, "SELECT * FROM forecast.hierarchy") == []
