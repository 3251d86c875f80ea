import pytest

from forecastsys.service.admin.grids import apply_grid
from tests.store.sample import rows, sample_grid

ADD = "SELECT forecast.add_load('north', '2024-03-01Z', 1)"


def test_a_table_and_csv(cli):
    query = (
        "SELECT 'a%s :b' AS text, 10.5 AS number, NULL AS nothing, '2024-03-01 01:00+01'::timestamptz AS time; -- end"
    )
    assert cli("sql", query).stdout.splitlines() == [
        "text    number  nothing  time",
        "------  ------  -------  ----------------------",
        "a%s :b    10.5           2024-03-01 00:00:00+00",
    ]
    assert cli("sql", query, "--csv").stdout == "text,number,nothing,time\na%s :b,10.5,,2024-03-01 00:00:00+00\n"
    assert cli("sql", "-", "--csv", input="/* a /* b */ */ (SELECT zone FROM forecast.load)").stdout == "zone\n"
    assert "Result" in cli("sql", "explain select 1").stdout


def test_a_long_result_is_whole(cli):
    assert cli("sql", "--csv", "SELECT generate_series(1, 4500) AS n").stdout.split()[1:] == list(
        map(str, range(1, 4501))
    )


def test_text_stays_text(cli):
    query = r"SELECT E'\x1b[2J[red]' AS a, '=1+1' AS b, -1.5 AS c"
    assert r"\x1b[2J[red]" in cli("sql", query).stdout
    assert cli("sql", query, "--csv").stdout.endswith(",'=1+1,-1.5\n")


def test_nothing_is_written_without_write(cli, database):
    apply_grid(database, sample_grid())
    attempts = [
        ADD,
        f"SELECT 1; COMMIT; {ADD}",
        f"SHOW timezone; COMMIT; BEGIN READ WRITE; {ADD}; COMMIT",
        f"SET TRANSACTION READ WRITE; {ADD}",
        f"SELECT set_config('transaction_read_only', 'off', true), ({ADD})",
        f"EXPLAIN ANALYZE {ADD}",
        "WITH gone AS (DELETE FROM forecastsys.hierarchy RETURNING 1) SELECT * FROM gone",
        "SELECT 1 INTO forecastsys.new_table",
        "DO $$ BEGIN COMMIT; DELETE FROM forecastsys.hierarchy; END $$",
        "/* SELECT */ DELETE FROM forecastsys.hierarchy",
    ]
    for statement in attempts:
        result = cli("sql", statement, check=False)
        assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1), statement
    left = "SELECT (SELECT count(*) FROM forecast.load), (SELECT count(*) FROM forecast.hierarchy)"
    assert rows(database, left) == [(0, 2)]
    assert "add --write" in cli("sql", ADD, check=False).stderr
    assert "new" in cli("sql", ADD, "--write").stdout
    assert rows(database, left) == [(1, 2)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("SELECT zon FROM forecast.load", "load.zone"),
        ("SELECT 1/0", "division"),
        (" ; ", "empty"),
        ("TABLE x", "pg_views"),
    ],
)
def test_a_mistake_is_one_line(cli, statement, message):
    result = cli("sql", statement, check=False)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert message in result.stderr
