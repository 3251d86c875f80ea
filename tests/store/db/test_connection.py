import pytest

from forecastsys.errors import ForecastsysError, hide_passwords
from forecastsys.store.db.connection import DatabaseUnavailable, parse_url, public_url
from tests.store.sample import rows


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "POSTGRESQL+psycopg2"])
def test_every_spelling_of_the_url(scheme):
    found = parse_url(f" {scheme}://me:p%40ss@localhost:6543/grid?sslmode=require\n")
    assert found == {
        "user": "me",
        "password": "p@ss",
        "host": "localhost",
        "port": "6543",
        "dbname": "grid",
        "sslmode": "require",
    }


@pytest.mark.parametrize(
    "url",
    [
        "mysql://me:hunter2@localhost/grid",
        "host=localhost password=hunter2",
        "postgresql://me:my@hunter2@localhost/grid",
        "postgresql://me:hunter2/x@localhost/grid",
        "postgresql://me:12/hunter2@localhost/grid",
        "postgresql://me:hunter2%zz@localhost/grid",
        "postgresql://me@localhost/grid?hunter2",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(ForecastsysError, match="FORECASTSYS_DATABASE_URL") as refusal:
        parse_url(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("see postgresql://me:a@b:c@host/db now", "see postgresql://me:***@host/db now"),
        ("postgresql://host/db?password=secret&user=me", "postgresql://host/db?password=***&user=me"),
        ("user=me password='a b' port=1", "user=me password=*** port=1"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
    ],
)
def test_hide_passwords(text, hidden):
    assert hide_passwords(text) == hidden


@pytest.mark.parametrize(
    ("url", "public"),
    [
        ("postgresql+psycopg://me:hunter2@localhost:6543/grid", "postgresql://me@localhost:6543/grid"),
        ("postgres:///a%20b?host=/run/x&password=hunter2", "postgresql:///a%20b?host=/run/x"),
    ],
)
def test_the_printed_url_lacks_only_the_password(url, public):
    assert public_url(url) == public


@pytest.mark.parametrize("command", [("init",), ("grid", "show"), ("sql", "SELECT 1"), ("db", "url")])
def test_no_command_shows_the_password_of_a_server_that_is_down(cli, tmp_path, command):
    result = cli(*command, url=f"postgresql://me:hunter2@/grid?host={tmp_path}", check=False)
    assert "hunter2" not in result.output
    assert len(result.output.splitlines()) == 1
    assert command == ("db", "url") or (result.exit_code == 1 and 'cannot connect to database "grid"' in result.stderr)


def test_a_lost_connection_is_one_line_and_the_next_transaction_works(database):
    with pytest.raises(DatabaseUnavailable, match="retry"):
        rows(database, "SELECT pg_terminate_backend(pg_backend_pid())")
    assert rows(database, "SELECT 1") == [(1,)]


def test_a_snapshot_is_read_only_and_leaves_the_pool_as_it_was(database):
    with pytest.raises(DatabaseUnavailable, match="read-only"), database.snapshot() as connection:
        connection.exec_driver_sql("DELETE FROM forecastsys.zone")
    settings = "SELECT current_setting('transaction_isolation'), current_setting('transaction_read_only')"
    assert rows(database, settings) == [("read committed", "off")]
