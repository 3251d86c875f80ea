import pytest
from sqlalchemy import text
from sqlalchemy.exc import DataError

from forecastsys.store.db.background import in_background

WAIT_FOR_LOCK = "SELECT 7 FROM pg_advisory_xact_lock(1234)"


def value(connection, query):
    return connection.scalar(text(query))


def test_the_block_runs_while_the_statement_waits(database):
    with database.transaction() as connection, database.connect() as holder:
        holder.execute(WAIT_FOR_LOCK)
        with in_background(value, connection, WAIT_FOR_LOCK) as answer:
            assert not answer.done()
            holder.commit()
        assert answer.done() and answer.result() == 7


def test_an_error_of_the_work_is_raised(database):
    with pytest.raises(DataError), database.transaction() as connection, in_background(value, connection, "SELECT 1/0"):
        pass


def test_an_interruption_cancels_a_blocked_statement_and_frees_the_connection(database):
    with database.connect() as holder:
        holder.execute(WAIT_FOR_LOCK)
        with pytest.raises(KeyboardInterrupt), database.transaction() as connection:
            value(connection, "SELECT set_config('lock_timeout', '60s', true)")
            with in_background(value, connection, WAIT_FOR_LOCK) as answer:
                raise KeyboardInterrupt
    assert answer.exception().orig.sqlstate == "57014"  # Cancelled, and not timed out.
    with database.transaction() as connection:
        assert value(connection, WAIT_FOR_LOCK) == 7
