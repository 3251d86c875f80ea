import uuid

import psycopg
import pytest
from psycopg import sql

from forecastsys.service.admin.grids import apply_grid
from forecastsys.store.db.connection import parse_url
from tests.postgres import with_parameters
from tests.store.sample import put, rows, sample_grid

RELATIONS = "SELECT relname FROM pg_class WHERE relnamespace = %s::regnamespace AND relkind IN ('r', 'p', 'v')"
ADD = "SELECT forecast.add_load('north', '2024-03-02Z', 5)"


@pytest.fixture
def session(database):
    apply_grid(database, sample_grid())
    put(database, "north", [1])
    with database.connect() as connection:
        connection.autocommit = True
        yield connection


def selects(session, schema):
    names = session.execute(RELATIONS, [schema]).fetchall()
    assert names
    return [sql.SQL("SELECT * FROM {}").format(sql.Identifier(schema, name)) for (name,) in names]


def assert_refused(session, statements):
    for statement in statements:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            session.execute(statement)


def test_a_reader_sees_schema_forecast_and_nothing_else(session):
    public, private = selects(session, "forecast"), selects(session, "forecastsys")
    session.execute("SET ROLE forecastsys_reader")
    for statement in public:
        session.execute(statement)
    assert session.execute(
        "SELECT forecast.quantile(array_fill(value::real, '{99}'), 0.5) FROM forecast.load"
    ).fetchone() == (1,)
    assert_refused(session, [*private, ADD, "CREATE TABLE forecast.mine ()", "DELETE FROM forecast.grid_versions"])


def test_a_feeder_can_only_add_observations(session, database):
    everything = selects(session, "forecast") + selects(session, "forecastsys")
    session.execute("SET ROLE forecastsys_feeder")
    session.execute(ADD)
    session.execute("SELECT forecast.add_temperature('airport', '2024-03-02Z', 5)")
    session.execute("SELECT forecast.add_weather_forecast('airport', '2024-03-02Z', 5)")
    assert_refused(session, [*everything, "DELETE FROM forecastsys.load", "CREATE TABLE forecast.mine ()"])
    assert rows(database, "SELECT value FROM forecast.load ORDER BY hour") == [(1,), (5,)]


def test_functions_with_their_owners_rights_fix_their_search_path(database):
    query = "SELECT proname, proconfig::text FROM pg_proc WHERE prosecdef AND pronamespace = 'forecast'::regnamespace"
    found = rows(database, query)
    assert found and [name for name, settings in found if "search_path" not in (settings or "")] == []


def test_an_owner_that_may_not_grant_roles_leaves_that_to_an_administrator(databases, empty_database_url, cli):
    """The steps of docs/how-to/database.md. The roles exist already, as they do once an administrator made them."""
    databases.drop(databases.create())
    owner, grafana = (f"{name}_{uuid.uuid4().hex}" for name in ("owner", "grafana"))
    databases.execute(f"CREATE ROLE {owner}; CREATE ROLE {grafana}")
    try:
        databases.execute(f"ALTER DATABASE {parse_url(empty_database_url)['dbname']} OWNER TO {owner}")
        as_owner, as_grafana = (with_parameters(empty_database_url, options=f"-c role={x}") for x in (owner, grafana))
        cli("init", url=as_owner)
        grant = f"GRANT forecastsys_reader TO {grafana}"
        assert cli("sql", "--write", grant, url=as_owner, check=False).exit_code == 1
        databases.execute(grant)
        cli("sql", "SELECT * FROM forecast.latest", url=as_grafana)
    finally:
        databases.drop(empty_database_url)
        databases.execute(f"DROP ROLE {owner}, {grafana}")
